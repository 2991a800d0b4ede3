"""Serves a simulated rig on real ports, in real time."""
