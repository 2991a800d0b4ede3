"""What the A2C-TRI's datasheet leaves open, with the reading assumed until a rig pins one."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from hil.devices.a2c.protocol import BANDWIDTHS_HZ, BITRATES, PERIODIC_COMMANDS
from hil.devices.a2c.spectrum import DEFAULT_CRC, crc_kinds
from hil.kit.accelerometer import AccelerometerProfile
from hil.kit.config import ANY_CASE, Integer, Keyword, Milliseconds, Positive, Range, Section
from hil.kit.protocol import choices

Byte = Annotated[Integer, Field(ge=0, le=255)]
AngleFormula = Literal["from_reference", "from_horizon", "other"]


class TaskEntry(Section):
    command: Byte
    sub_command: Byte = 0
    period_ms: Annotated[Integer, Field(ge=2, le=65535)]

    @field_validator("command")
    @classmethod
    def _check_command(cls, command: int) -> int:
        if command not in PERIODIC_COMMANDS:
            known = ", ".join(f"{code:#04x}" for code in sorted(PERIODIC_COMMANDS))
            raise ValueError(f"a task sends one of {known}")
        return command


class A2cProfile(AccelerometerProfile):
    factory_bitrate: Integer = 500_000
    factory_retransmits: bool = True
    factory_mode: Annotated[Integer, Field(ge=1, le=5)] = 1
    factory_bandwidth_hz: Integer = 25
    factory_averages: Annotated[Integer, Field(ge=1, le=1024)] = 1
    factory_fft_timeout_ms: Byte = 32
    factory_alarms_are_off: bool = True

    timing_is_quanta_less_one: bool = True
    refuses_long_alarm_delay: bool = True
    refuses_unlisted_values: bool = True
    refuses_short_frames: bool = True
    refuses_in_wrong_mode: bool = True
    sends_axis_angle_task: bool = True
    sends_motion_task: bool = True
    sends_alarm_register_task: bool = True
    disabling_clears_alarm: bool = True

    down_reads_positive: bool = True
    angle_formula: Annotated[AngleFormula, ANY_CASE] = "from_reference"
    # Accepted for the rig files that have it. Section 9.1.1 states this, so no case asks.
    averaging_lowers_noise: bool = True
    bandwidth_raises_noise: bool = True
    linearity_tolerance_g: Positive = 0.04
    sample_rate_hz: Annotated[float, Field(ge=100, le=100_000)] = 1000
    fft_rate_hz: Annotated[float, Field(ge=100, le=100_000)] = 1000
    fft_crc: Keyword = DEFAULT_CRC
    temperature_since_firmware: Integer = 265
    resting_temperature_c: Range = (5, 60)
    temperature_tolerance_c: Positive = 5
    turn_on_ms: Milliseconds = 1000

    reply_timeout_ms: Milliseconds = 1000
    save_timeout_ms: Milliseconds = 3000
    boot_timeout_ms: Milliseconds = 5000
    settle_ms: Milliseconds = 100

    # How the unit is set up, where no command reads it.
    task_watch_ms: Milliseconds = 6000
    tasks: dict[Annotated[Integer, Field(ge=1, le=4)], TaskEntry] | None = None
    output_inverted: bool = False

    def value_for(self, key: str, seen: Sequence[Any]) -> object:
        if key == "fft_rate_hz":
            return self.common_rate(seen)
        if key in ("turn_on_ms", "temperature_tolerance_c"):
            return max(seen)
        return super().value_for(key, seen)

    def need_to_confirm(self, key: str) -> str:
        # In one position, a dead angle looks like an unknown formula.
        if key == "angle_formula" and self.angle_formula == "other":
            return "orientation"
        return "temperature" if key == "resting_temperature_c" else ""

    @field_validator("factory_bitrate")
    @classmethod
    def _check_bitrate(cls, bitrate: int) -> int:
        if bitrate not in BITRATES.values():
            raise ValueError(f"expected one of {sorted(BITRATES.values())}")
        return bitrate

    @field_validator("factory_bandwidth_hz")
    @classmethod
    def _check_bandwidth(cls, hertz: int) -> int:
        if hertz not in BANDWIDTHS_HZ.values():
            raise ValueError(f"expected one of {sorted(BANDWIDTHS_HZ.values())}")
        return hertz

    @field_validator("fft_crc")
    @classmethod
    def _check_crc(cls, name: str) -> str:
        if name != "other" and name not in crc_kinds():
            raise ValueError(f"unknown CRC; {choices(name, [*crc_kinds(), 'other'])}")
        return name
