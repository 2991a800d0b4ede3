"""The family's simulator, with its seeded defects and conforming variants."""
