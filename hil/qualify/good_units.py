"""No false rejects: a good unit that is unlike the simulator, on a poorer rig, gets no FAIL."""

import random
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from hil.base.text import slug
from hil.instruments.specs import InstrumentSpec, QuantitySpec
from hil.links.specs import USB_LATENCY, LinkSpec, SerialLinkSpec
from hil.qualify.qualify import judging_nothing
from hil.record.record import Outcome, count_outcomes
from hil.reporting.folder import prepare_folder, write_run
from hil.rig.spec import RigSpec, UnitSpec
from hil.run.runner import run_quietly
from hil.run.session import RunOptions
from hil.sim.variants import Variant, find_variants, variants_for

_COARSENED = (
    *("accuracy", "accuracy_volts", "accuracy_ma", "accuracy_degrees", "accuracy_c"),
    *("resolution_ms", "capture_interval_ms"),
)
_FACTORS = (1, 1, 2, 4, 8)
_LARGEST = {"accuracy": 0.5, "accuracy_degrees": 45}
_BARE_SHARE = 0.25


@dataclass(frozen=True)
class GoodUnit:
    """The result of one run on a good unit."""

    dut: str
    seed: int
    variants: Sequence[str]
    counts: str
    rejects: Sequence[str]
    """Each case that failed, broke or passed without judging anything, with its reason."""
    plan: str = "release"


def try_good_unit(
    spec: RigSpec,
    dut: str,
    seed: int,
    named: Sequence[str] = (),
    out: Path | None = None,
    plan: str = "release",
) -> GoodUnit:
    """Run a plan on a good unit, and list the cases that reject it.

    The seed draws the variants, unless they are named, the rig, and the order of the cases.
    """
    unit, draw = spec.units[dut], random.Random(f"{seed} {dut}")
    rig = _poorer(spec, draw)
    wanted = find_variants(named, spec.duts) or _drawn(unit, draw)
    variants = [variant.name for variant in wanted if variant.fits(unit)]
    options = RunOptions(plan=plan, duts=[dut], variants=variants, seed=seed, shuffle=True)
    record = run_quietly(rig, options)
    wrong = [case for case in record.cases if case.outcome in (Outcome.FAILED, Outcome.ERROR)]
    rejects = [*(f"{case.id}: {case.reason}" for case in wrong), *record.errors]
    rejects += [
        f"{case.id}: it passed, and judged nothing" for case in judging_nothing(rig, record)
    ]
    if rejects and out is not None:
        name = f"{slug(dut)}-seed-{seed}"
        if plan != "release":
            name += f"-{plan}"
        write_run(record, prepare_folder(out / name))
    return GoodUnit(dut, seed, variants, count_outcomes(record.cases), rejects, plan)


def _drawn(unit: UnitSpec, draw: random.Random) -> list[Variant]:
    """Draw a random set of variants, at most one for each topic.

    Few are as likely as many, since one variant can hide another.
    """
    share, variants = draw.uniform(0.1, 0.9), variants_for([unit])
    topics = [t for t in dict.fromkeys(v.topic for v in variants) if draw.random() < share]
    return [draw.choice([v for v in variants if v.topic == topic]) for topic in topics]


def _poorer(spec: RigSpec, draw: random.Random) -> RigSpec:
    """Draw a rig with slower links, coarser instruments and nothing pinned."""
    is_bare = draw.random() < _BARE_SHARE
    return replace(
        spec,
        links={name: _slower(link, draw) for name, link in spec.links.items()},
        instruments={name: _coarser(each, draw) for name, each in spec.instruments.items()},
        units={name: _unpinned(unit, is_bare) for name, unit in spec.units.items()},
    )


def _slower(link: LinkSpec, draw: random.Random) -> LinkSpec:
    latency = max(link.latency_ms, draw.choice((0, USB_LATENCY * 1000)))
    echo = {"echo": draw.random() < 0.5} if isinstance(link, SerialLinkSpec) else {}
    return link.model_copy(update={"latency_ms": latency, **echo})


def _coarser(instrument: InstrumentSpec, draw: random.Random) -> InstrumentSpec:
    factor = draw.choice(_FACTORS)
    values = {key: value * factor for key, value in instrument if key in _COARSENED and value}
    # The `accuracy` of a source or a reference is in its own unit, so it has no upper bound.
    largest = {} if isinstance(instrument, QuantitySpec) else _LARGEST
    update = {key: min(value, largest.get(key, value)) for key, value in values.items()}
    return instrument.model_copy(update=update)


def _unpinned(unit: UnitSpec, is_bare: bool) -> UnitSpec:
    """Remove the unit's profile and limits, so that only the datasheet judges it.

    A bare unit also loses every instrument but its power.
    """
    wired = {keys[0] for keys, _, _ in unit.entry.wirings()} - {"power"}
    return unit.without("profile", "firmware", "limits", *(wired if is_bare else ()))
