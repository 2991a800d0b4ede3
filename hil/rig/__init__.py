"""From a rig file, through its validated description, to open links and instruments."""
