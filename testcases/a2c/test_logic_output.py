"""The open-drain output. It is active while it pulls low."""

import contextlib

import pytest

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Routing

from .datasheet import ALARMS, WITH_LOGIC_OUTPUT, AlarmBit
from .limits import armed, check_register, require_clear_register
from .motion import settle
from .steps import accept, answer, reset_to_factory, time_tolerance

pytestmark = [pytest.mark.models(*WITH_LOGIC_OUTPUT), pytest.mark.needs("input:logic_output")]


@pytest.fixture(autouse=True)
def _released(a2c: A2c, bench: Bench, check: Checks) -> None:
    require_clear_register(a2c, bench, check)
    a2c.invert_output(False)


def _is_active(a2c: A2c, bench: Bench) -> bool | None:
    settle(a2c, bench)
    with bench.watch("logic_output") as output:
        pass
    return output.was_active


@pytest.mark.requirement("A2C-routing")
@pytest.mark.parametrize("routing", [0, 1, 2, 3], ids=["off", "can", "logic", "both"])
def test_output_shows_an_alarm_only_if_routed(
    a2c: A2c, bench: Bench, check: Checks, routing: int
) -> None:
    with armed(a2c, bench) as limit:
        a2c.set("routing", routing)
        check.equal("active before the alarm", _is_active(a2c, bench), False)
        limit.trip()
        check_register(a2c, bench, check, "past the limit", 0x001)
        check.equal("active in the alarm", _is_active(a2c, bench), routing >= 2)
        limit.clear()
        check_register(a2c, bench, check, "after the alarm", 0)
        check.equal("active after the alarm", _is_active(a2c, bench), False)


@pytest.mark.requirement("A2C-routing", "A2C-checks")
@pytest.mark.parametrize("alarm", ALARMS, ids=str)
def test_each_alarm_drives_the_output(
    a2c: A2c, bench: Bench, check: Checks, alarm: AlarmBit
) -> None:
    with armed(a2c, bench, alarm) as limit:
        a2c.configure(checks=(0,), routing=(Routing.LOGIC,))
        limit.trip()
        check.equal("active with its check off", _is_active(a2c, bench), False)

        a2c.set("checks", alarm.mask)

        check_register(a2c, bench, check, "past the limit", alarm.mask)
        check.equal("active in the alarm", _is_active(a2c, bench), True)


@pytest.mark.requirement("A2C-hold-time", "A2C-routing")
def test_output_stays_while_any_alarm_lasts(a2c: A2c, bench: Bench, check: Checks) -> None:
    with armed(a2c, bench) as one, armed(a2c, bench, ALARMS[4]) as other:
        a2c.configure(hold_time=(1000,), routing=(Routing.LOGIC,))
        for step in (one.trip, one.clear, other.trip):
            step()
            settle(a2c, bench)
        one.trip()
        settle(a2c, bench)
        with bench.watch("logic_output") as output:
            one.clear()
            bench.wait(1.4)
        a2c.set("hold_time", 0)

    check.equal("active in both alarms", output.was_active, True)
    check.equal("changes when one alarm and its hold time end", len(output.edges or []), 0)


@pytest.mark.requirement("A2C-hold-time")
@pytest.mark.parametrize(
    ("hold", "alarm_seconds", "bit", "is_inverted"),
    [
        (500, 0.02, 0, False),
        (2000, 0.02, 5, False),
        (300, 0.6, 0, False),
        (290, 0.02, 1, False),
        (0, 0.3, 0, False),
        (700, 0.02, 10, True),
    ],
    ids=["500-short", "2000-short", "300-long", "290-short", "0-long", "700-short-angle-inverted"],
)
def test_output_is_held(
    a2c: A2c,
    bench: Bench,
    check: Checks,
    hold: int,
    alarm_seconds: float,
    bit: int,
    is_inverted: bool,
) -> None:
    """The hold time may count from the start of the alarm, or from its end."""
    with armed(a2c, bench, ALARMS[bit]) as limit:
        a2c.configure(hold_time=(hold,), routing=(Routing.LOGIC,))
        a2c.invert_output(is_inverted)
        settle(a2c, bench)
        with bench.watch("logic_output") as output:
            bench.wait(0.05)
            before = bench.now()
            limit.trip()
            bench.wait(alarm_seconds)
            limit.clear()
            longest_alarm = bench.now() - before
            bench.wait(1.5 * hold / 1000 + 0.3)

    edges = output.edges or []
    check.equal("changes of the output", len(edges), 2)
    times = [(time - before) * 1000 for time in (before - 0.05, *edges, bench.now())]
    check.plot(
        "The logic output", times, {"active": [0, 1, 0, 0]}, x_label="ms", y_label="", style="steps"
    )
    shortest, longest = max(hold, alarm_seconds * 1000), hold + longest_alarm * 1000
    check.measure(
        "time active",
        (edges[1] - edges[0]) * 1000,
        "ms",
        low=shortest - time_tolerance(a2c, shortest),
        high=longest + time_tolerance(a2c, max(hold, 100)),
        uncertainty=output.resolution * 1000,
    )


@pytest.mark.plan("smoke", "eol")
@pytest.mark.requirement("A2C-output-test")
def test_output_test_switches_it(a2c: A2c, bench: Bench, check: Checks) -> None:
    # The test may last only for the hold time.
    a2c.set("hold_time", 1000)
    check.equal("active at first", _is_active(a2c, bench), False)

    accept(a2c, check, "51 01 01 00")
    check.equal("active in the test", _is_active(a2c, bench), True)

    accept(a2c, check, "51 01 00 00")
    check.equal("active after the test", _is_active(a2c, bench), False)


@pytest.mark.requirement("A2C-longer-dlc", "A2C-nak-changes-nothing")
@pytest.mark.parametrize("switch", ["51 01", "51 04"], ids=["test", "inversion"])
def test_output_obeys_longer_frames_and_no_refused_ones(
    a2c: A2c, bench: Bench, check: Checks, switch: str
) -> None:
    a2c.configure(hold_time=(5000,), routing=(Routing.LOGIC,))

    for state in (1, 0):
        accept(a2c, check, f"{switch} 0{state} 00 A5 5A FF 01")
        check.equal(f"active after {switch} 0{state}", _is_active(a2c, bench), bool(state))
        for wrong in ("02", "03"):
            answer(a2c, f"{switch} {wrong} 00")
            check.equal(f"active after {switch} {wrong}", _is_active(a2c, bench), bool(state))


@pytest.mark.requirement("A2C-standalone", "A2C-save")
@pytest.mark.needs("power")
def test_saved_alarm_drives_the_output_with_no_host(a2c: A2c, bench: Bench, check: Checks) -> None:
    with armed(a2c, bench) as limit:
        a2c.configure(hold_time=(1500,), routing=(Routing.LOGIC,))
        limit.trip()
        a2c.save()
        bench.power_off()
        is_deaf = bench.has("withhold_ack")

        with a2c.link.withholding_acknowledgement() if is_deaf else contextlib.nullcontext():
            looked = inactive_at = bench.now()
            bench.power_on(wait=False)
            deadline = bench.now() + a2c.profile.boot_timeout_ms / 1000
            while not (is_active := _is_active(a2c, bench)) and bench.now() < deadline:
                inactive_at, looked = looked, bench.now()
        with bench.watch("logic_output") as output:
            bench.power_on()
            limit.clear()
            bench.wait(2.0)

    check.equal("active after a start with no frame", is_active, True)
    edges = output.edges or []
    check.equal("changes of the output when the alarm ends", len(edges), 1)
    check.measure(
        "longest that it can have been active",
        (edges[0] - inactive_at) * 1000,
        "ms",
        low=1500 - time_tolerance(a2c, 1500),
        uncertainty=output.resolution * 1000,
    )


@pytest.mark.requirement("A2C-output-inversion")
def test_inverted_output_is_released_by_an_alarm(a2c: A2c, bench: Bench, check: Checks) -> None:
    with armed(a2c, bench) as limit:
        a2c.set_routing(Routing.LOGIC)
        accept(a2c, check, "51 04 01 00")
        check.equal("active with no alarm", _is_active(a2c, bench), True)
        limit.trip()
        check.equal("active in the alarm", _is_active(a2c, bench), False)
        accept(a2c, check, "51 04 00 00")
        check.equal("active in the alarm, no longer inverted", _is_active(a2c, bench), True)


@pytest.mark.requirement("A2C-save", "A2C-unsaved", "A2C-factory-reset", "A2C-output-inversion")
@pytest.mark.needs("power", "alone")
def test_inversion_is_a_parameter_like_any_other(a2c: A2c, bench: Bench, check: Checks) -> None:
    a2c.set_routing(Routing.LOGIC)
    a2c.invert_output(True)
    a2c.save()
    a2c.invert_output(False)

    bench.power_cycle()
    check.equal("inverted after save and power cycle", _is_active(a2c, bench), True)

    reset_to_factory(a2c)
    a2c.configure(checks=(0,), routing=(Routing.LOGIC,))
    check.equal("inverted after a factory reset", _is_active(a2c, bench), False)
