"""Tests the tests, with seeded defects and good variants."""
