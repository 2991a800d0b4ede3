"""Orders cases and faces so that a unit is seldom turned, since a person may have to do it."""

from collections.abc import Callable, Sequence
from typing import TypeVar

Case = TypeVar("Case")
Side = TypeVar("Side")


def starting_with(up: Side | None, faces: Sequence[Side]) -> list[Side]:
    """Order the faces so that the one that is already up comes first."""
    return sorted(faces, key=lambda face: face != up)


def with_few_turns(cases: list[Case], faces_of: Callable[[Case], Sequence[str]]) -> list[Case]:
    """Order the cases so that the unit is turned as seldom as possible.

    Those that turn it come last, and each begins on the face where the one before it ended, if it
    can.
    """
    faces = {id(case): faces_of(case) for case in cases}
    ordered = [case for case in cases if not faces[id(case)]]
    waiting = [case for case in cases if faces[id(case)]]
    up = None
    while waiting:
        # One that can begin with no turn, and of those the shortest, which stays nearest.
        case = min(waiting, key=lambda c: (up not in faces[id(c)], len(faces[id(c)])))
        waiting.remove(case)
        ordered.append(case)
        up = starting_with(up, faces[id(case)])[-1]
    return ordered
