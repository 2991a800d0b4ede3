"""`hil device`."""

from pathlib import Path
from typing import Annotated

import typer

device_app = typer.Typer(no_args_is_help=True, help="Check a device file, or print its schema.")


@device_app.command()
def check(file: Annotated[Path, typer.Argument(metavar="FILE", help="The device file.")]) -> None:
    """Read a device file, and list its values and what it allows to be written.

    Exit code: 0 if it is usable; 2 if it is not.
    """
    from hil.cli.device_summary import show_family
    from hil.devicefile.family import read_family

    show_family(read_family(file))


@device_app.command()
def schema() -> None:
    """Print the device file's JSON Schema, for editors."""
    from hil.devicefile.json_schema import device_schema

    print(device_schema(), end="")
