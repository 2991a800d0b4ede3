"""Decoded traffic: of a link that is only listened to, of a saved log, and of a rig in use."""
