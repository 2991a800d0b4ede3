"""The THERMO-1, an imaginary thermometer. This is its datasheet.

1. It takes 9 to 30 V, and answers within 2 s of power-on.
2. It speaks ASCII at 9600 baud. Each command and each reply is one line, ended by LF. It replies
   within 0.2 s, and with `ERR` to anything that is not allowed below.
3. `ID?` gives the model and the firmware version: `THERMO-1,1.0`.
4. `TEMP?` gives the temperature in °C, from -40 to 85 and in steps of 0.1: `23.0`.
5. `OFFSET 1.5` sets an offset from -5 to 5 °C and gives `OK`. `OFFSET?` reads it. The offset is
   added to each reading, and is kept without power.
"""
