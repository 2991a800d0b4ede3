"""The public names for authors of devices and instruments. They are listed in docs/api.md."""
