"""Orders cases so that a faulty unit fails soon: first those that check most in least time."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Candidate:
    """What the order needs to know of one case."""

    function: Hashable
    """The same for a unit's cases that differ only in their parameters."""
    requirements: Sequence[Hashable]
    seconds: float


def quick_first(cases: Sequence[Candidate]) -> list[int]:
    """Return the positions of the cases, in the order in which to run them.

    Each function and each requirement is taken as equally likely to have a fault, and any share of
    its cases as equally likely to show that. Its nth case is then the first to fail with a chance
    of 1/(n(n+1)). The next case is always the one that is worth most, by that, for each second.
    """
    runs: Counter[Hashable] = Counter()

    def seconds_per_worth(case: Candidate) -> float:
        places = (runs[subject] + 1 for subject in (case.function, *case.requirements))
        return case.seconds / math.fsum(1 / (n * (n + 1)) for n in places)

    spread = _spread_within_functions(cases)
    queue = [(seconds_per_worth(case), spread[at], at) for at, case in enumerate(cases)]
    heapq.heapify(queue)
    order = []
    while queue:
        then, rank, at = heapq.heappop(queue)
        # A case only loses worth, so one whose figure still holds is the best.
        if (now := seconds_per_worth(cases[at])) > then:
            heapq.heappush(queue, (now, rank, at))
        else:
            order.append(at)
            runs.update((cases[at].function, *cases[at].requirements))
    return order


def _spread_within_functions(cases: Sequence[Candidate]) -> dict[int, float]:
    """Rank each function's cases so that the first few lie far apart among its parameters."""
    by_function: dict[Hashable, list[int]] = defaultdict(list)
    for at, case in enumerate(cases):
        by_function[case.function].append(at)
    step = (math.sqrt(5) - 1) / 2
    return {at: n * step % 1 for group in by_function.values() for n, at in enumerate(group)}
