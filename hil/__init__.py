"""Hardware-in-the-loop tests for industrial sensors."""

# pytest imports this package in every project of an environment, so it imports nothing itself.
__version__ = "0.1.0"
