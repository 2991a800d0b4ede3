"""The ids of released cases that are gone, and the cases that took their place."""

from hil.kit.device import FormerId

FORMER_IDS = [
    FormerId(f"canopen/test_nmt.py::{function}", f"canopen/test_heartbeat.py::{function}")
    for function in (
        "test_heartbeat_is_as_1017_says",
        "test_heartbeat_period",
        "test_long_heartbeat_time_is_not_cut",
        "test_zero_ends_the_heartbeat",
    )
]
