"""The settings that a VBR leaves the line with."""

from collections.abc import Iterator
from typing import Annotated, Literal

from pydantic import Field

from hil.devices.vbr.profile import VbrProfile
from hil.devices.vbr.protocol import (
    LEVELS,
    Axis,
    Behaviour,
    FullScale,
    Interrupt,
    Output,
)
from hil.kit.config import ANY_CASE, Integer, Objection, Shipping
from hil.kit.device import Profile, Values

_FULL_SCALES = {scale.g: scale for scale in FullScale}
_OUTPUTS = dict(zip(("none", "0-5v", "0-10v", "4-20ma", "0-20ma", "0-24ma"), Output, strict=True))
# What a sensor at rest may feel: its noise, or gravity too with the errors that it may have.
_NOISE_G, _GRAVITY_G = 0.1, 1.25


class VbrShipping(Shipping):
    full_scale_g: Integer | None = None
    threshold_g: Annotated[float, Field(ge=0, le=16)] | None = None
    duration_ms: Annotated[float, Field(ge=0, le=100_000)] | None = None
    axis: Annotated[Literal["x", "y", "z"], ANY_CASE] | None = None
    output: (
        Annotated[Literal["none", "0-5v", "0-10v", "4-20ma", "0-20ma", "0-24ma"], ANY_CASE] | None
    ) = None
    behaviour: Annotated[Literal["normal", "toggling", "impulse"], ANY_CASE] | None = None
    interrupt: Annotated[Literal["off", "bus", "analogue", "both"], ANY_CASE] | None = None

    def objections(self, profile: Profile) -> Iterator[Objection]:
        assert isinstance(profile, VbrProfile)
        if self.full_scale_g not in (None, *_FULL_SCALES):
            yield ("full_scale_g",), f"expected one of {[*_FULL_SCALES]}"
        elif self.threshold_g is not None and self.full_scale_g is None:
            yield ("threshold_g",), "it counts in steps of the full scale: add `full_scale_g`"
        else:
            yield from self._objections_to_steps(profile)
            yield from self._objections_to_bus_alarms(profile)

    def _objections_to_steps(self, profile: VbrProfile) -> Iterator[Objection]:
        codes, most = self._codes(profile), LEVELS[-1]
        if self.full_scale_g and codes.get("threshold", 0) > most:
            highest = most * _FULL_SCALES[self.full_scale_g].threshold_step_g
            yield ("threshold_g",), f"at this full scale, the highest is {highest:.4g} g"
        if self.duration_ms is not None and not profile.is_pinned("duration_step_ms"):
            yield ("duration_ms",), "the datasheet has two steps: pin `duration_step_ms`"
        elif codes.get("duration", 0) > most:
            yield ("duration_ms",), f"the longest is {most * profile.duration_step_ms:g} ms"

    def _objections_to_bus_alarms(self, profile: VbrProfile) -> Iterator[Objection]:
        """A sensor that alarms at rest fills its bus after every power-on."""
        if self.interrupt not in ("bus", "both"):
            return
        key = "comparator_ignores_gravity"
        ignores_gravity = profile.is_pinned(key) and profile.comparator_ignores_gravity
        if (self.threshold_g or 0) < (lowest := _NOISE_G if ignores_gravity else _GRAVITY_G):
            other = "" if ignores_gravity else f", or pin `{key}: true`"
            cause = f"alarms at rest could fill the bus: give at least {lowest:g} g{other}"
            yield ("threshold_g",), cause

    def values(self, found: Values, profile: Profile) -> Values:
        assert isinstance(profile, VbrProfile)
        return self._codes(profile)

    def _codes(self, profile: VbrProfile) -> dict[str, int]:
        """Return the codes on the wire. The threshold and the duration go to the nearest step."""
        codes: dict[str, int] = {}
        if self.full_scale_g is not None:
            codes["full_scale"] = scale = _FULL_SCALES[self.full_scale_g]
            if self.threshold_g is not None:
                codes["threshold"] = round(self.threshold_g / scale.threshold_step_g)
        if self.duration_ms is not None:
            codes["duration"] = round(self.duration_ms / profile.duration_step_ms)
        if self.output is not None:
            codes["output"] = _OUTPUTS[self.output]
        for name, kind in (("axis", Axis), ("behaviour", Behaviour), ("interrupt", Interrupt)):
            if word := getattr(self, name):
                codes[name] = kind[word.upper()]
        return {name: int(code) for name, code in codes.items()}
