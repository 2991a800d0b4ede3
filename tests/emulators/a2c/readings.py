"""The choices that the datasheet leaves to the firmware, and eight sensors that make them."""

from dataclasses import dataclass

from .settings import Settings, limits


@dataclass(frozen=True)
class Reading:
    factory: Settings = Settings()  # noqa: RUF009

    # The unit and how it is mounted.
    gravity: tuple = (0.031, -0.049, 0.998)
    noise: float = 0.001  # RMS g at 25 Hz with no averaging.
    sample_rate: float = 2000  # The FFT's too.
    block_average: bool = False  # One result for each AVG samples, instead of a moving mean.
    angles: str = "horizon"  # Or "tilt" or "atan2"; see motion.angles.
    axis_angle_scale: int = 100  # Of 0x0D.
    firmware: int = 265
    has_temperature: bool = True
    temperature_scale: int = 1
    sensor_type: int = 1

    # Times, in seconds.
    latency: float = 0.0005
    boot_time: float = 0.45
    flash_time: float = 0.02
    deaf_while_saving: bool = False
    calibration_time: float = 0.0
    clock: float = 1.0  # The real length of one of the sensor's seconds.
    recovery_window: tuple = (0.0, 0.05)
    recovery_id: int | None = None  # None is the unit's own ID.

    # Requests whose answer is not given.
    short_frame: str = "nak"  # Or "silent", or "pad" with zeros.
    wrong_mode: str = "nak"  # Or "silent" or "answer".
    wrong_key: str = "nak"  # Or "silent".
    unnamed_code: int | None = None  # None borrows the code of the nearest named error.
    long_delay: str = "nak"  # Or "clamp" or "keep".
    reserved_checks: str = "nak"  # Or "mask" or "keep".
    reserved_info: bool = False
    any_spare_submode: bool = False  # In the FFT and AC modes, which list none.
    mode_2_reads_1: bool = False
    undefined_byte: int | None = 0  # None changes from reply to reply.
    zero_filter_is_off: bool = False  # Extended filters only.
    whole_quanta: bool = False  # BS1 and BS2 as in the worked example, not less one.

    # Periodic tasks.
    task_starts_at_once: bool = False
    register_task: bool = True
    axis_angle_request: bool = True  # Whether 0x0D also works outside a task.
    velocity_task_in_mode: bool = False  # Whether 0x0E may be set up in velocity mode.
    task_off_in_any_mode: bool = True
    task_checks_sub: bool = True
    task_naks: bool = False  # A task that cannot run sends its NAK each period.

    # Alarms.
    limit_order: str = "free"  # "hysteresis" checks a release against its trip; "all" trips too.
    hold: str = "logic"  # Or, for CAN messages too, "minimum" or "delayed".

    # Velocity and FFT.
    mode_clears_motion: bool = True
    crc: str = "ccitt-false"
    fft_keeps_dc: bool = True
    fft_waits_for_data: bool = False  # Otherwise the spectrum is zero until the first is ready.


READINGS = {
    "plain": Reading(),
    "noiseless-level": Reading(
        factory=Settings(
            mode=2, retransmit=0, acceleration_limits=limits(0, 0), angle_limits=limits(0, 0)
        ),
        gravity=(0.0, 0.0, 1.0),
        noise=0.0,
        latency=0.0,
        boot_time=0.12,
        flash_time=0.0,
        undefined_byte=0xFF,
        task_starts_at_once=True,
        crc="xmodem",
        fft_keeps_dc=False,
        recovery_id=0x7FF,
    ),
    "noisy-tilted": Reading(
        factory=Settings(bandwidth=18, fft_timeout_ms=10, hold_ms=100),
        gravity=(-0.43, 0.57, 0.72),
        noise=0.005,
        angles="tilt",
        axis_angle_scale=10,
        undefined_byte=None,
        hold="minimum",
        clock=1.02,
        crc="modbus",
        firmware=301,
        sensor_type=7,
    ),
    "slow": Reading(
        factory=Settings(bandwidth=16, averages=16),
        gravity=(0.26, 0.11, 0.95),
        sample_rate=1600,
        block_average=True,
        latency=0.025,
        boot_time=0.9,
        flash_time=0.35,
        deaf_while_saving=True,
        calibration_time=2.5,
        clock=1.04,
        recovery_window=(0.05, 0.1),
        hold="delayed",
        fft_waits_for_data=True,
    ),
    "silent": Reading(
        gravity=(0.02, 0.035, -0.99),
        angles="atan2",
        short_frame="silent",
        wrong_mode="silent",
        wrong_key="silent",
        reserved_checks="mask",
        long_delay="clamp",
        zero_filter_is_off=True,
        flash_time=0.06,
        deaf_while_saving=True,
        clock=0.96,
        crc="kermit",
        recovery_id=0x123,
    ),
    "strict": Reading(
        gravity=(0.99, -0.06, 0.09),
        angles="tilt",
        limit_order="all",
        unnamed_code=0x24,
        register_task=False,
        axis_angle_request=False,
        task_off_in_any_mode=False,
        hold="minimum",
        flash_time=0.15,
        temperature_scale=10,
        firmware=0x0242,
        crc="arc",
    ),
    "lenient": Reading(
        factory=Settings(averages=4, alarms=2, hold_ms=500),
        gravity=(-0.2, -0.83, -0.55),
        noise=0.002,
        angles="atan2",
        axis_angle_scale=1,
        short_frame="pad",
        wrong_mode="answer",
        long_delay="keep",
        reserved_checks="keep",
        reserved_info=True,
        any_spare_submode=True,
        velocity_task_in_mode=True,
        task_checks_sub=False,
        task_starts_at_once=True,
        mode_clears_motion=False,
        sample_rate=4000,
        clock=0.99,
    ),
    "old-250k": Reading(
        factory=Settings(
            baud=3,
            bandwidth=17,
            custom_timing=(1, 13, 2, 9),
            acceleration_limits=limits(1500, 1400),
            angle_limits=limits(450, 430),
        ),
        gravity=(0.07, 0.0, 1.04),
        noise=0.0003,
        sample_rate=1000,
        firmware=260,
        has_temperature=False,
        whole_quanta=True,
        mode_2_reads_1=True,
        limit_order="hysteresis",
        task_naks=True,
        latency=0.004,
        undefined_byte=0x55,
    ),
}
