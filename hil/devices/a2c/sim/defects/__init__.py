"""Seeded defects of the simulated A2C-TRI, one module to an area."""
