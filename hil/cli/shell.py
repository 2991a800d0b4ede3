"""`hil shell`."""

from typing import Annotated

import typer

from hil.cli.options import Defects, RigFile, Seed, Simulate, Variants, Wait


def shell(
    rig: RigFile = None,
    dut: Annotated[
        str | None, typer.Option(metavar="NAME", help="Needed if there are several.")
    ] = None,
    keep: Annotated[
        bool, typer.Option("--keep", help="Leave the unit as it is at the end.")
    ] = False,
    traffic: Annotated[
        int, typer.Option(min=0, metavar="N", help="The most lines of traffic for a statement.")
    ] = 40,
    simulate: Simulate = False,
    defect: Defects = None,
    variant: Variants = None,
    seed: Seed = 0,
    wait: Wait = 0,
) -> None:
    """Open a Python prompt with a unit's driver, or run a script.

    At the end, the unit is put back as it was found.

    Exit code: 0 all in order, 1 the unit is wrong, 2 bad input, 3 the rig broke, 4 undecided.
    """
    from hil.base.signals import termination_as_interrupt
    from hil.cli.shell_session import converse, say
    from hil.rig.loader import load_rig
    from hil.run.claim import claimed
    from hil.run.opening import open_rig
    from hil.run.shell import choose_unit
    from hil.sim.defects import find_defects
    from hil.sim.variants import find_variants

    spec = load_rig(rig, simulate=simulate)
    unit = choose_unit(spec, dut)
    overrides = [*find_defects(defect or (), [unit]), *find_variants(variant or (), [unit])]
    simulated = " (simulated)" if spec.is_marked_simulated else ""
    say(f"Rig {spec.name}{simulated}: taking the snapshot of {unit.name}")
    with (
        termination_as_interrupt(),
        claimed(spec, wait=wait, on_wait=say),
        open_rig(spec, seed=seed, overrides=overrides) as opened,
    ):
        code = converse(opened, unit, keep=keep, traffic_lines=traffic)
    raise typer.Exit(code)
