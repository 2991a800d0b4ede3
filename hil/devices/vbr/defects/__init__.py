"""Seeded defects."""
