"""Alarms on the analogue output: NORMAL, TOGGLING and IMPULSE."""

import numpy as np
import pytest

from hil.bench import Bench, Capture, Checks, Reading
from hil.devices.vbr import Axis, Behaviour, Interrupt, Output, Vbr
from hil.errors import NotTested
from hil.kit.cases import AXES

from .datasheet import IMPULSE_MS, RATES_HZ, OutputRange
from .motion import configure, settle
from .outputs import any_range, check_level, each_range, plot_capture
from .sampling import streamed_rate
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
    # A third of a g is for the noise, which adds to both crests.
    tolerance = expected * vbr.profile.sensitivity_tolerance
    tolerance += output.span * (2 * vbr.profile.output_tolerance + 0.33 / 16)
    doubt = expected * bench.shaker_accuracy + 2 * knocked.uncertainty
    check.near(
        "swing for ±6 g",
        swing,
        output.unit,
        expected=expected,
        tolerance=tolerance,
        uncertainty=doubt,
    )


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


def _check_shortest_impulse(
    vbr: Vbr, bench: Bench, check: Checks, captures: list[Capture], output: OutputRange
) -> None:
    """The stated minimum is shortened only by how fast the unit's own clock is seen to run."""
    lengths = [length for capture in captures for length in capture.pulses(_middle(output))]
    if not lengths:
        # Each outlasted its capture, so it is at least as long as what was seen of it.
        lengths = [max(np.sum(c.values > _middle(output)) * c.interval for c in captures)]
    shortest, doubt = round(1000 * min(lengths), 6), 1000 * captures[0].interval
    fastest = 1 + vbr.profile.time_tolerance
    least = IMPULSE_MS
    if shortest < IMPULSE_MS / fastest - doubt:
        least /= fastest
    elif shortest < IMPULSE_MS:
        if rate := streamed_rate(vbr, bench):
            nominal = min(RATES_HZ, key=lambda hertz: abs(rate.value - hertz))
            check.record("clock over its nominal rate", rate.value / nominal)
            least /= min(max(rate.value / nominal, 1), fastest)
            doubt += IMPULSE_MS * rate.uncertainty / nominal
        else:
            check.record("shortest impulse", shortest, "ms")
            raise NotTested(
                f"needs `power` and `alone`: only a fast clock would excuse an impulse of "
                f"{shortest:g} ms, and only continuous mode shows the clock"
            )
    check.measure("shortest impulse", shortest, "ms", low=least, uncertainty=doubt)


@pytest.mark.requirement("VBR-impulse")
@pytest.mark.needs("shaker")
@each_range("capture")
def test_impulse_is_high_for_5_ms(
    vbr: Vbr, bench: Bench, check: Checks, output: OutputRange
) -> None:
    _prepare(vbr, bench, output, Behaviour.IMPULSE, Interrupt.ANALOGUE)

    captures = []
    for turn in (1, 2):
        started = bench.now()
        capture = _capture_knock(bench, output)
        _require_fine_capture(capture)
        captures.append(capture)
        if turn == 1:
            plot_capture(check, "A knock in IMPULSE", capture, output)
        check.equal(f"high before knock {turn}", bool(capture.values[0] > _middle(output)), False)
        check.measure(
            f"rises and falls for knock {turn}", _edges(capture, output), low=1, noisy=True
        )
        # The datasheet gives no longest pulse, so one that is still high gets more time.
        for moment in (started + 1.0, bench.now() + 1.0):
            bench.wait(moment - bench.now())
            if not (is_high := bench.read(output.signal).value > _middle(output)):
                break
        check.equal(f"high 1 s after knock {turn}", is_high, False)

    _check_both_ends(vbr, check, capture, output)
    _check_shortest_impulse(vbr, bench, check, captures, output)


@pytest.mark.requirement("VBR-impulse")
@pytest.mark.needs("shaker")
def test_briefest_alarm_gives_a_whole_impulse(vbr: Vbr, bench: Bench, check: Checks) -> None:
    """Some of these shocks pass the threshold of 3 g for only a sample or two."""
    output, axis = any_range(bench, "capture"), bench.shaker_axes[0]
    _prepare(vbr, bench, output, Behaviour.IMPULSE, Interrupt.ANALOGUE)
    configure(vbr, bench, threshold=48, duration=0)

    captures = []
    for peak_g in (2.5, 3.2, 3.5, 3.9, 4.5, 7.0):
        bench.prepare_shock(axis, peak_g, 60.0)
        with bench.capture(output.signal, 0.15) as capture:
            bench.wait(0.02)
            bench.shock(axis, peak_g, 60.0)
        _require_fine_capture(capture)
        captures.append(capture)

    check.measure("rises and falls", sum(_edges(c, output) for c in captures), low=1, noisy=True)
    _check_shortest_impulse(vbr, bench, check, captures, output)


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
@pytest.mark.parametrize(
    ("behaviour", "interrupt"),
    [(Behaviour.IMPULSE, Interrupt.ANALOGUE), (Behaviour.TOGGLING, Interrupt.BOTH)],
    ids=lambda value: value.name,
)
def test_saved_behaviour_takes_effect(
    vbr: Vbr, bench: Bench, check: Checks, behaviour: Behaviour, interrupt: Interrupt
) -> None:
    """Reading back right is not enough: the output stage must get it too."""
    output = any_range(bench, "capture")
    _prepare(vbr, bench, output, behaviour, interrupt)
    vbr.save()

    for way, reload in (("recall", vbr.recall), ("power cycle", bench.power_cycle)):
        vbr.configure(behaviour=Behaviour.NORMAL, interrupt=Interrupt.OFF)
        reload()
        count_alarms(vbr, 1.0)  # A start may count as a shock.
        reading = bench.read(output.signal)
        is_high = behaviour is Behaviour.TOGGLING and reading.value > _middle(output)
        check_level(vbr, check, f"output after a {way}", reading, output, is_high)
        capture = _capture_knock(bench, output)
        _require_fine_capture(capture)
        check.measure(f"rises and falls after a {way}", _edges(capture, output), low=1)
        check.equal(f"packets after a {way}", count_alarms(vbr) > 0, interrupt.on_bus)
