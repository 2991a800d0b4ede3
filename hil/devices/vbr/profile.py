"""What the VBR datasheet leaves open, with the reading that is assumed until a rig pins one."""

import math
from collections.abc import Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from hil.devices.vbr.stream import Layout
from hil.kit.accelerometer import AccelerometerProfile
from hil.kit.config import ANY_CASE, Milliseconds, Positive, Range

NodeChange = Literal["at_once", "after_save", "after_restart"]
Rate = Annotated[float, Field(ge=10, le=10_000)]
# A burst from a buffer comes as fast as the link delivers it.
BurstRate = Annotated[float, Field(ge=10)]

_FULL_SCALES_G = (2, 4, 8, 16)
# A word of 7 to 16 bits for each full scale, or steps of 1 mg.
_USUAL_SCALES = (
    *([2**bits / (2 * g) for g in _FULL_SCALES_G] for bits in range(7, 17)),
    [1000.0] * 4,
)
_SMALL_ERROR = 0.03


class VbrProfile(AccelerometerProfile):
    counts_per_g: Annotated[tuple[Positive, ...], Field(min_length=4, max_length=4)] = (
        16384,
        8192,
        4096,
        2048,
    )
    readings_include_gravity: bool = True
    comparator_ignores_gravity: bool = True
    stream_layout: Annotated[Layout, ANY_CASE] = "header_per_sample"
    stream_starts_with_ack: bool = False
    stream_repeats_samples: bool = False
    sample_rate_hz: Rate = 400
    range_is_bandwidth: bool = True
    burst_rate_hz: BurstRate = 400
    duration_step_ms: Annotated[float, Field(ge=0.1, le=100)] = 2.5
    samples_beyond_duration: Annotated[int, Field(ge=0, le=2)] = 1
    output_5_min_ma: Annotated[float, Field(ge=0, le=4)] = 0
    open_output_reads_zero: bool = True
    node_change: Annotated[NodeChange, ANY_CASE] = "at_once"
    strict_syntax: bool = True
    alarms_at_rest: bool = True
    atex: bool = True
    resting_temperature_c: Range = (5, 45)

    reply_timeout_ms: Milliseconds = 1000
    save_timeout_ms: Milliseconds = 3000
    boot_timeout_ms: Milliseconds = 5000
    settle_ms: Milliseconds = 100
    temperature_tolerance_c: Positive = 5

    def value_for(self, key: str, seen: Sequence[Any]) -> object:
        if key == "burst_rate_hz":
            return self.common_rate(seen)
        if key == "temperature_tolerance_c":
            return math.ceil(max(seen))
        if key == "counts_per_g":
            seen = [self._usual_scale_near(each) for each in seen]
        return super().value_for(key, seen)

    def _usual_scale_near(self, measured: list[float]) -> list[float]:
        """Round the counts of gravity to a usual scale, since they hold this unit's own errors."""

        def distance(scale: list[float]) -> float:
            return max((abs(a - b) - 1) / b for a, b in zip(measured, scale, strict=True))

        error = self.sensitivity_tolerance + math.sqrt(3) * self.offset_tolerance_g
        if distance(nearest := min(_USUAL_SCALES, key=distance)) <= error:
            return nearest
        # The errors are small if the lowest full scale, at least, has a usual figure.
        if any(abs(measured[0] / scale[0] - 1) <= _SMALL_ERROR for scale in _USUAL_SCALES):
            return measured
        raise ValueError(
            f"it is no usual scale, and gravity shows it only to within {error:.0%}; ask the vendor"
        )

    def need_to_confirm(self, key: str) -> str:
        # A dead comparator raises no alarm at rest either, and a dead sensor reads no gravity.
        if key in ("alarms_at_rest", "readings_include_gravity"):
            return "shaker"
        return "temperature" if key == "resting_temperature_c" else ""

    def rule_broken_by(self, key: str) -> str:
        if key == "counts_per_g":
            for counts, g in zip(self.counts_per_g, _FULL_SCALES_G, strict=True):
                if counts * g > 2**15:
                    return f"16 bits would not reach ±{g} g (VBR-operative-range)"
        low, high = self.resting_temperature_c
        if key == "resting_temperature_c" and (low < -40 or high > 85):
            return "the temperature lies between -40 °C and 85 °C (VBR-temperature)"
        return ""


class Vbr1Profile(VbrProfile):
    stated: ClassVar[frozenset[str]] = frozenset({"sample_rate_hz", "duration_step_ms"})


class Vbr2Profile(VbrProfile):
    sample_rate_hz: Rate = 1250
    burst_rate_hz: BurstRate = 1250
    duration_step_ms: Annotated[float, Field(ge=0.1, le=100)] = 0.8
