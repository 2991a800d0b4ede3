"""Sends one command to a served instrument: `python tell.py PORT WORD...`.

It stands behind the `command-` instruments of a served rig, and imports nothing of the package, so
that it starts quickly.
"""

import socket
import sys

if __name__ == "__main__":
    with socket.create_connection(("127.0.0.1", int(sys.argv[1])), timeout=30) as connection:
        connection.sendall(f"{' '.join(sys.argv[2:])};:SYST:ERR?\n".encode())
        answer = connection.makefile().readline().strip()
    sys.exit(0 if answer.startswith("+0") else answer or "the served rig has ended")
