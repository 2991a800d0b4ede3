"""The state of a unit through a run.

    UNSEEN -> SOUGHT -> IDENTIFIED -> SNAPSHOT_TAKEN -> RESETTING -> READY -> RESTORING -> RESTORED
                                                            ^          |
                                                            +- DIRTY <-+

A unit that stops answering is LOST. The end of the line takes one to SHIPPED, and `hil recover`
begins at STRAY. `NEXT` has every transition.
"""

from enum import Enum, auto


class UnitState(Enum):
    UNSEEN = auto()
    """Nothing is known of it."""
    STRAY = auto()
    """A crashed run has left it, so what it holds now is not how it was found."""
    SOUGHT = auto()
    """It is being looked for, which may take a power cycle."""
    IDENTIFIED = auto()
    """It has answered. A wrong unit stays here."""
    SNAPSHOT_TAKEN = auto()
    """Its working settings are known, and no case has had it."""
    READY = auto()
    """It has the settings that every case starts from."""
    DIRTY = auto()
    """A case has it, or its power was cut."""
    RESETTING = auto()
    """It is being made ready for a case, or that was cut short."""
    LOST = auto()
    """It does not answer, and no case has failed for that yet."""
    WRITTEN_OFF = auto()
    """It does not answer, and one case has failed for that. The others are not tested."""
    RESTORING = auto()
    """It is being put back, or that has failed."""
    RESTORED = auto()
    SHIPPED = auto()
    """It has its shipping settings, which are now how it is found."""


_S = UnitState
NEXT: dict[UnitState, set[UnitState]] = {
    _S.UNSEEN: {_S.SOUGHT},
    _S.STRAY: {_S.RESTORING},
    _S.SOUGHT: {_S.IDENTIFIED},
    _S.IDENTIFIED: {_S.SNAPSHOT_TAKEN},
    _S.SNAPSHOT_TAKEN: {_S.RESETTING, _S.RESTORING},
    _S.RESETTING: {_S.READY, _S.RESTORING},
    _S.READY: {_S.DIRTY, _S.RESETTING, _S.RESTORING},
    _S.DIRTY: {_S.RESETTING, _S.RESTORING, _S.SHIPPED},
    _S.LOST: {_S.WRITTEN_OFF, _S.RESTORING},
    _S.WRITTEN_OFF: {_S.RESTORING},
    _S.RESTORING: {_S.RESTORED, _S.RESETTING},
    _S.RESTORED: {_S.DIRTY, _S.RESETTING, _S.RESTORING},
    _S.SHIPPED: {_S.SOUGHT},
}
"""Beside these, a unit can be lost or forgotten in any state."""

_FROM_ANYWHERE = {_S.LOST, _S.UNSEEN, _S.STRAY}


def advance(state: UnitState, to: UnitState) -> UnitState:
    """Return the new state. Raises RuntimeError for a transition that the table lacks."""
    if to is not state and to not in NEXT[state] | _FROM_ANYWHERE:
        raise RuntimeError(f"a unit cannot go from {state.name} to {to.name}")
    return to
