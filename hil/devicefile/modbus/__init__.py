"""The protocols `modbus-rtu` and `modbus-tcp`."""
