"""Seeded defects of the simulated VBR, one module to an area."""
