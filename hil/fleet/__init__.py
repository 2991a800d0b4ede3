"""Units through a run: power, the journal, restoring, shipping and recovery."""
