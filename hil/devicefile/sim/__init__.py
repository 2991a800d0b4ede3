"""The twins of device files, with their seeded defects and conforming variants."""
