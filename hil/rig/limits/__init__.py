"""The limits of the end-of-line measurements: built in, or from a test engineer's file."""
