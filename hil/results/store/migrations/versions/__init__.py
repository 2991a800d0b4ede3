"""One module to a version of the schema."""
