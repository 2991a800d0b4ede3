"""The table of a unit's states."""

import pytest

from hil.fleet.state import NEXT, UnitState, advance
from tests.support import SimulatedBench, unit, write_rig


def test_every_state_has_its_row():
    assert NEXT.keys() == set(UnitState)


@pytest.mark.parametrize("state", [UnitState.UNSEEN, UnitState.IDENTIFIED, UnitState.LOST])
@pytest.mark.parametrize("to", [UnitState.READY, UnitState.SHIPPED, UnitState.RESTORED])
def test_no_step_can_be_skipped(state, to):
    with pytest.raises(RuntimeError, match=f"from {state.name} to {to.name}"):
        advance(state, to)


def test_session_goes_through_the_states(tmp_path):
    session = SimulatedBench(write_rig(tmp_path, f"{{a: {unit()}}}")).session("a")
    seen = [session.state.name]
    for step in (
        session.discover,
        session.setup,
        lambda: session.teardown(suspect=False),
        session.restore,
        session.power.power_cycle,
    ):
        step()
        seen.append(session.state.name)

    assert seen == ["UNSEEN", "SNAPSHOT_TAKEN", "DIRTY", "READY", "RESTORED", "DIRTY"]
