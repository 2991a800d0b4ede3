"""The bundled rig files."""
