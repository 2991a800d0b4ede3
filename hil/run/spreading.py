"""How a run is spread over workers, and when it cannot be."""

from collections.abc import Sequence
from importlib.util import find_spec

from hil.base.messages import missing_extra
from hil.errors import InputError
from hil.instruments.person import ASKS_A_PERSON
from hil.rig.lanes import all_hardware, link_and_power, split_into_lanes
from hil.rig.spec import RigSpec
from hil.run.session import Session


def lanes_of(session: Session) -> list[RigSpec]:
    """Split the session's rig into lanes that can be tested at the same time.

    Each simulated lane gets instruments of its own, so a shared one joins only real units.
    """
    ties = link_and_power if session.spec.simulated else all_hardware
    return split_into_lanes(session.spec, session.units, ties)


def worker_arguments(session: Session) -> list[str]:
    """Return pytest's arguments for workers, or none if this process does the work.

    Raises InputError.
    """
    jobs, extra = session.options.jobs, session.options.pytest_arguments
    has_gateways = any(argument.partition("=")[0] == "--tx" for argument in extra)
    has_own_workers = has_gateways or any(map(_is_worker_count, extra))
    if jobs == 1 and not has_own_workers:
        return []
    if find_spec("xdist") is None:
        raise InputError(f"workers cannot start: {missing_extra('pytest-xdist', 'xdist')}")
    if has_own_workers:
        if jobs > 1:
            raise InputError("--jobs chooses the workers, and so do -n and --tx; give only one")
        return ["-p", "xdist", "--dist=load"]
    if len(lanes := lanes_of(session)) == 1:
        return []
    refuse_prompts(lanes)
    return ["-p", "xdist", f"--numprocesses={min(jobs, len(lanes))}"]


def _is_worker_count(argument: str) -> bool:
    return argument.startswith(("-n", "--numprocesses"))


def refuse_prompts(lanes: Sequence[RigSpec]) -> None:
    """Raise InputError if a real lane asks a person, since a worker has no terminal."""
    for lane in lanes:
        for unit in () if lane.simulated else lane.units.values():
            for _, wiring, _ in unit.entry.wirings():
                instrument = lane.instruments[wiring.instrument]
                if isinstance(instrument, ASKS_A_PERSON):
                    raise InputError(
                        f"'{wiring.instrument}' asks a person about {unit.name}, and a worker has "
                        "no terminal; run without workers, or choose other units with --dut"
                    )


def spreading_notices(session: Session) -> list[str]:
    """Say which units could not run at the same time, for the summary of a run with workers."""
    lanes = lanes_of(session)
    tie = "a link or a power channel" if session.spec.simulated else "a link, instrument or port"
    groups = [[unit.name for unit in lane.duts if unit in session.units] for lane in lanes]
    notices = [
        f"{', '.join(names)} ran in turn, since they are joined by {tie}"
        for names in groups
        if len(names) > 1
    ]
    if len(lanes) == 1:
        return [f"Nothing could be spread: {notices[0] if notices else 'there is only one unit'}"]
    return notices
