"""Turns a unit, and tells a positioner that did not turn from a unit that reads wrongly."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from hil.bench import Bench, Reading
from hil.errors import RigError, UnitError
from hil.kit.accelerometer import AccelerometerProfile
from hil.kit.cases import AXES, FACES, Face

Floats = NDArray[np.float64]

# For the noise of a reading, and the angle between the element and its housing.
_NOISE_G, _SLACK_DEGREES = 0.02, 3.0
# No offset that leaves the readings as long as gravity takes two faces this far from square.
_ASKEW_DEGREES = 35.0


class NotTurned(RigError):
    """The unit reads gravity, but not as if it had been turned as asked."""


class Turner:
    """Turns the unit like `bench.turn`, and raises `NotTurned` if it did not follow.

    `read` gives X, Y and Z at rest in g, positive on the axis that points up. It is last called
    on the face that was asked for. Without `scale_is_known`, its numbers may be of any scale, and
    it gives zeros for a reading that cannot be gravity.

    If gravity shows on another face than the one asked for, three more turns find the cause.
    Swapped or reversed axes still give readings that are square to each other and repeat, and a
    dead axis gives one that is no gravity. Those are left for the case to fail.
    """

    def __init__(
        self, bench: Bench, read: Callable[[], Floats], *, scale_is_known: bool = True
    ) -> None:
        self._bench = bench
        self._read = read
        self._scale_is_known = scale_is_known
        assert isinstance(bench.unit.profile, AccelerometerProfile)
        self._profile = bench.unit.profile
        self._sign = 1

    def turn(self, face: Face) -> Reading:
        """Point that face up. Returns its angle from the vertical, in degrees."""
        tilt = self._bench.turn(face)
        reading = self._read()
        # The most that a good unit's offsets can lean its reading.
        offset_g = self._profile.offset_tolerance_g
        upright_g = 1 - self._profile.sensitivity_tolerance - offset_g
        lean = math.degrees(math.atan2(math.sqrt(2) * offset_g, upright_g))
        if self._is_gravity(reading):
            off_axis = _degrees_between(reading, self._sign * _direction(face))
            if off_axis > lean + tilt.uncertainty + _SLACK_DEGREES:
                self._find_cause(face, reading, tilt.uncertainty)
        return tilt

    def each_face(self, faces: Sequence[Face]) -> Iterator[tuple[Face, Reading]]:
        """Turn to each face, starting with the one that is up. Yields it and its tilt."""
        for face in self._bench.each_face(faces):
            yield face, self.turn(face)

    def _find_cause(self, face: Face, first: Floats, tilt_degrees: float) -> None:
        others = [other for other in FACES if other[0] == "+" and other[1] != face[1]]
        seen: dict[Face, Floats] = {}
        for up in (*others, face):
            self._bench.turn(up)
            seen[up] = self._read()
        if not all(map(self._is_gravity, seen.values())):
            return

        same = 2 * (tilt_degrees + _SLACK_DEGREES)
        angles = [_degrees_between(*pair) for pair in combinations(seen.values(), 2)]
        table = ", ".join(f"{self._text(reading)} with {up} up" for up, reading in seen.items())
        if max(angles) < min(same, _ASKEW_DEGREES):
            if self._follows_after_restart([face, *others]):
                raise UnitError(f"its readings were frozen until it was restarted: {table}")
            raise self._blame(f"it reads the same gravity on every face: {table}")
        is_askew = max(abs(angle - 90) for angle in angles) > _ASKEW_DEGREES + 2 * tilt_degrees
        if is_askew and self._have_one_length(list(seen.values())):
            raise self._blame(f"it reads gravity on faces that are not square: {table}")
        if _degrees_between(first, seen[face]) > same:
            again = self._text(seen[face])
            raise self._blame(
                f"with {face} up it read {self._text(first)}, and {again} at a second try"
            )
        if all(reading @ _direction(up) * self._sign < 0 for up, reading in seen.items()):
            self._sign = -self._sign  # All its axes count the other way, which needs no more turns.

    def _follows_after_restart(self, faces: Sequence[Face]) -> bool:
        """Whether a power cycle makes it read each face, which clears the positioner."""
        if not self._bench.has("power"):
            return False
        try:
            self._bench.power_cycle()
            for face in faces:
                self._bench.turn(face)
                reading = self._read()
                off_axis = _degrees_between(reading, self._sign * _direction(face))
                if not self._is_gravity(reading) or off_axis > _ASKEW_DEGREES:
                    return False
        except UnitError:
            return False  # It may have started with settings in which it cannot be read.
        return True

    def _is_gravity(self, reading: Floats) -> bool:
        if self._scale_is_known:
            return is_gravity(reading, self._profile)
        return bool(reading.any())

    def _have_one_length(self, readings: Sequence[Floats]) -> bool:
        """An axis that is stuck near 1 g makes the readings of the other faces longer."""
        lengths, spread = np.linalg.norm(readings, axis=1), self._profile.sensitivity_tolerance
        widest = 1 + 2 * spread + self._profile.offset_tolerance_g
        return bool(lengths.max() <= widest * lengths.min())

    def _text(self, reading: Floats) -> str:
        in_g = reading if self._scale_is_known else reading / np.linalg.norm(reading)
        return f"({', '.join(f'{value:z.2f}' for value in in_g)}) g"

    def _blame(self, finding: str) -> NotTurned:
        entry = self._bench.unit.entry
        wiring = entry.orientation or entry.operator
        assert wiring is not None
        who = "positioner" if entry.orientation else "operator"
        return NotTurned(
            f"the {who} '{wiring.instrument}' did not turn {self._bench.unit.name} as asked: "
            f"{finding}. Check that the unit is held and really turns, and test it again. "
            "A unit with frozen readings would look the same"
        )


def is_gravity(reading_g: Floats, profile: AccelerometerProfile) -> bool:
    """Whether a good unit at rest could give this reading, in some orientation."""
    length = float(np.linalg.norm(reading_g))
    offsets_g = profile.offset_tolerance_g * float(np.abs(reading_g).sum()) / (length or 1)
    return length > 0 and abs(length - 1) <= profile.sensitivity_tolerance + offsets_g + _NOISE_G


def _direction(face: Face) -> Floats:
    vector = np.zeros(3)
    vector[AXES.index(face[1])] = 1 if face[0] == "+" else -1
    return vector


def _degrees_between(one: Floats, other: Floats) -> float:
    return math.degrees(math.atan2(np.linalg.norm(np.cross(one, other)), one @ other))
