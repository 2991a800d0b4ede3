"""What `hil init --template modbus` writes, less this file."""
