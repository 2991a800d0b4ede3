"""The four LEDs, seen by an input channel or by the operator."""

import pytest

from hil.bench import Bench, Checks, Watch
from hil.devices.vbr import Interrupt, Vbr

from .datasheet import ECHO, short
from .shocks import KNOCK_HZ, arm, knock
from .steps import free_node

# A flash that is meant for the eye lasts at least this long.
SHORTEST_FLASH = 0.02


def _check_changed(check: Checks, name: str, watch: Watch) -> None:
    if watch.changed or watch.resolution <= SHORTEST_FLASH:
        check.equal(name, watch.changed, True)
    else:
        check.undecided("needs an input that is read at least once in 20 ms")


@pytest.mark.plan("smoke", "eol")
@pytest.mark.requirement("VBR-led-green")
@pytest.mark.needs("indicator:green_led")
def test_green_led_flashes(vbr: Vbr, bench: Bench, check: Checks) -> None:
    # No pace is stated. An operator gets no short look, since each look ends with a question.
    for seconds in (2.0, 5.0, 20.0) if bench.has("input:green_led") else (5.0, 20.0):
        with bench.watch("green_led") as led:
            bench.wait(seconds)
        if led.changed and (led.edges is None or len(led.edges) >= 2):
            break

    _check_changed(check, "green LED changes", led)
    if led.edges:
        check.measure(f"changes in {seconds:g} s", len(led.edges), low=2)


@pytest.mark.requirement("VBR-led-yellow")
@pytest.mark.needs("indicator:yellow_led")
def test_yellow_led_shows_a_write_to_memory(vbr: Vbr, bench: Bench, check: Checks) -> None:
    bench.wait(1.0)  # An earlier write may still show.

    with bench.watch("yellow_led") as reading:
        vbr.get_settings()
    with bench.watch("yellow_led") as saving:
        vbr.save()

    check.equal("yellow LED changes on reading", reading.changed, False)
    _check_changed(check, "yellow LED changes on saving", saving)
    if saving.edges and len(saving.edges) % 2:
        with bench.watch("yellow_led") as afterwards:
            bench.wait(5.0)
        if not afterwards.changed:
            # An LED that toggles shows the next write too. One that stays lit cannot.
            with bench.watch("yellow_led") as again:
                vbr.save()
            _check_changed(check, "yellow LED changes on saving again", again)


@pytest.mark.requirement("VBR-led-blue")
@pytest.mark.needs("indicator:blue_led")
def test_blue_led_shows_packets(vbr: Vbr, bench: Bench, check: Checks) -> None:
    bench.wait(1.0)

    with bench.watch("blue_led") as idle:
        bench.wait(1.5)
    with bench.watch("blue_led") as busy:
        for _ in range(3):
            vbr.echo()
            bench.wait(3 * SHORTEST_FLASH)
            # A request and its reply may toggle it twice, too fast to see. This one has no reply.
            vbr.send_raw(short(free_node(vbr, bench), ECHO), "echo to a free node")

    check.equal("blue LED changes on a quiet bus", idle.changed, False)
    _check_changed(check, "blue LED changes with packets", busy)


def _watch_a_knock(bench: Bench, hertz: float) -> Watch:
    with bench.watch("red_led") as led:
        knock(bench, hertz=hertz)
    return led


@pytest.mark.requirement("VBR-led-red")
@pytest.mark.needs("indicator:red_led", "shaker")
@pytest.mark.parametrize(
    "interrupt", [Interrupt.BUS, Interrupt.ANALOGUE, Interrupt.BOTH], ids=lambda state: state.name
)
def test_red_led_shows_alarms(vbr: Vbr, bench: Bench, check: Checks, interrupt: Interrupt) -> None:
    arm(vbr, bench, interrupt)
    bench.wait(1.0)

    with bench.watch("red_led") as calm:
        bench.wait(1.5)
    knocked = _watch_a_knock(bench, KNOCK_HZ)

    check.equal("red LED changes at rest", calm.changed, False)
    if knocked.changed or knocked.edges is None or knocked.resolution > SHORTEST_FLASH:
        _check_changed(check, "red LED changes with a knock", knocked)
    else:
        # If each sample is an alarm, the LED may toggle an even number of times between any two
        # looks of the input. Knocks of other lengths give other numbers.
        more = [_watch_a_knock(bench, KNOCK_HZ - step * 0.23) for step in range(1, 13)]
        check.measure(
            "of 12 more knocks, those that change it", sum(w.changed for w in more), low=5
        )


@pytest.mark.requirement("VBR-led-no-fault")
@pytest.mark.needs("input:yellow_led", "power")
def test_no_fault_is_flashed_at_power_on(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """Of the three LEDs that would flash, the yellow one has nothing else to show then."""
    bench.power_off()

    with bench.watch("yellow_led") as led:
        bench.power_on()
        bench.wait(3.0)

    check.measure("flashes of the yellow LED at power-on", len(led.edges or ()) / 2, high=3)
