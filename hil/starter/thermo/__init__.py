"""The THERMO-1, an imaginary thermometer. This is its datasheet.

1. It takes 9 to 30 V, and answers within 2 s of power-on.
2. It speaks ASCII at 9600 baud. Each command and each reply is one line, ended by LF. A command
   begins with the unit's node, as in `1:ID?`, and other units ignore it. The unit replies within
   0.2 s, and with `ERR` to anything that is not allowed below.
3. `ID?` gives the model, the firmware version and the serial number: `THERMO-1,1.0,1001`.
4. `TEMP?` gives the temperature in °C, from -40 to 85 and in steps of 0.1: `23.0`.
5. `OFFSET 1.5` writes a setting and gives `OK`, and `OFFSET?` reads it. The settings are:
       OFFSET    -5 to 5 °C in steps of 0.1, at first 0. It is added to each reading.
       AVERAGES  1, 4 or 16, at first 4.
       NODE      1 to 32, at first 1. It applies at the next power-on.
6. `SAVE` stores the settings and gives `OK`. At power-on, the unit loads what is stored.
"""
