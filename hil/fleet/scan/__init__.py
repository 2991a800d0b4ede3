"""`hil scan`: finds every unit on one link, with the keepers' sweeps, and changes nothing."""
