"""Finds units that a crashed run left, and puts them back."""
