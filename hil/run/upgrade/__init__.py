"""The case that a unit keeps its saved settings through a firmware upgrade."""
