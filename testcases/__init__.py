"""The device suites."""
