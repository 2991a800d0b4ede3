"""Reads users' files: YAML, its validation, and the project's settings."""
