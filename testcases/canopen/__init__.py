"""Cases for any CANopen device, made from its EDS."""
