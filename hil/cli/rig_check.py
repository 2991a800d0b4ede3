"""`hil rig check`."""

import shlex
from dataclasses import replace
from typing import TYPE_CHECKING

from rich.console import Console

from hil.base.signals import termination_as_interrupt
from hil.base.text import counted
from hil.cli.console import STYLES, line, terminal
from hil.errors import RigError
from hil.fleet.survey import Finding, survey
from hil.instruments.capabilities import Reference
from hil.instruments.person import ASKS_A_PERSON
from hil.instruments.specs import ReferenceSpec
from hil.record.record import Verdict
from hil.rig.firmware_twin import Incident
from hil.rig.rig import Rig
from hil.rig.spec import RigSpec
from hil.run.claim import claimed, stale_journals
from hil.run.opening import open_rig

if TYPE_CHECKING:
    from hil.qualify.reach import Reach

_WORDS = {Verdict.PASS: "ok", Verdict.FAIL: "FAIL", Verdict.ERROR: "ERROR"}
_MOST_LACKS = 12


def check_rig(spec: RigSpec, *, counts_cases: bool, wait: float = 0) -> int:
    console = terminal()
    simulated = " (simulated)" if spec.is_marked_simulated else ""
    console.print(line(f"Rig {spec.name}{simulated}: {spec.path}"))
    width = max(map(len, [*spec.links, *spec.instruments, *spec.units]))
    verdicts, silent_links = set(), []
    claim = claimed(spec, wait=wait, on_wait=lambda why: console.print(line(why)))
    with termination_as_interrupt(), claim, open_rig(spec) as rig:
        incidents: list[Incident] = []
        rig.on_incident = incidents.append
        for problem in stale_journals(spec):
            verdicts.add(Verdict.ERROR)
            console.print(line(("ERROR", STYLES[Verdict.ERROR]), f" {'journal':<10} {problem}"))
        for found in (_with_reading(rig, each) for each in survey(rig)):
            verdicts.add(found.verdict)
            if found.verdict is Verdict.FAIL:
                silent_links.append(spec.units[found.name].entry.link)
            status = (f"{_WORDS[found.verdict]:<5}", STYLES[found.verdict])
            console.print(line(status, f" {found.kind:<10} {found.name:<{width}}  {found.detail}"))
    for incident in dict.fromkeys(incidents):
        verdicts.add(verdict := Verdict.FAIL if incident.is_units_fault else Verdict.ERROR)
        console.print(line((f"{_WORDS[verdict]:<5}", STYLES[verdict]), f" {incident.text}"))
    for link in () if incidents else dict.fromkeys(silent_links):
        words = ["hil", "scan", "--rig", str(spec.path), "--link", link]
        command = shlex.join([*words, "--simulate"] if spec.stands_for_hardware else words)
        console.print(line(f"To find a unit at another node or rate, only reading: `{command}`"))
    units = spec.units.values()
    if counts_cases and not all(unit.family.has_simulator or unit.twin for unit in units):
        console.print(line("The cases are not counted, which takes a simulator for each unit."))
        counts_cases = False
    if counts_cases:
        _count_cases(console, spec)
    worst = next(v for v in (Verdict.FAIL, Verdict.ERROR, Verdict.PASS) if v in verdicts)
    return worst.exit_code


def _with_reading(rig: Rig, found: Finding) -> Finding:
    """Add what a reference reads, which shows a wrong query, register, scale or unit."""
    is_open = found.kind == "instrument" and found.verdict is Verdict.PASS
    spec = rig.spec.instruments[found.name] if is_open else None
    if not isinstance(spec, ReferenceSpec) or isinstance(spec, ASKS_A_PERSON):
        return found
    try:
        value = rig.instrument(found.name, Reference).read()
    except RigError as error:
        return replace(found, verdict=Verdict.ERROR, detail=str(error))
    reads = f"reads {spec.span.text(value)}"
    if spec.span.can_read(value):
        return replace(found, detail=f"{reads}; {found.detail}")
    return replace(
        found, verdict=Verdict.ERROR, detail=f"{reads}, outside its range; {found.detail}"
    )


def _count_cases(console: Console, spec: RigSpec) -> None:
    console.print(line("Counting the cases on the simulated twin; --quick leaves that out."))
    # Slow to import, and what was found must not wait for it.
    from hil.qualify.reach import reach_of

    for reach in reach_of(spec):
        _print_reach(console, reach)


def _print_reach(console: Console, reach: "Reach") -> None:
    from hil.reporting.rendering import shorten

    count = f": this rig can run {reach.runnable} of {reach.cases} cases"
    console.print("", line((reach.unit, "bold"), count), sep="\n")
    if reach.lacks:
        console.print(line(("  unlocks  with more  what is missing", "dim")))
    for lack in reach.lacks[:_MOST_LACKS]:
        console.print(
            line(f"  {lack.alone:>7}  {lack.cases - lack.alone:>9}  {shorten(lack.what, 160)}")
        )
    if more := len(reach.lacks[_MOST_LACKS:]):
        console.print(line(f"  and {more} more; `hil run --simulate` lists them"))
    for text, cases in reach.out_of_scope.items():
        console.print(line(f"  {counted(cases, 'case')} {shorten(text, 300)}"))
