"""Virtual time, wires, instruments and the physical world of a simulated rig."""
