"""Ports that reach units, and the trace of what crossed them."""
