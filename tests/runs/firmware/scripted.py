"""A Modbus sensor that speaks the twin protocol by itself, and goes wrong when it is told to.

Holding register 0 is a setting, which is stored at once. Writing n to register 1 does `ORDERS[n]`.
"""

import os
import struct
import subprocess
import sys

ORDERS = "nothing exit abort spin flood freeze babble report hog reset later leave".split()  # noqa: SIM905
GAP = 5_000_000


def with_crc(data):
    crc = 0xFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return data + struct.pack("<H", crc)


def say(text):
    print(text, file=sys.stderr, flush=True)


def obey(order):
    say(f"about to {order}")
    if order == "exit":
        sys.exit(0)
    elif order == "abort":
        os.abort()
    elif order == "babble":
        print("Hello, world")
    elif order == "report":
        say("main.c:3:9: runtime error: signed integer overflow")
    elif order == "reset":
        print("reset")
    elif order == "leave":
        say(subprocess.Popen([sys.executable, "-c", "import time; time.sleep(999)"]).pid)
    hoard = []
    while order in ("spin", "flood", "hog"):
        if order == "flood":
            say("x" * 1000)
        elif order == "hog" and len(hoard) < 100:
            hoard.append(b"x" * 2**20)


def main():
    print("a banner\nhil-twin 1", flush=True)
    node, setting, request, due, dies, is_frozen = 0, 5, b"", None, None, False
    for line in sys.stdin:
        word, *arguments = line.split()
        if word == "boot":
            say(f"boot after {arguments[0]}")
            if "--crash-at-boot" in sys.argv:
                os.abort()
            if "--reset-at-boot" in sys.argv:
                print("reset")
        elif word == "node":
            node = int(arguments[0])
        elif word == "rate":
            print("uart-open", arguments[0])
        elif word == "flash":
            setting = int(arguments[1][:2], 16)
        elif word == "uart":
            data = bytes.fromhex(arguments[2])
            request, due = request + data, int(arguments[1]) + int(arguments[0]) * len(data) + GAP
        elif word == "run":
            if dies is not None and dies <= int(arguments[0]):
                os.abort()
            if due is not None and due <= int(arguments[0]) and not is_frozen:
                print("at", due)
                if len(request) == 8 and request == with_crc(request[:6]) and request[0] == node:
                    function, address, value = struct.unpack(">BHH", request[1:6])
                    reply = request[:6]
                    if function == 3:
                        reply = struct.pack(">BBBH", node, 3, 2, setting)
                    elif address == 0:
                        print(f"program 0 1000 1 {(setting := value):02x}")
                    else:
                        obey(order := ORDERS[value])
                        is_frozen, dies = order == "freeze", {"later": due + 10**11}.get(order)
                    print("uart", with_crc(reply).hex())
                request, due = b"", due if is_frozen else None
            wakes = [time for time in (due, dies) if time is not None]
            print("idle", min(wakes, default="never"), flush=True)


if __name__ == "__main__":
    main()
