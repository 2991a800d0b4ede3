"""The run record as files for people and for CI servers."""
