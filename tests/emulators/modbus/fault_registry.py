"""Collects the faulty firmwares by name."""

FAULTS = {}


def fault(product):
    """Register a subclass of `Sensor` as a faulty firmware of this product."""

    def register(cls):
        cls.product = product
        FAULTS[cls.__name__] = cls
        return cls

    return register
