"""Cases for the Datasensing VBR1 and VBR2."""
