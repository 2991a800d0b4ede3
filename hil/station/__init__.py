"""The end-of-line station: sockets, the processes that test them, and the operator's page."""
