"""A traced command on a served rig, against the same bytes through bare pyserial or python-can.

python benchmarks/round_trip.py [--commands N]
"""

import argparse
import statistics
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import Any

import can
import serial
import yaml
from harness import CLOCK, show_median, show_ratio, started, wait_for_line

from hil.devices.a2c import A2c
from hil.devices.vbr import Vbr

Command = Callable[[], object]
Client = Callable[[str], AbstractContextManager[Command]]

# The fastest links, on which the host's share of a round trip is largest.
RIG: dict[str, Any] = {
    "name": "round-trip",
    "links": {
        "rs485": {"type": "serial", "port": "any", "baudrate": 921_600, "latency_ms": 1},
        "can": {"type": "can", "interface": "slcan", "channel": "other", "bitrate": 500_000},
    },
    "duts": {
        "vbr": {"model": "vbr2", "link": "rs485"},
        "a2c": {"model": "a2c-tri", "link": "can"},
    },
}
ROUNDS = 5
BOOT_SECONDS = 3


@contextmanager
def vbr_driver(port: str) -> Iterator[Command]:
    with Vbr.open(port, "vbr2") as vbr:
        yield vbr.read_acceleration


@contextmanager
def bare_pyserial(port: str) -> Iterator[Command]:
    with serial.Serial(port, 921_600, timeout=1) as wire:

        def command() -> None:
            wire.write(bytes.fromhex("23 74 00 51 65"))
            assert len(wire.read(7)) == 7

        yield command


@contextmanager
def a2c_driver(port: str) -> Iterator[Command]:
    with A2c.open("slcan", port, sleep_after_open=0) as a2c:
        yield a2c.get_serial_number


@contextmanager
def bare_python_can(port: str) -> Iterator[Command]:
    with can.Bus(port, "slcan", bitrate=500_000, sleep_after_open=0) as bus:

        def command() -> None:
            bus.send(can.Message(arbitration_id=1000, is_extended_id=False, data=b"\xef\x14"))
            # slcan gives None for the adapter's confirmation.
            assert bus.recv(1) or bus.recv(1)

        yield command


def milliseconds(client: Client, port: str, count: int) -> float:
    times = []
    with client(port) as command:
        for _ in range(count):
            start = CLOCK.now()
            command()
            times.append(CLOCK.now() - start)
    return statistics.median(times) * 1000


def compare(ours: Client, bare: Client, port: str, count: int) -> None:
    """By turns, so that a change in the machine's load meets both."""
    rounds = [[milliseconds(client, port, count) for client in (ours, bare)] for _ in range(ROUNDS)]
    traced, baseline = (
        show_median(client.__name__.replace("_", " "), times, "ms")
        for client, times in zip((ours, bare), zip(*rounds, strict=True), strict=True)
    )
    show_ratio("the driver over the bare library", traced / baseline, "1.5x at most")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commands", type=int, default=300, help="in each round")
    count = parser.parse_args().commands
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "rig.yaml").write_text(yaml.safe_dump(RIG))
        with started(folder, "sim", "serve", "rig.yaml") as server:
            wait_for_line(server, "Serving")
            links = yaml.safe_load((folder / "served.yaml").read_text())["links"]
            CLOCK.sleep(BOOT_SECONDS)
            compare(vbr_driver, bare_pyserial, links["rs485"]["port"], count)
            compare(a2c_driver, bare_python_can, links["can"]["channel"], count)


if __name__ == "__main__":
    main()
