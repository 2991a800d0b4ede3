"""`hil recover`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.cli.console import STYLES, line, terminal
from hil.cli.options import Duts, Simulate, Wait

# From the worst to the best.
_WORDS = {"FAIL": "FAIL", "ERROR": "ERROR", "INCOMPLETE": "INCOMPLETE", "PASS": "ok"}


def recover(
    rig: Annotated[Path, typer.Option(metavar="FILE", help="The rig file.")],
    dut: Duts = None,
    forget: Annotated[
        bool, typer.Option("--forget", help="Set the journals aside, and go on without them.")
    ] = False,
    wait: Wait = 0,
    simulate: Simulate = False,
) -> None:
    """Find lost units, and restore them after a crash.

    A unit gets the settings in its journal. With no journal, it gets the rig file's address.

    Exit code: 0 all in order, 1 a unit is not, 2 bad input, 3 the rig broke, 4 it needs your help.
    """
    from hil.base.signals import termination_as_interrupt
    from hil.fleet.recovery.recover import choose_units, recover_units
    from hil.rig.loader import load_rig
    from hil.run.claim import claimed, stale_journals
    from hil.run.opening import open_rig

    spec, console = load_rig(rig, simulate=simulate), terminal()
    units = choose_units(spec, dut or ())

    def say(text: str) -> None:
        console.print(line(text))

    say(f"Rig {spec.name}{' (simulated)' if spec.is_marked_simulated else ''}: {spec.path}")
    with termination_as_interrupt(), claimed(spec, wait=wait, on_wait=say):
        with open_rig(spec) as opened:
            results = recover_units(
                opened, units, forget=forget, report=lambda unit, step: say(f"  {unit}: {step}")
            )
        remaining = stale_journals(spec)
    for result in results:
        verdict = result.verdict.name
        console.print(line((_WORDS[verdict], STYLES[verdict]), f" {result.unit}: {result.detail}"))
    worst = min((result.verdict for result in results), key=lambda v: [*_WORDS].index(v.name))
    for problem in () if worst.exit_code else remaining:
        say(f"Still to do: {problem}")
    raise typer.Exit(worst.exit_code)
