"""The PM-1, an imaginary sensor of absolute pressure, good to 3 kPa and 1 °C."""
