"""A flash command: PORT RATE FILE. It needs the port to itself, and sends the file's words.

The first word is for the sensor's bootloader. With `fail` or `hang` after it, the tool does so.
"""

import os
import sys
import time
from pathlib import Path

import serial

if __name__ == "__main__":
    port, rate, file = sys.argv[1:]
    parent, (image, *ending) = os.getppid(), Path(file).read_bytes().split()
    with serial.Serial(port, int(rate), timeout=30, exclusive=True) as link:
        link.write(b"FLASH " + image)
        if link.read(2) != b"OK":
            sys.exit("no bootloader")
    Path("flashed").touch()
    while ending == [b"hang"] and os.getppid() == parent:
        time.sleep(0.05)
    sys.exit("verify failed" if ending else 0)
