"""Seeded defects of the NVA65."""
