"""What the sensor does with its frames while the host acknowledges none."""

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c, Axis, Task
from hil.errors import Disturbed, NotTested

_LAST_PACKAGE = bytes([170])


def _require_silent_adapter(a2c: A2c) -> None:
    """Try the listen-only mode of an adapter that may ignore the command. It must send nothing."""
    if a2c.link.is_surely_silent:
        return
    with a2c.link.withholding_acknowledgement():
        has_sent = a2c.answers()
    a2c.listen(0.1)  # The adapter may have kept the request until now.
    if has_sent:
        raise NotTested("needs an adapter whose listen-only mode works: this one goes on sending")


def check_retransmission(a2c: A2c, bench: Bench, check: Checks, *, retransmits: bool) -> None:
    """A heartbeat falls due while nobody acknowledges. It must come late, or never."""
    _require_silent_adapter(a2c)
    a2c.set_task(1, Task(0xC0, 0, 2000))
    heartbeats = a2c.listen(2.3)
    check.measure("heartbeats in 2.3 s", len(heartbeats), low=1)
    last = heartbeats[-1].time

    with a2c.link.withholding_acknowledgement():
        a2c.listen(last + 2.5 - bench.now())
    if bench.now() > last + 3.2:
        raise Disturbed("needs an adapter that leaves listen-only mode within 0.7 s")

    late = a2c.listen(0.3, keep=True)
    check.equal("the missed heartbeat comes late", bool(late), retransmits)


def check_fft_timeout(a2c: A2c, bench: Bench, check: Checks, *, gives_up: bool) -> None:
    """Acknowledge nothing for 150 ms of an FFT that has a WAIT of 10 ms."""
    _require_silent_adapter(a2c)
    frames = [a2c.start_spectrum(Axis.X)]

    started = bench.now()
    with a2c.link.withholding_acknowledgement():
        bench.wait(0.15)
    withheld = bench.now() - started
    while frames[-1].data[1:2] != _LAST_PACKAGE and (frame := a2c.next_spectrum_frame()):
        frames.append(frame)

    if withheld > 0.225:
        raise Disturbed("needs an adapter that enters and leaves listen-only mode within 75 ms")
    # Changing the adapter's mode may itself cost a frame or two.
    missing = 171 - len({frame.data[:2] for frame in frames})
    check.equal(f"frames are given up in {withheld * 1000:.0f} ms", missing > 2, gives_up)
