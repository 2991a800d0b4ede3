import contextlib
import socket

import pytest

from hil.base.clock import WallClock
from hil.base.retry import Retrier
from hil.dut import registry

from .fakes import PATIENT_MS


class NotingClock(WallClock):
    def __init__(self):
        super().__init__()
        self.sleeps = []

    def sleep(self, seconds):
        self.sleeps.append(seconds)
        super().sleep(seconds)


def spec_of(kind, **keys):
    return registry.instrument_spec(kind).model_validate({"type": kind, **keys})


@pytest.fixture
def clock():
    return NotingClock()


@pytest.fixture
def closing():
    with contextlib.ExitStack() as stack:
        yield stack


@pytest.fixture
def plug(closing):
    def plug(fake):
        closing.callback(fake.unplug)
        return fake

    return plug


@pytest.fixture
def connect(closing, clock):
    """Opens an instrument from its keys in a rig file."""

    def connect(kind, **keys):
        if "timeout_ms" in registry.instrument_spec(kind).model_fields:
            keys.setdefault("timeout_ms", PATIENT_MS)
        instrument = spec_of(kind, **keys).open(clock, Retrier(clock))
        closing.callback(instrument.close)
        return instrument

    return connect


@pytest.fixture
def refusing_port():
    """Bound, so that nothing else can take it, and not listening."""
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        yield bound.getsockname()[1]
