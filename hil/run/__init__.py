"""Runs of many cases: selection, recording and qualification."""
