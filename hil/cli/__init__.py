"""The `hil` command: argument parsing and printing only."""
