"""Steps on the bus that many cases share."""

from collections.abc import Mapping, Sequence

import numpy as np

from hil.bench import Bench, Checks
from hil.devices.a2c import A2c
from hil.errors import BadReply, NotTested
from hil.kit.protocol import CanId, Frame, hex_bytes, steady_period

from .datasheet import BITRATES, FACTORY_RESET, FRAME_BITS, NO_THERMOMETER

Settings = Mapping[str, tuple[int, ...]]

# Every value differs from where cases start, and from its neighbours. No alarm trips at rest.
UNUSUAL: dict[str, tuple[int, ...]] = {
    "mode": (1, 2),
    "bandwidth": (16, 0x0105),
    "fft_timeout": (77,),
    "fft_wait": (3,),
    "acceleration_max": (1701, 1802, 1903),
    "acceleration_min": (-1711, -1812, -1913),
    "acceleration_max_release": (1521, 1622, 1723),
    "acceleration_min_release": (-1531, -1632, -1733),
    "angle_max": (701, 752, 803),
    "angle_min": (-711, -762, -813),
    "angle_max_release": (621, 672, 723),
    "angle_min_release": (-631, -682, -733),
    "hold_time": (0x0145,),
    "alarm_delay": (200,),
    "checks": (0x02D,),
    "routing": (2,),
}
OTHER_ADDRESSES: dict[str, tuple[int, ...]] = {
    "can_id": (2, 0x1A2B3C4D),
    "filters_1_2": (0x2A5, 0x1C1),
    "filters_3_4": (0x100, 0x734),
    "extended_filter_1": (0x01020304,),
    "extended_filter_2": (0x1ABCDEF0,),
}

# By task: four requests whose messages can be told apart, and how each message starts.
FOUR_TASKS = {
    1: ("C0 00", "C0"),
    2: ("0A 00", "0A 00"),
    3: ("0B 01", "0B 01"),
    4: ("0C 02", "0C 02"),
}


def send(a2c: A2c, frame: str) -> list[bytes]:
    return a2c.send_raw(bytes.fromhex(frame))


def shown(frames: Sequence[bytes]) -> str:
    return ", ".join(map(hex_bytes, frames)) or "nothing"


def answer(a2c: A2c, frame: str) -> list[bytes]:
    """Like `send`, for a frame that should be answered."""
    if not (replies := send(a2c, frame)):
        a2c.raise_if_garbled("the answer")
    return replies


def accept(a2c: A2c, check: Checks, frame: str) -> None:
    check.equal(f"answer to {hex_bytes(bytes.fromhex(frame))}", shown(send(a2c, frame)), "nothing")


def check_reply(a2c: A2c, check: Checks, request: str, expected: str) -> None:
    """Bytes after those expected are the matter of the case for DLCs."""
    wanted = bytes.fromhex(expected)
    found = [
        reply[: len(wanted)] if reply[:1] != b"\xfe" else reply for reply in answer(a2c, request)
    ]
    check.equal(f"reply to {request}", shown(found), shown([wanted]))


def check_refused_as_assumed(
    a2c: A2c, check: Checks, key: str, taken: Sequence[str], nak: str = "NAK"
) -> None:
    """Name the frames that got no NAK, if the profile's `key` says that they must.

    With `key` false either will do, since a sensor may refuse some of its frames and not others.
    """
    name, frames = f"frames that got no {nak}", shown([bytes.fromhex(each) for each in taken])
    if getattr(a2c.profile, key):
        with check.assuming(key, seen=False):
            check.equal(name, frames, "nothing")
    else:
        check.record(name, frames)


def unusual_settings(a2c: A2c) -> Settings:
    """Writes them, and returns every setting as it then reads."""
    a2c.configure(**UNUSUAL)
    return a2c.get_settings()


def check_settings(a2c: A2c, check: Checks, when: str, expected: Settings) -> None:
    found = a2c.get_settings(expected)
    wrong = [name for name in expected if found[name] != expected[name]]
    for name in wrong:
        check.equal(f"{name} {when}", found[name], expected[name])
    # Not after a waived setting, where this would be a second failure for the same fault.
    if not wrong:
        check.equal(f"settings that are wrong {when}", len(wrong), 0)


def other_bitrate(a2c: A2c, bench: Bench) -> tuple[int, int]:
    """A preset's code and rate, other than the link's."""
    others = [(code, BITRATES[code]) for code in (3, 2, 4, 1, 5, 6)]
    others = [entry for entry in others if entry[1] != a2c.link.bitrate]
    code, rate = next((entry for entry in others if bench.has(f"bitrate:{entry[1]}")), others[0])
    bench.require(f"bitrate:{rate}")
    return code, rate


def require_preset_bitrate(a2c: A2c) -> None:
    if a2c.link.bitrate not in BITRATES.values():
        raise NotTested("needs the sensor at a preset bit rate, since it changes the custom one")


def check_no_pause(a2c: A2c, check: Checks, times: Sequence[float]) -> None:
    """Judge the times of an FFT's frames with a WAIT of 0."""
    # No speed is stated. The adapter's own line may take 2 ms for a frame.
    usual = float(np.median(np.subtract(times[20:], times[:-20]))) / 20 * 1000
    check.measure("usual spacing", usual, "ms", high=5 + 1000 * FRAME_BITS / a2c.link.bitrate)


def time_tolerance(a2c: A2c, milliseconds: float) -> float:
    return max(milliseconds * a2c.profile.time_tolerance, 1000 / a2c.profile.sample_rate_hz)


def check_period(
    a2c: A2c, check: Checks, name: str, times: Sequence[float], ms: float, *, is_pause: bool = False
) -> None:
    """A wrong period is wrong throughout, so the best of three stretches counts."""
    check.measure(f"frames for the {name}", len(times), low=8)
    # If frames queued on their way, the requests before and after them were slow too.
    lag = a2c.round_trip
    a2c.get("fft_wait")
    link = a2c.link
    lag = 0.0 if link.spec.adapter.stamps_frames else max(lag, a2c.round_trip)
    stretches = np.array_split(np.array(times), min(len(times) // 8, 3))
    fits = []
    for stretch in stretches:
        period, uncertainty = steady_period(stretch, np.arange(len(stretch), dtype=np.float64))
        uncertainty = max(uncertainty, max(link.spec.time_resolution, lag) / (len(stretch) - 1))
        fits.append((period * 1000, uncertainty * 1000))
    period, uncertainty = min(fits, key=lambda fit: abs(fit[0] - ms) + fit[1])
    tolerance = time_tolerance(a2c, ms)
    # After a pause the sensor has to come round to sending, which takes a sample of unknown length.
    extra = 5.0 if is_pause and not a2c.profile.is_pinned("sample_rate_hz") else 0.0
    if is_pause:
        # It may count from the start of a frame, or from its end.
        extra += FRAME_BITS * 1000 / link.bitrate
    low, high = ms - tolerance, ms + tolerance + extra
    check.measure(name, period, "ms", low=low, high=high, uncertainty=uncertainty)


def check_still_coming(
    a2c: A2c,
    check: Checks,
    times: Sequence[float],
    ms: float,
    start: str = "",
    name: str = "messages",
) -> None:
    """Judge that the messages which begin with `start` have not ended since `times`."""
    seconds = 2 * ms / 1000 + a2c.reply_timeout
    deadline, later = a2c.link.clock.now() + seconds, times_of(a2c.listen(0.02), start)
    while not later and a2c.link.clock.now() < deadline:
        later = times_of(a2c.listen(0.02, keep=True), start)
    check.equal(f"more {name} after the first {len(times)}", bool(later), True)


def plot_intervals(check: Checks, title: str, times: Sequence[float], ms: float) -> None:
    intervals = np.diff(times[:200]) * 1000
    check.plot(
        title,
        range(len(intervals)),
        {"interval": intervals},
        x_label="frame",
        y_label="ms",
        style="points",
        levels={"set": ms},
    )


def start_task(a2c: A2c, check: Checks, number: int, request: str, ms: int) -> None:
    accept(a2c, check, f"52 0{number} 01 {request} {ms:04X}")


def task_messages(
    a2c: A2c, check: Checks, requests: Sequence[str], ms: int, seconds: float
) -> list[list[bytes]]:
    """Run a task for each request for `seconds`, and give the messages of each."""
    for number, request in enumerate(requests, start=1):
        start_task(a2c, check, number, request, ms)
    frames = [frame.data for frame in a2c.listen(seconds)]
    for number in range(1, len(requests) + 1):
        a2c.set_task(number, None)
    sent = [[data for data in frames if data[:2] == bytes.fromhex(each)] for each in requests]
    for request, messages in zip(requests, sent, strict=True):
        due = seconds * 1000 / ms
        check.measure(f"messages of task {request}", len(messages), low=due // 3, noisy=True)
        check.equal(f"DLCs of task {request}", {len(data) for data in messages}, {8})
    return sent


def times_of(frames: Sequence[Frame], start: str) -> list[float]:
    return [frame.time for frame in frames if frame.data.startswith(bytes.fromhex(start))]


def require_thermometer(a2c: A2c) -> None:
    """Whether it should have one is the matter of the case for the room's temperature."""
    if shown(answer(a2c, "EF 30")) == NO_THERMOMETER:
        raise NotTested("needs firmware 2.65 or later, which reports its temperature")


def silent_filters(a2c: A2c, settings: Settings) -> list[str]:
    return [
        str(each)
        for each in filters_in(settings)
        if not a2c.answers(each.value, extended=each.extended, patient=True)
    ]


def filters_in(settings: Settings) -> list[CanId]:
    filters = {name: values for name, values in settings.items() if "filter" in name}
    return [
        CanId(value, "extended" in name) for name, values in filters.items() for value in values
    ]


def identity_of(a2c: A2c) -> tuple[int, int, int]:
    return a2c.get_firmware_number(), a2c.get_sensor_type(), a2c.get_serial_number()


def reset_to_factory(a2c: A2c) -> None:
    """What a reset must not wipe is checked each time, since only the first would show it."""
    before = identity_of(a2c)
    a2c.command(bytes.fromhex(FACTORY_RESET))
    if (after := identity_of(a2c)) != before:
        raise BadReply(f"firmware number, type and serial number: {after}, expected {before}")
