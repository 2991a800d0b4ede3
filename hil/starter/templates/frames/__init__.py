"""What `hil init --template frames` writes, less this file."""
