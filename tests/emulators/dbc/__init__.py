"""An inclinometer that only sends, as `tilt.dbc` describes it. It knows nothing of that file."""
