"""The options of `hil qualify`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from hil.cli.options import Duts, RigFile, Seed
from hil.errors import InputError

_USUAL_SEEDS = 3


def qualify(
    rig: RigFile = None,
    dut: Duts = None,
    defect: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Try only this defect. Repeatable.")
    ] = None,
    variant: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Try only good units with this variant. Repeatable."),
    ] = None,
    seeds: Annotated[
        int | None,
        typer.Option(min=0, metavar="N", help="How many good units to try of each. Default: 3."),
    ] = None,
    plan: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only release, or only eol. Default: both.")
    ] = None,
    no_defects: Annotated[bool, typer.Option("--no-defects", help="Try only good units.")] = False,
    seed: Seed = 0,
    jobs: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Processes. Default: one to a core.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the run of each rejected good unit.")
    ] = None,
    list_only: Annotated[
        bool, typer.Option("--list", help="Only list the defects and variants.")
    ] = False,
) -> None:
    """Prove that the cases catch each defect and fail no good unit.

    It uses only the rig's simulated twin. Exit code: 0 if they do, 1 if not, 2 bad input.
    """
    from hil.cli.qualify import list_overrides, qualify_suites
    from hil.qualify.qualification import Qualification
    from hil.qualify.workers import load_models

    spec = load_models(rig)
    if list_only:
        raise typer.Exit(list_overrides(spec, dut or ()))
    if seeds is None:
        seeds = 0 if defect and not variant else _USUAL_SEEDS
    tries_defects = not no_defects and bool(defect or not variant)
    if not (seeds or tries_defects) or (defect and no_defects) or (variant and not seeds):
        raise InputError("these options rule each other out, or leave nothing to try")
    numbers, jobs = range(seed, seed + seeds), jobs or os.cpu_count() or 1
    names = dut or (), defect or (), variant or ()
    asked = Qualification(*names, numbers, tries_defects, jobs, out, plan and plan.lower())
    raise typer.Exit(qualify_suites(spec, asked))
