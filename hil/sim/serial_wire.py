"""A simulated RS-485 bus, with the host's adapter on it as a `Port`."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Protocol

import numpy as np

from hil.links.specs import SerialLinkSpec
from hil.sim.clock import VirtualClock

# A UART finds each start bit anew, and so tolerates this much difference in rate.
_RATE_TOLERANCE = 0.025


class Transceiver(Protocol):
    baudrate: int

    def hear(self, data: bytes, baudrate: int) -> None: ...


@dataclass(eq=False)
class _Transmission:
    sender: Transceiver
    data: bytes
    baudrate: int
    start: float
    end: float


class SerialWire:
    """Carries bytes between host and units. Only units that send at once garble each other."""

    poll_interval = math.inf

    def __init__(
        self, spec: SerialLinkSpec, clock: VirtualClock, random: np.random.Generator
    ) -> None:
        self.baudrate = 0
        self.rig_baudrate = spec.baudrate
        """The rate that its units come with, if the rig file gives one."""
        self.bits_per_byte = spec.framing.bits_per_byte
        self._echo = spec.echo
        self._latency = spec.latency_ms / 1000
        self._clock = clock
        self._random = random
        self._listeners: list[Transceiver] = [self]
        self._start_watchers: list[tuple[Transceiver, Callable[[bytes, int], None]]] = []
        self._under_way: list[_Transmission] = []
        self._delivered = bytearray()

    def attach(self, unit: Transceiver) -> None:
        self._listeners.append(unit)

    def watch_starts(self, unit: Transceiver, hear: Callable[[bytes, int], None]) -> None:
        """Tell a unit of the others' bytes, and their rate, when the first of them begins."""
        self._start_watchers.append((unit, hear))

    def transmit(self, sender: Transceiver, data: bytes) -> None:
        own_ends = (other.end for other in self._under_way if other.sender is sender)
        start = max(own_ends, default=self._clock.now())
        end = start + len(data) * self.bits_per_byte / sender.baudrate
        sent = _Transmission(sender, data, sender.baudrate, start, end)
        for other in self._under_way:
            between_units = self not in (sender, other.sender) and other.sender is not sender
            if between_units and other.start < end and start < other.end:
                sent.data, other.data = self.garble(sent.data), self.garble(other.data)
        self._under_way.append(sent)
        if any(unit is not sender for unit, _ in self._start_watchers):
            self._clock.call_at(start, partial(self._start, sent))
        self._clock.call_at(end, lambda: self._finish(sent))

    def cut_off(self, sender: Transceiver) -> None:
        self._under_way = [other for other in self._under_way if other.sender is not sender]

    def spoil_unsent(self, sender: Transceiver) -> None:
        """Garble each byte of the sender that has not reached its stop bit."""
        for sent in (each for each in self._under_way if each.sender is sender):
            bits = (self._clock.now() - sent.start) * sent.baudrate
            whole = max(int((bits + 1) / self.bits_per_byte), 0)
            sent.data = sent.data[:whole] + self.garble(sent.data[whole:])

    def garble(self, data: bytes) -> bytes:
        return self._random.bytes(len(data))

    def as_heard(self, data: bytes, sent_at: int, heard_at: int) -> bytes:
        """Return the bytes that a receiver gets, given the two baud rates."""
        return data if abs(sent_at - heard_at) <= _RATE_TOLERANCE * sent_at else self.garble(data)

    def _start(self, sent: _Transmission) -> None:
        for unit, hear in self._start_watchers if sent in self._under_way else ():
            if unit is not sent.sender:
                hear(sent.data, sent.baudrate)

    def _finish(self, sent: _Transmission) -> None:
        if sent in self._under_way:
            self._under_way.remove(sent)
            for listener in self._listeners:
                if listener is not sent.sender or (listener is self and self._echo):
                    listener.hear(sent.data, sent.baudrate)

    # The adapter

    def hear(self, data: bytes, baudrate: int) -> None:
        heard = self.as_heard(data, baudrate, self.baudrate)
        now = self._clock.now()
        next_batch = math.ceil(now / self._latency) * self._latency if self._latency else now
        self._clock.call_at(next_batch, lambda: self._delivered.extend(heard))

    def read(self, timeout: float) -> bytes:
        self._clock.sleep(timeout, until=self._delivered.__len__)
        self._clock.sleep(0.0)  # The rest of the batch is due at the same instant.
        return self.take()

    def take(self) -> bytes:
        data = bytes(self._delivered)
        self._delivered.clear()
        return data

    def write(self, data: bytes) -> None:
        self.transmit(self, data)

    def set_baudrate(self, baudrate: int) -> None:
        self.baudrate = baudrate

    def close(self) -> None:
        self._delivered.clear()
