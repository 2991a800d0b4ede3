"""Talks to a served unit in literal bytes, with none of the framework in between."""

import contextlib
import time

import can
import serial
import yaml

_PATIENCE = 30


class Wire:
    def __init__(self, rig):
        self.rig = yaml.safe_load(rig.read_text())
        self.link = self.rig["links"]["bus"]

    def switch(self, *states):
        with serial.Serial(self.rig["instruments"]["relays"]["port"], 9600) as relays:
            for state in states:
                relays.write(bytes([0xA0, 1, state, 0xA1 + state]))
                time.sleep(0.3)

    def ask(self, *requests, reply):
        """What follows `reply` in the answer. They are repeated, since the unit may be starting."""
        deadline, start = time.monotonic() + _PATIENCE, bytes.fromhex(reply)
        with self.open() as exchange:
            while time.monotonic() < deadline:
                for answer in exchange([*map(bytes.fromhex, requests)]):
                    if answer.startswith(start):
                        return answer[len(start) :].hex(" ").upper()
        raise AssertionError(f"no answer to {requests}")


class SerialWire(Wire):
    @contextlib.contextmanager
    def open(self):
        with serial.Serial(self.link["port"], 57600, timeout=0.5) as port:

            def exchange(requests):
                port.reset_input_buffer()
                port.write(b"".join(requests))
                return [answer] if len(answer := port.read(2)) == 2 else []

            yield exchange


class CanWire(Wire):
    def __init__(self, rig, request_id, reply_id):
        super().__init__(rig)
        self.request_id, self.reply_id = request_id, reply_id

    @contextlib.contextmanager
    def open(self):
        keys = {"channel": self.link["channel"], "bitrate": self.link["bitrate"]}
        with can.Bus(interface="slcan", sleep_after_open=0, ignore_config=True, **keys) as bus:

            def exchange(requests):
                for data in requests:
                    bus.send(can.Message(0, self.request_id, is_extended_id=False, data=data))
                deadline = time.monotonic() + 0.5
                while time.monotonic() < deadline:
                    if (frame := bus.recv(0.1)) and frame.arbitration_id == self.reply_id:
                        yield bytes(frame.data)

            yield exchange
