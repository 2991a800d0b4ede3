"""The production line's database and statistics."""
