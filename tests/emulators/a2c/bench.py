"""Serves an slcan adapter with sensors behind it on one pty, and their relays on another."""

import select
import time
from pathlib import Path

from tests.emulators.vbr.bench import ServedBench

from .adapter import Slcan
from .sensor import Sensor, same_rate
from .settings import Settings

LEAST_SLEEP = 0.001  # Frames closer than this travel together, which spares the CPU.


class EmulatedCanBench(ServedBench):
    """Sensors on one CAN bus, with sensor n (from 1) powered by channel n of an LCUS board.

    `relays_closed` is one flag, or one for each sensor; such a sensor is running from the start,
    with the RAM that it was given. The adapter can be made awkward:

    - `stale`: a frame that nobody acknowledges waits until somebody does, or the channel closes.
    - `garbled`: an extra, broken line now and then. "binary" adds some that are not UTF-8.
    - `batched`: lines reach the host every 16 ms.
    """

    def __init__(
        self, sensors=None, relays_closed=True, *, stale=False, garbled=False, batched=False
    ):
        super().__init__([Sensor()] if sensors is None else sensors, relays_closed)
        self._adapter = Slcan(self._carry, stale, garbled, batched)

    def write_rig(self, path, power=True):
        """Write a rig file for the sensors as they are now; with `power` false, without relays."""
        link = f"type: can, interface: slcan, channel: {self.port}"
        link += f", bitrate: {self.sensors[0].bitrate}, options: {{sleep_after_open: 0}}"
        lines = ["name: emulated", "links:", f"  can0: {{{link}}}"]
        if power:
            lines += ["instruments:", f"  relays: {{type: lcus, port: {self.relay_port}}}"]
        lines.append("duts:")
        factory = Settings()
        for number, sensor in enumerate(self.sensors, 1):
            fields = f"model: {sensor.model}, link: can0"
            if sensor.ram.std_filters[0] != factory.std_filters[0]:
                fields += f", node: {sensor.ram.std_filters[0]}"
            if sensor.ram.can_id != factory.can_id:
                fields += f", can_id: {sensor.ram.can_id}"
            if power:
                fields += f", power: {{instrument: relays, channel: {number}}}"
            lines.append(f"  s{number}: {{{fields}}}")
        path = Path(path)
        path.write_text("\n".join(lines) + "\n")
        return path

    def _serve(self):
        watched = [self._bus.master, self._relays.master, self._stop_reader]
        try:
            ready, now = [], time.monotonic()
            while self._stop_reader not in ready:
                wake = min([self._adapter.due, *(s.next_wake(now) for s in self.sensors)])
                timeout = min(1.0, max(LEAST_SLEEP, wake - time.monotonic()))
                ready, _, _ = select.select(watched, [], [], timeout)
                now = self._step()
        except Exception as error:
            self._error = error  # Kept for the exit, or it would look like a dead sensor.

    def _step(self):
        # In this order, a relay switched before a frame was sent also acts before it.
        from_host = self._bus.read()
        to_relays = self._relays.read()
        now = time.monotonic()
        self._collect(now)
        if to_relays and self._relays.baud() == 9600:
            self._switch_relays(to_relays, now)
        self._adapter.send_queue(now)
        if from_host:
            self._adapter.from_host(from_host, now)
        self._adapter.to_host(self._bus, now)
        return now

    def _carry(self, frame, bitrate, now, speaker=None):
        listeners = [s for s in self.sensors if s is not speaker and s.hears(bitrate, now)]
        for sensor in listeners:
            sensor.receive(frame, now)
        return bool(listeners)

    def _collect(self, now):
        sent = [(*item, sensor) for sensor in self.sensors for item in sensor.transmit(now)]
        for _, frame, bitrate, speaker in sorted(sent, key=lambda item: item[0]):
            self._carry(frame, bitrate, now, speaker)
            if same_rate(bitrate, self._adapter.receiving_rate):
                self._adapter.from_bus(frame, now)
