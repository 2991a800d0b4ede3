"""The LT-7, an imaginary level sensor on Modbus RTU, written only with the kit.

Function 3 reads a register, and 6 writes one. A value out of range gets exception 3. A setting is
lost at power-off until 1 is written to `save`. A new node applies after a restart, and a new baud
rate right after the reply.
"""

REGISTERS = ["node", "baud", "limit", "delay", "save", "level", "serial"]
RATES = [9600, 19200, 38400]
"""By their code in `baud`."""
