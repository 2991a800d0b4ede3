"""One `assuming` block of a case: what it excuses, and what it tells about the profile."""

import threading
from collections.abc import Callable
from dataclasses import dataclass

from hil.bench.values import as_yaml
from hil.dut.profile import Profile
from hil.record.pins import Observation

_LONGEST_MISMATCH = 400


@dataclass(frozen=True, eq=False)
class Assumption:
    """A key of the profile, and the value that would fit the unit, if the case can tell."""

    profile: Profile
    key: str
    seen: object

    @property
    def may_excuse(self) -> bool:
        if self.profile.is_pinned(self.key):
            return False
        return self.seen is None or self.profile.takes(self.key, self.seen)

    def advice(self, failure: str) -> str:
        key, first_line = self.key, failure.partition("\n")[0]
        fitting = f"another `{key}`" if self.seen is None else f"`{key}: {as_yaml(self.seen)}`"
        return (
            f"{first_line}. The datasheet leaves this open: in the unit's profile, pin {fitting} "
            f"to accept it, or `{key}: {as_yaml(getattr(self.profile, key))}` to fail it"
        )

    def observation(self, mismatch: str, doubt: str, has: Callable[[str], bool]) -> Observation:
        """Describe what the case saw. `has` says whether the rig meets a need."""
        fitting = None if self.seen is None else self.profile.with_pin(self.key, self.seen)
        if self.seen is not None and fitting is None:
            doubt = f"the profile would reject {as_yaml(self.seen)}"
        elif mismatch and fitting and (need := fitting.need_to_confirm(self.key)) and not has(need):
            doubt = f"a fault could look the same, and only a rig with `{need}` can tell"
        return Observation(
            key=self.key,
            value=None if fitting is None else fitting.json_of(self.key),
            mismatch=mismatch.partition("\n")[0][:_LONGEST_MISMATCH],
            doubt=doubt,
        )


class OpenAssumptions(threading.local):
    """The open `assuming` blocks of one thread. A block excuses no check of another thread."""

    def __init__(self) -> None:
        self.blocks: list[Assumption] = []
