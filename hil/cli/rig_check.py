"""`hil rig check`."""

from hil.bench.survey import survey
from hil.cli.console import STYLES, line, terminal
from hil.results.record import Verdict
from hil.rig.opening import open_rig
from hil.rig.spec import RigSpec
from hil.run.signals import termination_as_interrupt

_WORDS = {Verdict.PASS: "ok", Verdict.FAIL: "FAIL", Verdict.ERROR: "ERROR"}


def check_rig(spec: RigSpec) -> int:
    console = terminal()
    console.print(line(f"Rig {spec.name}{' (simulated)' if spec.simulated else ''}: {spec.path}"))
    width = max(map(len, [*spec.links, *spec.instruments, *spec.units]))
    verdicts = set()
    with termination_as_interrupt(), open_rig(spec) as rig:
        for found in survey(rig):
            verdicts.add(found.verdict)
            status = (f"{_WORDS[found.verdict]:<5}", STYLES[found.verdict])
            console.print(line(status, f" {found.kind:<10} {found.name:<{width}}  {found.detail}"))
    worst = next(v for v in (Verdict.FAIL, Verdict.ERROR, Verdict.PASS) if v in verdicts)
    return worst.exit_code
