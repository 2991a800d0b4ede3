"""Capturing a flooded CAN link and a VBR2's stream, against bare python-can and pyserial.

python benchmarks/capture.py [--seconds N]

Another process sends numbered frames or samples into a pseudo-terminal, so a loss would show.
"""

import argparse
import contextlib
import itertools
import multiprocessing
import os
import tty
from collections.abc import Callable, Iterator

import can
import numpy as np
import serial
from harness import CLOCK, resident_megabytes, show, show_ratio

from hil.devices.vbr import Vbr
from hil.links.can import CanLink
from hil.links.frame import CanId, Frame

Receive = Callable[[float], can.Message | Frame | None]

BAUDRATE = 921_600
SAMPLE_BYTES = 7
# All that the line can carry, which is ten times what a VBR2 sends.
SAMPLES_A_SECOND = BAUDRATE / 10 / SAMPLE_BYTES
SAMPLE_NUMBERS = 30_000


def flood(wire: int) -> None:
    """As fast as the reader takes them, from its first frame on."""
    heard = b""
    while b"t" not in heard:
        heard += os.read(wire, 100)
    for first in itertools.count(0, 100):
        os.write(wire, b"".join(b"t1258%016X\r" % number for number in range(first, first + 100)))


def stream(wire: int) -> None:
    """On time, from the request on. Like a UART, it drops what finds the buffer full."""
    os.read(wire, 100)
    os.set_blocking(wire, False)
    start, sent = CLOCK.now(), 0
    while True:
        CLOCK.sleep(0.001)
        due = int((CLOCK.now() - start) * SAMPLES_A_SECOND)
        numbers = (number % SAMPLE_NUMBERS for number in range(sent, due))
        with contextlib.suppress(BlockingIOError):
            os.write(wire, b"".join(b"\x40" + number.to_bytes(2) * 3 for number in numbers))
        sent = due


@contextlib.contextmanager
def port_fed_by(sender: Callable[[int], None]) -> Iterator[str]:
    wire, port = os.openpty()
    tty.setraw(port)
    process = multiprocessing.get_context("fork").Process(target=sender, args=(wire,))
    process.start()
    try:
        yield os.ttyname(port)
    finally:
        process.kill()
        process.join()
        os.close(wire)
        os.close(port)


def frames_a_second(name: str, receive: Receive, seconds: float) -> float:
    start, count, lost, sizes = CLOCK.now(), 0, 0, []
    for tenth in range(1, 11):
        while CLOCK.now() - start < seconds * tenth / 10:
            if (frame := receive(1)) is not None:
                lost = int.from_bytes(frame.data) - count
                count += 1
        sizes.append(resident_megabytes(os.getpid()))
    rate = count / (CLOCK.now() - start)
    show(name, f"{rate:.0f} frames/s, {lost} lost, {sizes[0]:.1f} MB to {sizes[-1]:.1f} MB")
    return rate


def flooded_can(seconds: float) -> None:
    with (
        port_fed_by(flood) as port,
        can.Bus(port, "slcan", bitrate=1_000_000, sleep_after_open=0) as bus,
    ):
        bus.send(can.Message(is_extended_id=False))
        bare = frames_a_second("bare python-can", bus.recv, seconds)
    with (
        port_fed_by(flood) as port,
        contextlib.closing(CanLink.open("slcan", port, 1_000_000, sleep_after_open=0)) as link,
    ):
        link.send(Frame(CanId(0), b""))
        ours = frames_a_second("a traced link", link.receive, seconds)
    show_ratio("the link over the bare library", ours / bare, "0.9x or more")


def vbr2_stream(seconds: float) -> None:
    with port_fed_by(stream) as port, serial.Serial(port, BAUDRATE, timeout=0.01) as wire:
        wire.write(b"go")
        end, size = CLOCK.now() + seconds, 0
        while CLOCK.now() < end:
            size += len(wire.read(4096))
    show("bare pyserial", f"{size / SAMPLE_BYTES / seconds:.0f} samples/s")
    with port_fed_by(stream) as port, Vbr.open(port, "vbr2") as vbr:
        before = resident_megabytes(os.getpid())
        heard = vbr.start_continuous(seconds)
        grown = resident_megabytes(os.getpid()) - before
    numbers = heard.samples[:, 0]
    lost = ((np.diff(numbers) - 1) % SAMPLE_NUMBERS).sum()
    show("the driver", f"{len(numbers) / seconds:.0f} samples/s, {lost} lost")
    show("  its memory", f"{grown:.1f} MB more, for {len(heard.data) / 1e6:.1f} MB that it returns")
    show_ratio("the driver over the bare library", len(heard.data) / size, "0.9x or more")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=60)
    seconds = parser.parse_args().seconds
    flooded_can(seconds)
    vbr2_stream(seconds)


if __name__ == "__main__":
    main()
