"""Spreads many simulated runs of one rig over the processor's cores."""

import contextlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from hil.dut.family import POWER_LOSS
from hil.rig.loader import load_rig
from hil.rig.spec import RigSpec, UnitSpec

T = TypeVar("T")

_FLASH_WRITES_FOR_CUTS = 1000


class Workers:
    """Runs jobs on one rig, in a pool of processes or else in this one."""

    def __init__(self, spec: RigSpec, pool: ProcessPoolExecutor | None) -> None:
        self._spec = spec
        self._pool = pool

    def each(self, job: Callable[..., T], rows: Iterable[tuple[Any, ...]]) -> Iterator[T]:
        """Yield `job(spec, *row)` for each row, in order. With a pool, all are started at once."""
        if self._pool is None:
            return (job(self._spec, *row) for row in rows)
        futures = [self._pool.submit(_work, job, self._spec.path, row) for row in rows]
        return (future.result() for future in futures)


@contextlib.contextmanager
def workers(spec: RigSpec, count: int) -> Iterator[Workers]:
    if count == 1:
        yield Workers(spec, None)
        return
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield Workers(spec, pool)
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    exit_with_parent()


def exit_with_parent() -> None:
    """Make this worker process end as soon as the one that started it has, even by a kill."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        assert parent is not None
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def _work(job: Callable[..., T], rig: Path, row: tuple[Any, ...]) -> T:
    return job(_twin_of(rig), *row)


@cache
def _twin_of(rig: Path) -> RigSpec:
    return load_models(rig)


def load_models(rig: Path | None) -> RigSpec:
    """Read a rig file for a qualification, in which Python models stand for each `twin`."""
    spec = load_rig(rig, simulate=True).with_models()
    return replace(spec, units={name: _for_its_model(unit) for name, unit in spec.units.items()})


def _for_its_model(unit: UnitSpec) -> UnitSpec:
    """A `twin` needs no consent and no budget for a power loss, so its rig file may give none."""
    if unit.twin is None or POWER_LOSS in unit.allowed:
        return unit
    keys = {
        "allow": (*unit.entry.allow, POWER_LOSS),
        "flash_budget": unit.entry.flash_budget + _FLASH_WRITES_FOR_CUTS,
    }
    return replace(unit, entry=unit.entry.model_copy(update=keys))
