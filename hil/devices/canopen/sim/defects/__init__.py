"""Seeded defects that any CANopen device can have."""
