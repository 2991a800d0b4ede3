"""Which cases a plan runs."""

from collections.abc import Collection

PLANS = ("release", "smoke", "eol")


def is_in_plan(plan: str, marked: Collection[str]) -> bool:
    """`release` takes every case but those that are only for the end of the line."""
    return plan in marked or (plan == "release" and set(marked) != {"eol"})
