"""The sensor's sampling rate: measuring it by the stream, and judging it."""

from hil.bench import Bench, Checks, Reading
from hil.devices.vbr import Vbr
from hil.devices.vbr.stream import Stream
from hil.errors import Disturbed

from .datasheet import RATES_HZ

# Longer than this, and the port's buffer of 4 KiB may have overflowed.
_LONGEST_HOST_STALL = 0.25


def require_whole(vbr: Vbr, stream: Stream) -> None:
    if stream.host_stall > _LONGEST_HOST_STALL:
        vbr.discard_input()
        raise Disturbed("needs a less busy host: it stalled while the sensor was streaming")


def streamed_rate(vbr: Vbr, bench: Bench) -> Reading | None:
    """Measure the stream's rate in Hz, and restart the sensor. None if the rig cannot do that."""
    if not (bench.has("power") and bench.has("alone")):
        return None
    bench.isolate()
    stream = vbr.start_continuous(3.0)
    require_whole(vbr, stream)
    bench.power_cycle()
    return Reading(*stream.rate())


def check_rate(vbr: Vbr, check: Checks, name: str, hertz: float, uncertainty: float) -> None:
    """The VBR2 may sample at either rate that the datasheet names, but at no third one."""

    def compare(expected: float) -> None:
        tolerance = expected * vbr.profile.time_tolerance
        check.near(
            name, hertz, "Hz", expected=expected, tolerance=tolerance, uncertainty=uncertainty
        )

    check.one_of("sample_rate_hz", RATES_HZ, hertz, compare)
