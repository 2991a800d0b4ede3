"""Alarms on the analogue output: NORMAL, TOGGLING and IMPULSE."""

import numpy as np
import pytest

from hil.bench import Bench, Capture, Checks, Reading
from hil.devices.vbr import Axis, Behaviour, Interrupt, Output, Vbr
from hil.errors import NotTested
from hil.instruments.capabilities import AXES

from .datasheet import OutputRange
from .motion import configure, settle, slowest_rate
from .outputs import any_range, check_level, each_range, plot_capture
from .shocks import KNOCK_G, KNOCK_HZ, KNOCK_SECONDS, arm, count_alarms, knock


def _prepare(
    vbr: Vbr, bench: Bench, output: OutputRange, behaviour: Behaviour, interrupt: Interrupt
) -> None:
    """The output is on an axis that the knocks leave alone, so only alarms can move it."""
    still = Axis((AXES.index(bench.shaker_axes[0]) + 1) % 3) if bench.has("shaker") else Axis.X
    vbr.configure(output=Output(output.code), axis=still, behaviour=behaviour)
    arm(vbr, bench, interrupt)


def _capture_knock(bench: Bench, output: OutputRange) -> Capture:
    bench.prepare_shock(bench.shaker_axes[0], KNOCK_G, KNOCK_HZ)
    with bench.capture(output.signal, KNOCK_SECONDS) as capture:
        bench.wait(0.02)
        knock(bench)
    return capture


def _middle(output: OutputRange) -> float:
    return output.low + output.span / 2


def _edges(capture: Capture, output: OutputRange) -> int:
    return int(np.count_nonzero(np.diff(capture.values > _middle(output))))


def _check_both_ends(vbr: Vbr, check: Checks, capture: Capture, output: OutputRange) -> None:
    is_high = capture.values > _middle(output)
    low, high = (
        Reading(float(np.median(capture.values[side])), capture.uncertainty)
        for side in (~is_high, is_high)
    )
    check_level(vbr, check, "high level", high, output, 1)
    check_level(vbr, check, "low level", low, output, 0)


def _require_fine_capture(capture: Capture) -> None:
    if capture.interval > 0.001:
        raise NotTested("needs a meter that captures at least once in a millisecond")


@pytest.mark.requirement("VBR-two-levels", "VBR-impulse")
@pytest.mark.parametrize("behaviour", [Behaviour.TOGGLING, Behaviour.IMPULSE], ids=lambda b: b.name)
def test_output_rests_at_an_end_of_its_range(
    vbr: Vbr, bench: Bench, check: Checks, behaviour: Behaviour
) -> None:
    output = any_range(bench, "meter")
    _prepare(vbr, bench, output, behaviour, Interrupt.ANALOGUE)

    reading = bench.read(output.signal)

    is_high = behaviour is Behaviour.TOGGLING and reading.value > _middle(output)
    check_level(vbr, check, f"output at rest in {behaviour.name}", reading, output, is_high)


@pytest.mark.requirement("VBR-two-levels")
@pytest.mark.needs("shaker")
@pytest.mark.parametrize("behaviour", [Behaviour.TOGGLING, Behaviour.IMPULSE], ids=lambda b: b.name)
def test_output_shows_no_vibration(
    vbr: Vbr, bench: Bench, check: Checks, behaviour: Behaviour
) -> None:
    output, axis = any_range(bench, "capture"), bench.shaker_axes[0]
    _prepare(vbr, bench, output, behaviour, Interrupt.ANALOGUE)
    configure(vbr, bench, threshold=127, axis=Axis(AXES.index(axis)))

    with bench.shake(axis, 4.0, 10.0), bench.capture(output.signal, 0.2) as capture:
        pass

    check.measure(
        f"swing of the output in {behaviour.name} under a sine below the threshold",
        float(np.ptp(capture.values)),
        output.unit,
        high=2 * vbr.profile.output_tolerance * output.span,
        uncertainty=2 * capture.uncertainty,
    )


@pytest.mark.requirement("VBR-normal")
@pytest.mark.needs("shaker")
@pytest.mark.parametrize("interrupt", [Interrupt.ANALOGUE, Interrupt.BOTH], ids=lambda s: s.name)
def test_normal_shows_acceleration_and_no_alarm(
    vbr: Vbr, bench: Bench, check: Checks, interrupt: Interrupt
) -> None:
    output = any_range(bench, "capture")
    _prepare(vbr, bench, output, Behaviour.NORMAL, interrupt)

    still = _capture_knock(bench, output)
    count_alarms(vbr)
    vbr.set_axis(Axis(AXES.index(bench.shaker_axes[0])))
    settle(vbr, bench)
    knocked = _capture_knock(bench, output)

    plot_capture(check, "A knock on another axis", still, output)
    plot_capture(check, "A knock on the output's axis", knocked, output)
    # At ±8 g, the whole span is 16 g.
    furthest = float(np.abs(still.values - _middle(output)).max())
    check.measure("furthest from the middle", furthest, output.unit, high=output.span * 2.5 / 16)
    swing, expected = float(np.ptp(knocked.values)), output.span * 12 / 16
    check.near("swing for ±6 g", swing, output.unit, expected=expected, tolerance=expected / 5)


@pytest.mark.requirement("VBR-toggling")
@pytest.mark.needs("shaker")
@each_range("capture")
def test_toggling_moves_between_the_ends(
    vbr: Vbr, bench: Bench, check: Checks, output: OutputRange
) -> None:
    _prepare(vbr, bench, output, Behaviour.TOGGLING, Interrupt.ANALOGUE)

    for turn in (1, 2):
        capture = _capture_knock(bench, output)
        _require_fine_capture(capture)
        check.measure(f"toggles for knock {turn}", _edges(capture, output), low=1, noisy=True)

    plot_capture(check, "A knock in TOGGLING", capture, output)
    _check_both_ends(vbr, check, capture, output)


@pytest.mark.plan("smoke")
@pytest.mark.requirement("VBR-toggling", "VBR-alarm-packet")
@pytest.mark.needs("shaker")
def test_each_alarm_gives_one_toggle_and_one_packet(vbr: Vbr, bench: Bench, check: Checks) -> None:
    output = any_range(bench, "capture")
    _prepare(vbr, bench, output, Behaviour.TOGGLING, Interrupt.BOTH)

    for turn in (1, 2, 3):
        capture = _capture_knock(bench, output)
        _require_fine_capture(capture)
        packets = count_alarms(vbr)
        check.measure(f"packets for knock {turn}", packets, low=1)
        # A sensor may repeat the alarm with every sample of a shock.
        if packets > 20 and capture.interval > 0.0003:
            raise NotTested("needs a meter that captures at least once in 0.3 ms")
        check.equal(f"toggles for {packets} packets", _edges(capture, output), packets)


@pytest.mark.requirement("VBR-impulse")
@pytest.mark.needs("shaker")
@each_range("capture")
def test_impulse_is_high_for_5_ms(
    vbr: Vbr, bench: Bench, check: Checks, output: OutputRange
) -> None:
    _prepare(vbr, bench, output, Behaviour.IMPULSE, Interrupt.ANALOGUE)

    for turn in (1, 2):
        capture = _capture_knock(bench, output)
        _require_fine_capture(capture)
        if turn == 1:
            plot_capture(check, "A knock in IMPULSE", capture, output)
        check.equal(f"high before knock {turn}", bool(capture.values[0] > _middle(output)), False)
        check.measure(
            f"rises and falls for knock {turn}", _edges(capture, output), low=1, noisy=True
        )
        # The datasheet gives no longest pulse.
        bench.wait(1.0)
        after = bench.read(output.signal).value
        check.equal(f"high 1 s after knock {turn}", after > _middle(output), False)
        for length in sorted(capture.pulses(_middle(output)))[:1]:
            check.measure(
                "shortest impulse",
                length * 1000,
                "ms",
                low=5 - max(5 * vbr.profile.time_tolerance, 1000 / slowest_rate(vbr)),
                uncertainty=capture.interval * 1000,
            )

    _check_both_ends(vbr, check, capture, output)


@pytest.mark.requirement("VBR-output-modes")
@pytest.mark.needs("shaker")
@pytest.mark.parametrize("interrupt", Interrupt, ids=lambda state: state.name)
@pytest.mark.parametrize("behaviour", [Behaviour.TOGGLING, Behaviour.IMPULSE], ids=lambda b: b.name)
def test_alarm_reaches_the_output_only_when_enabled(
    vbr: Vbr, bench: Bench, check: Checks, behaviour: Behaviour, interrupt: Interrupt
) -> None:
    output = any_range(bench, "capture")
    is_enabled = interrupt in (Interrupt.ANALOGUE, Interrupt.BOTH)
    _prepare(vbr, bench, output, behaviour, Interrupt.OFF if is_enabled else Interrupt.BOTH)
    vbr.set_interrupt(interrupt)
    settle(vbr, bench)

    capture = _capture_knock(bench, output)

    _require_fine_capture(capture)
    jumps = float(np.ptp(capture.values)) > output.span / 3
    check.equal(f"output jumps in {behaviour.name} with {interrupt.name}", jumps, is_enabled)


@pytest.mark.requirement("VBR-toggling", "VBR-impulse", "VBR-normal")
@pytest.mark.needs("shaker")
def test_toggled_level_holds_until_the_behaviour_changes(
    vbr: Vbr, bench: Bench, check: Checks
) -> None:
    output = any_range(bench, "meter")
    _prepare(vbr, bench, output, Behaviour.TOGGLING, Interrupt.ANALOGUE)

    def is_high() -> bool:
        return bench.read(output.signal).value > _middle(output)

    # An even count of alarms leaves the output where it was, so the bursts differ in length.
    for turn in range(12):
        with bench.shake(bench.shaker_axes[0], 6.0, 8.0):
            bench.wait(0.05 + 0.017 * turn)
        bench.wait(KNOCK_SECONDS)
        was_high = is_high()
        # After each burst, or a late fall from one could hide the rise of the next.
        bench.wait(2.0)
        check.equal(f"high 2 s after burst {turn + 1}, with no alarm", is_high(), was_high)
        if was_high:
            break
    else:
        check.undecided("each of 12 bursts left the output low", transient=True)

    configure(vbr, bench, behaviour=Behaviour.IMPULSE)
    bench.wait(1.0)
    check_level(vbr, check, "output in IMPULSE", bench.read(output.signal), output, 0)
    configure(vbr, bench, behaviour=Behaviour.NORMAL)
    # At ±8 g, gravity and an offset are less than a tenth of the span.
    check_level(vbr, check, "output in NORMAL", bench.read(output.signal), output, 0.5, 0.1)


@pytest.mark.requirement("VBR-power-on", "VBR-recall")
@pytest.mark.needs("shaker", "power")
def test_saved_behaviour_takes_effect(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """Reading back right is not enough: the output stage must get it too."""
    output = any_range(bench, "capture")
    _prepare(vbr, bench, output, Behaviour.IMPULSE, Interrupt.ANALOGUE)
    vbr.save()

    for way, reload in (("recall", vbr.recall), ("power cycle", bench.power_cycle)):
        vbr.configure(behaviour=Behaviour.NORMAL, interrupt=Interrupt.OFF)
        reload()
        bench.wait(1.0)  # A start may count as a shock.
        check_level(vbr, check, f"output after a {way}", bench.read(output.signal), output, 0)
        capture = _capture_knock(bench, output)
        _require_fine_capture(capture)
        check.measure(f"rises and falls after a {way}", _edges(capture, output), low=1)
