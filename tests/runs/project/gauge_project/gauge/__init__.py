"""A pressure gauge of a user's own, whose cases all come from its table of settings."""
