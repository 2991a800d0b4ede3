"""Good units that read the open points differently. No case may fail one."""
