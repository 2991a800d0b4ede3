"""EMCY messages, the error register and object 6503 (2.2, 3.3.2, 3.3.10, 3.3.11, 3.10.1)."""

import pytest

from hil.bench import Bench, Checks
from hil.devices.canopen import Nmt, State
from hil.devices.nva import Nva
from hil.errors import NotTested
from hil.kit.protocol import Frame, hex_bytes

from ..canopen.steps import await_state
from . import datasheet as ds
from .periods import check_gap
from .steps import put_cob_id_to_use

# The EEPROM's message, and the last two, are the examples of 2.2.
SENSOR_ERRORS = {
    "coding": "FF FF 81 00 08 00 00 00",
    "eeprom": "FF FF 81 00 20 00 00 00",
    "sensor": "FF FF 81 00 80 00 00 00",
}
BUS_ERRORS = {
    "overrun": "10 81 11 00 00 00 00 00",
    "error_passive": "20 81 11 00 00 00 00 00",
    "bus_off": "40 81 11 00 00 00 00 00",
}
ERROR_FREE = "00 00 00 00 00 00 00 00"
FAULT_SECONDS = 0.5


def _each(*faults: str) -> pytest.MarkDecorator:
    """A sensor error lasts, so it takes a power cycle to be rid of it."""
    return pytest.mark.parametrize(
        "fault",
        [
            pytest.param(fault, marks=pytest.mark.needs(f"fault:{fault}", "power", "alone"))
            for fault in faults
        ],
    )


def _cause(
    nva: Nva, bench: Bench, fault: str, count: int, can_id: int | None = None
) -> list[Frame]:
    can_id = nva.read_int(ds.EMCY_ID) if can_id is None else can_id
    nva.expect_error()
    nva.link.longest_stall = 0.0
    nva.forget()
    with bench.fault(fault):
        nva.listen(FAULT_SECONDS)
    nva.wait_for(can_id, count, 2.0)
    nva.listen(FAULT_SECONDS)
    return nva.heard(can_id)


def _set_inhibit_time(nva: Nva, ms: float) -> None:
    """Write 1015, and wait until no EMCY of an earlier case can hold the next one back."""
    nva.write(ds.EMCY_INHIBIT, round(ms * 10))
    nva.listen(ms / 1000)


def _shown(frames: list[Frame]) -> list[str]:
    return [hex_bytes(frame.data) for frame in frames]


def _check_status(nva: Nva, check: Checks, when: str, register: int, alarms: int) -> None:
    check.equal(f"1001 {when}", hex(nva.read_int(ds.ERROR_REGISTER)), hex(register))
    check.equal(f"6503 {when}", hex(nva.read_int(ds.ALARMS)), hex(alarms))


@pytest.mark.requirement("NVA-emcy", "NVA-error-lasts")
@_each(*SENSOR_ERRORS)
@pytest.mark.parametrize("end", ["reset", "power-on"])
def test_sensor_error(nva: Nva, bench: Bench, check: Checks, fault: str, end: str) -> None:
    message = SENSOR_ERRORS[fault]

    frames = _cause(nva, bench, fault, 1)

    check.equal("EMCY messages", _shown(frames), [message])
    _check_status(nva, check, "when its cause has gone", 0x81, bytes.fromhex(message)[4] << 8)
    if end == "reset":
        nva.reset(Nmt.RESET_NODE)
    else:
        bench.power_cycle()
    _check_status(nva, check, f"after the {end}", 0, 0)


@pytest.mark.requirement("NVA-emcy", "NVA-emcy-clears")
@_each(*BUS_ERRORS)
def test_bus_error(nva: Nva, bench: Bench, check: Checks, fault: str) -> None:
    messages = _shown(_cause(nva, bench, fault, 2))

    # On its way to bus-off, a controller is error passive.
    own = [m for m in messages if fault != "bus_off" or m != BUS_ERRORS["error_passive"]]
    check.equal("EMCY messages", own, [BUS_ERRORS[fault], ERROR_FREE])
    _check_status(nva, check, "afterwards", 0, 0)


@pytest.mark.requirement("NVA-emcy-state")
@_each(*SENSOR_ERRORS, *BUS_ERRORS)
def test_error_ends_the_operational_state(
    nva: Nva, bench: Bench, check: Checks, fault: str
) -> None:
    state = nva.state_reader()
    nva.enter(State.OPERATIONAL)
    check.equal(
        "state before the error", await_state(nva, state, State.OPERATIONAL), State.OPERATIONAL
    )

    _cause(nva, bench, fault, 1)

    check.equal("state after the error", state(), State.PRE_OPERATIONAL)


@pytest.mark.requirement("NVA-emcy-stopped")
@_each("sensor", "error_passive")
def test_no_emcy_when_stopped(nva: Nva, bench: Bench, check: Checks, fault: str) -> None:
    can_id = nva.read_int(ds.EMCY_ID)
    nva.enter(State.STOPPED)

    frames = _cause(nva, bench, fault, 0, can_id)

    # 2.2 also has an error switch to PRE-OPERATIONAL, where the error's end is reported.
    allowed = [ERROR_FREE] if fault in BUS_ERRORS and nva.answers(patient=True) else []
    check.equal("EMCY messages", [m for m in _shown(frames) if m not in allowed], [])
    nva.enter(State.PRE_OPERATIONAL)
    if fault == "sensor":
        _check_status(nva, check, "afterwards", 0x81, 0x8000)


@pytest.mark.requirement("NVA-emcy-inhibit", "NVA-emcy-clears")
@_each("bus_off")
@pytest.mark.parametrize("ms", [40.1, 100, 6553.5])
def test_error_free_message_follows_after_the_inhibit_time(
    nva: Nva, bench: Bench, check: Checks, fault: str, ms: float
) -> None:
    _set_inhibit_time(nva, ms)

    frames = _cause(nva, bench, fault, 2)
    # A message for the way to bus-off may come first, and hold the other two back.
    for _ in range(2):
        if _shown(frames[-1:]) != [ERROR_FREE]:
            frames = nva.wait_for(nva.read_int(ds.EMCY_ID), len(frames) + 1, 1.5 * ms / 1000)

    check.equal("last two EMCY messages", _shown(frames[-2:]), [BUS_ERRORS[fault], ERROR_FREE])
    check_gap(nva, check, "time between them", frames, ms)


@pytest.mark.requirement("NVA-emcy-inhibit")
@pytest.mark.needs("fault:eeprom", "fault:sensor", "power", "alone")
def test_second_error_waits_for_the_inhibit_time(nva: Nva, bench: Bench, check: Checks) -> None:
    ms, can_id = 3000, nva.read_int(ds.EMCY_ID)
    _set_inhibit_time(nva, ms)
    start = bench.now()
    first = _cause(nva, bench, "eeprom", 1)

    with bench.fault("sensor"):
        caused = bench.now()
        frames = nva.wait_for(can_id, len(first) + 1, 1.5 * ms / 1000)

    check.equal("EMCY messages for two errors", len(frames), 2)
    if caused - start > 0.8 * ms / 1000:
        raise NotTested("needs a fault injector that causes two faults in quick succession")
    check_gap(nva, check, "time between them", frames, ms)


@pytest.mark.requirement("NVA-emcy-id", "NVA-cob-id-timing")
@_each("sensor")
def test_emcy_is_sent_with_the_written_id(
    nva: Nva, bench: Bench, check: Checks, fault: str
) -> None:
    old_id = nva.read_int(ds.EMCY_ID)
    nva.write(ds.EMCY_ID, new_id := 0x105 if old_id != 0x105 else 0x106)

    frames = _cause(nva, bench, fault, 1)
    put_cob_id_to_use(nva, bench, check, bool(frames))
    frames = frames or _cause(nva, bench, fault, 1)

    check.equal(f"EMCY messages with ID {new_id:03X}", _shown(frames), [SENSOR_ERRORS[fault]])
    check.equal(f"EMCY messages with ID {old_id:03X}", _shown(nva.heard(old_id)), [])


@pytest.mark.requirement("NVA-emcy", "NVA-error-lasts")
@pytest.mark.needs("fault:eeprom", "fault:sensor", "fault:error_passive", "power", "alone")
def test_errors_add_up(nva: Nva, bench: Bench, check: Checks) -> None:
    """The end of the bus error deletes its own bit, and no other."""
    _cause(nva, bench, "eeprom", 1)

    second = _cause(nva, bench, "sensor", 1)
    on_the_bus = _cause(nva, bench, "error_passive", 2)

    check.equal("EMCY messages for a second error", _shown(second), ["FF FF 81 00 A0 00 00 00"])
    registers = [hex(frame.data[2]) for frame in on_the_bus if len(frame.data) == 8]
    check.equal("error registers in those for a bus error", registers, ["0x91", "0x81"])
    _check_status(nva, check, "afterwards", 0x81, 0xA000)


@pytest.mark.requirement("NVA-emcy", "NVA-error-lasts")
@_each("sensor")
def test_error_that_is_still_there_is_found_again(
    nva: Nva, bench: Bench, check: Checks, fault: str
) -> None:
    nva.expect_error()

    with bench.fault(fault):
        nva.listen(FAULT_SECONDS)
        nva.reset(Nmt.RESET_NODE)
        nva.listen(2 * FAULT_SECONDS)

        _check_status(nva, check, "after a reset", 0x81, 0x8000)
