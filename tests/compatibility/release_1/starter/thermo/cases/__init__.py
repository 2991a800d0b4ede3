"""The cases. Their expected values come from the datasheet, never from the simulator."""
