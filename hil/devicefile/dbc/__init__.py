"""The key `dbc` of a device file: the CAN messages that a unit sends without being asked."""
