"""Templates and styles of the production pages."""
