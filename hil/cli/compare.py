"""`hil compare`."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer


def compare(
    baseline: Annotated[Path, typer.Argument(metavar="BASELINE", help="The earlier run's folder.")],
    candidate: Annotated[Path, typer.Argument(metavar="CANDIDATE", help="The new run's folder.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The HTML page. Default: a new one under ./reports."),
    ] = None,
    fail_on_drift: Annotated[
        bool,
        typer.Option("--fail-on-drift", help="Exit 1 if a measurement moved beyond its noise."),
    ] = False,
) -> None:
    """Show what changed between two runs.

    Exit code: 0 no regression, 1 a new failure or lost coverage, 2 bad input.
    """
    from hil.cli.comparison_summary import print_comparison
    from hil.cli.console import line, terminal
    from hil.reporting.comparison.comparison import Comparison
    from hil.reporting.comparison.page import check_destination, write_page
    from hil.reporting.folder import read_run

    folders = _run_folder(baseline), _run_folder(candidate)
    before, after = (read_run(folder, with_traces=False) for folder in folders)
    comparison = Comparison(before, after, fail_on_drift=fail_on_drift)
    out = out or Path("reports", f"comparison_{datetime.now():%Y-%m-%d_%H-%M-%S_%f}.html")
    check_destination(out, folders)
    write_page(comparison, folders, out)
    console = terminal()
    print_comparison(console, comparison, folders)
    console.print(line(f"Page: {out}"))
    raise typer.Exit(1 if comparison.regressions else 0)


def _run_folder(path: Path) -> Path:
    """Accept the path of a run's report or record in place of its folder."""
    return path.parent if path.name in ("report.html", "run.json") else path
