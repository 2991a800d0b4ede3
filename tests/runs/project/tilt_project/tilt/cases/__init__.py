"""The cases of the TILT-2."""
