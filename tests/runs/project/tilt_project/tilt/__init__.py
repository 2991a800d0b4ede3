"""The TILT-2, an imaginary Modbus RTU sensor. This is its datasheet.

1. It takes 9 to 30 V, and 25 mA at most from 24 V. It answers within 2 s of power-on.
2. It speaks Modbus RTU at 19200 baud, at node 1 to 247, and replies within 0.1 s. It has the
   functions 4 (read input registers) and 6 (write a register). An unknown register gets
   exception 2, and a failure of its flash exception 4.
3. Input 0 is the product code, 2. Inputs 1 to 3 are X, Y and Z in mg, within 5 % and 20 mg.
   Input 4 is the temperature in 0.1 °C, within 2 °C. Input 5 is 1 while the sensing element is
   disconnected, and otherwise 0.
4. Writing 1 to register 0 makes the present X read 0. The factory's zero is lost for good.
"""
