"""Cases, requirements and seeded defects, generated from a table of settings."""
