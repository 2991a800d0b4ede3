"""Estimates the bench time that a run still needs."""

import contextlib
import hashlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import platformdirs
from pydantic import Field, TypeAdapter

from hil.base.files import write_whole
from hil.record.record import CaseRecord, Outcome
from hil.rig.spec import RigSpec
from hil.run.collection import Planned
from hil.run.durations import can_run, function_of, usual_seconds

_SECONDS_OF_TRUST = 30.0
"""The first cases move a unit's pace little, as if this much had already run at the usual one."""

_Seconds = Annotated[float, Field(ge=0, le=1e9)]


@dataclass
class _Function:
    """One unit's cases of one function."""

    unit: str | None
    expected: float
    """The seconds of one case."""
    is_measured: bool
    """Whether `expected` comes from an earlier run on this bench."""
    left: int = 0
    done: int = 0
    spent: float = 0.0


class TimeLeft:
    """Starts from each case's usual time, and corrects that by what the run has taken so far."""

    def __init__(
        self,
        spec: RigSpec,
        cases: Sequence[Planned],
        *,
        earlier: Mapping[str, float],
        lanes: Sequence[RigSpec] = (),
        jobs: int = 1,
        rounds: int = 1,
    ) -> None:
        """`earlier` is what `measured` gave in an earlier run. Up to `jobs` lanes run at once."""
        self._lane_of = {name: at for at, lane in enumerate(lanes) for name in lane.units}
        self._jobs = jobs
        self._functions: dict[str, _Function] = {}
        self._counted: set[str] = set()
        for case in cases:
            if can_run(spec, spec.units.get(case.unit or ""), case.needs):
                key = _key(case.unit, case.id)
                if key not in self._functions:
                    seconds = earlier.get(key, usual_seconds(case.id, case.needs))
                    self._functions[key] = _Function(case.unit, seconds, key in earlier)
                self._functions[key].left += rounds
                self._counted.add(case.id)

    def finished(self, case: CaseRecord) -> None:
        if case.id in self._counted:
            function = self._functions[_key(case.dut, case.id)]
            function.left = max(function.left - 1, 0)
            # One that fails or breaks ends early, and says nothing about the others.
            if case.outcome in (Outcome.PASSED, Outcome.NOT_TESTED):
                function.done += 1
                function.spent += case.bench_seconds

    def seconds(self) -> float:
        paces = self._paces()
        by_lane: dict[int, float] = {}
        for function in self._functions.values():
            pace = 1.0 if function.is_measured else paces.get(function.unit, 1.0)
            each = (function.spent + function.expected * pace) / (function.done + 1)
            lane = self._lane_of.get(function.unit or "", 0)
            by_lane[lane] = by_lane.get(lane, 0.0) + each * function.left
        return max([sum(by_lane.values()) / self._jobs, *by_lane.values()])

    def measured(self) -> dict[str, float]:
        """Return the mean time of each function that has run."""
        return {key: each.spent / each.done for key, each in self._functions.items() if each.done}

    def _paces(self) -> dict[str | None, float]:
        """Return how much slower than usual each unit has been."""
        spent: dict[str | None, float] = defaultdict(float)
        usual: dict[str | None, float] = defaultdict(float)
        for function in self._functions.values():
            if not function.is_measured:
                spent[function.unit] += function.spent
                usual[function.unit] += function.expected * function.done
        trust = _SECONDS_OF_TRUST
        return {unit: (spent[unit] + trust) / (usual[unit] + trust) for unit in spent}


def _key(unit: str | None, case_id: str) -> str:
    return f"{unit or ''} {function_of(case_id)}"


def earlier_times(spec: RigSpec) -> dict[str, float]:
    """Read what earlier runs took on a real bench. The file is a cache, so damage is ignored."""
    if spec.simulated:
        return {}
    try:
        return TypeAdapter(dict[str, _Seconds]).validate_json(_cache_of(spec).read_bytes())
    except (OSError, ValueError):
        return {}


def keep_times(spec: RigSpec, times: Mapping[str, float]) -> None:
    """Add to what `earlier_times` reads, where the cache folder can be written."""
    if times and not spec.simulated:
        text = TypeAdapter(dict[str, float]).dump_json({**earlier_times(spec), **times}).decode()
        with contextlib.suppress(OSError):
            _cache_of(spec).parent.mkdir(parents=True, exist_ok=True)
            write_whole(_cache_of(spec), text, durably=False)


def _cache_of(spec: RigSpec) -> Path:
    name = hashlib.sha256(bytes(Path(spec.path).absolute())).hexdigest()[:16]
    return platformdirs.user_cache_path("sensor-hil", appauthor=False) / "times-1" / f"{name}.json"
