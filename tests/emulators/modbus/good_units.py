"""Conforming units that differ in what their files leave open, and in how they are found."""

from .products import DP12, FM900, OX3
from .sensor import Reading, Sensor

# fmt: off
GOOD = {  # The product, its reading, and its `flash` and `ram` in the numbers on the wire.
    "dp-plain": (DP12, Reading(), {}),
    "dp-instant": (DP12, Reading(
        reply_share=0, boot_share=0.01, noise=0, sample_period=0.005, clock=0.92, unlisted=0,
        alarm_word=0xFFFF),
        {"flash": {"address": 247, "speed": 7, "trip": -100}}),
    "dp-sluggish": (DP12, Reading(
        reply_share=0.9, boot_share=0.95, sample_period=0.25, deaf_after_save=0.15,
        restarts_after_factory_reset=True, actions_readable=False),
        {"flash": {"hold_off": 1500}, "ram": {"deadband": 333, "averages": 4}}),
    "dp-noisy": (DP12, Reading(
        noise=25, boot_noise=b"\x00\xff\x01\x83\xf8", frames_by_silence=True, busy_after_save=0.2,
        clears_after_delay=True, trim_moves_reading=True, refuses_wrong_length=False),
        {"flash": {"address": 17, "speed": 3, "zero_trim": -31}, "ram": {"address": 9}}),
    "ox-plain": (OX3, Reading(noise=0, unlisted=0xFFFF, alarm_word=0x0100), {}),
    "ox-drifting": (OX3, Reading(
        drift=12, noise=2, sample_period=0.1, boot_share=0.95, boot_noise=b"OX-3 v1.17\r\n",
        restarts_after_factory_reset=True, frames_by_silence=True),
        {"flash": {"address": 200, "speed": 1, "salinity": 35}}),
    "ox-slow-flash": (OX3, Reading(
        reply_share=0.5, deaf_after_save=0.04, clock=1.08, sample_period=0.01,
        clears_after_delay=True, actions_readable=False),
        {"flash": {"address": 3, "minimum": 120, "wait": 0}}),
    "fm-plain": (FM900, Reading(), {}),
    "fm-lenient": (FM900, Reading(
        reply_share=0, unlisted=0, takes_half_a_value=True, spare_bits=0x8104, noise=0,
        sample_period=0.05, first_sample_counts=True, restarts_after_factory_reset=True),
        {"flash": {"address": 6, "speed": 576, "batch": 65536, "key_lock": 1},
         "ram": {"contrast": 12, "backlight": 0, "flow_limit": 123.456787109375}}),
    "fm-sluggish": (FM900, Reading(
        reply_share=0.88, boot_share=0.95, busy_after_save=0.3, sample_period=0.2,
        frames_by_silence=True, actions_readable=False, refuses_wrong_length=False),
        {"flash": {"speed": 96, "language": 2}}),
    "fm-restless": (FM900, Reading(
        noise=8, drift=10, clock=1.08, sample_period=0.005, clears_after_delay=True,
        boot_noise=b"\x00", deaf_after_save=0.08, unlisted=0xFFFF),
        {"flash": {"cold_limit": 1000}, "ram": {"preset": -1, "direction": 1}}),
    "fm-hasty": (FM900, Reading(
        clock=0.92, sample_period=0.01, boot_share=0.02, reply_share=0.3, noise=3),
        {"flash": {"address": 1, "flow_delay": 0, "flow_band": 0.0}}),
}
# fmt: on


def good_unit(name, seed=0):
    product, reading, found = GOOD[name]
    return Sensor(product, reading, seed=seed, **found)
