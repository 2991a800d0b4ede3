"""The projects of `hil init --template`, beside the one in Python."""
