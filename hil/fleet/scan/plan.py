"""The order of a scan: which kind of unit is asked for at which nodes, rate and parity."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, zip_longest

from hil.dut.keeper import Keeper
from hil.dut.scanning import Scannable
from hil.fleet.scan.candidates import Candidate
from hil.links.can import CanLink


@dataclass(frozen=True, kw_only=True)
class ScanOptions:
    """What the user has narrowed the scan to. Where one is empty, each kind's own are tried."""

    rates: Sequence[int] = ()
    nodes: Sequence[int] = ()
    parities: Sequence[str] = ()
    echoes: bool = False
    is_patient: bool = False
    listen_seconds: float = 1.2
    stops_at_first: bool = False


@dataclass(frozen=True)
class Step:
    candidate: Candidate
    bitrate: int
    parity: str
    is_likely: bool
    nodes: Sequence[int] = field(compare=False)


def own_rates(keeper: Keeper) -> list[int]:
    """Return the rates that a kind of unit can have, the likeliest first."""
    link = keeper.connection.link
    rates = keeper.scan_rates if isinstance(keeper, Scannable) else keeper.connection.bitrates
    return [*dict.fromkeys(rates or (link.spec.rates if isinstance(link, CanLink) else ()))]


def interleaved(lists: Sequence[Sequence[int]]) -> list[int]:
    """Merge lists that each have their likeliest first."""
    return [*dict.fromkeys(filter(None, chain.from_iterable(zip_longest(*lists))))]


def probes_any_id(keeper: Keeper) -> bool:
    """Return whether a keeper's probes may go to a CAN ID that means something else to others."""
    is_on_can = isinstance(keeper.connection.link, CanLink)
    return is_on_can and (not isinstance(keeper, Scannable) or keeper.probes_any_id)


def plan(
    keepers: Mapping[Candidate, Keeper],
    rates: Mapping[Candidate, Sequence[int]],
    parities: Mapping[Candidate, Sequence[str]],
    options: ScanOptions,
) -> list[Step]:
    """Return the steps in order: first the likely nodes at each rate, and then the others.

    On CAN, the kinds whose probes have IDs of their own go first at each rate, also those that the
    user has left out, so that the IDs of their units are known before any other kind sweeps.
    """
    steps = [
        Step(candidate, rate, parity, is_likely, nodes)
        for candidate in keepers
        for is_likely, nodes in _nodes(candidate, options)
        for parity in parities[candidate]
        for rate in rates[candidate]
        if nodes
    ]
    wide = {
        step.bitrate
        for step in steps
        if step.candidate.is_wanted
        and not step.is_likely
        and probes_any_id(keepers[step.candidate])
    }
    order = interleaved([rates[each] for each in keepers if each.is_wanted])

    def is_needed(step: Step) -> bool:
        is_precaution = step.bitrate in wide and not probes_any_id(keepers[step.candidate])
        return step.candidate.is_wanted or is_precaution

    def rank(step: Step) -> tuple[int, ...]:
        keeper, rate = keepers[step.candidate], order.index(step.bitrate)
        if isinstance(keeper.connection.link, CanLink):
            # The widest sweep is the last at a rate, when all other units have shown.
            is_wide = probes_any_id(keeper)
            return is_wide + (not step.is_likely), rate, is_wide, is_wide * len(step.nodes)
        is_slow = not (step.is_likely or isinstance(keeper, Scannable))
        return not step.is_likely, is_slow, parities[step.candidate].index(step.parity), rate

    return sorted(filter(is_needed, steps), key=rank)


def _nodes(candidate: Candidate, options: ScanOptions) -> Iterator[tuple[bool, Sequence[int]]]:
    possible = candidate.family.nodes
    if options.nodes:
        yield True, [node for node in options.nodes if node in possible]
    else:
        yield True, candidate.likely_nodes
        # The likely ones come again, since a unit may have missed its first probe.
        yield False, possible if len(possible) > 1 or not candidate.likely_nodes else ()
