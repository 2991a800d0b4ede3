"""A unit's own firmware as its twin: a program that runs in lock-step with the virtual clock."""
