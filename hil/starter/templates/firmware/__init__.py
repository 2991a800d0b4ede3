"""What `hil init --template firmware` writes, less this file."""
