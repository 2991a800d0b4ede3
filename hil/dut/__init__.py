"""The device contract: what a family gives, and what it gets."""
