"""Collects the faulty firmwares by name."""

FAULTS = {}


def fault(cls):
    FAULTS[cls.__name__] = cls
    return cls
