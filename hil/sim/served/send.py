"""Sends one command to a served instrument, and prints any reply: `python send.py PORT WORD...`.

It is the program behind the `command-` instruments of a served rig. It imports nothing of the
package, so that it starts quickly.
"""

import socket
import sys

if __name__ == "__main__":
    with socket.create_connection(("127.0.0.1", int(sys.argv[1])), timeout=30) as connection:
        connection.sendall(f"{' '.join(sys.argv[2:])};:SYST:ERR?\n".encode())
        reply, _, status = connection.makefile().readline().strip().rpartition(";")
    print(reply)
    sys.exit(0 if status.startswith("+0") else status or "the served rig has ended")
