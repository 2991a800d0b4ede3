"""`hil profile`."""

from pathlib import Path
from typing import Annotated

import typer

from hil.errors import InputError


def profile(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="The folder of a run.")],
) -> None:
    """Print the pins that a run suggests, as YAML to paste.

    Each has its evidence as comments. The rig file is not changed.
    """
    from hil.cli.results_summary import exact_output
    from hil.reporting.folder import read_run, run_folder_of
    from hil.reporting.pins import pins_yaml

    record = read_run(run_folder_of(run), with_traces=False)
    if any(unit.suggestions is None for unit in record.units):
        raise InputError(
            f"the run in {run} has no suggestions on record, since an earlier version of "
            "sensor-hil made it; run the cases again"
        )
    exact_output().write(pins_yaml(record))
