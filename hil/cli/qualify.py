"""`hil qualify`."""

from collections.abc import Sequence

from hil.cli.console import STYLES, line, terminal
from hil.cli.summary import print_summary
from hil.results.record import Verdict, count_outcomes
from hil.rig.spec import RigSpec
from hil.run.qualify import defects_for, run_sound, try_defect
from hil.sim.defects import find_defects


def list_defects(spec: RigSpec) -> int:
    console, defects = terminal(), defects_for(spec)
    width = max((len(defect.name) for defect in defects), default=0)
    for defect in defects:
        console.print(line(f"{defect.name:<{width}}  breaks {defect.breaks}"))
    return 0


def qualify_suites(spec: RigSpec, names: Sequence[str], seed: int) -> int:
    console = terminal()
    defects = find_defects(names, [unit.family for unit in spec.duts]) or defects_for(spec)
    sound = run_sound(spec, seed)
    if sound.verdict is Verdict.PASS:
        console.print(line("sound firmware: ", ("PASS", STYLES["PASS"]), ", "), end="")
        console.print(count_outcomes(sound.cases))
    else:
        print_summary(console, sound)
    escaped = 0
    width = max((len(defect.name) for defect in defects), default=0)
    for defect in defects:
        trial = try_defect(spec, defect, seed)
        escaped += bool(trial.escapes)
        if trial.escapes:
            status, detail = ("ESCAPED", STYLES["FAIL"]), "; ".join(trial.escapes)
        else:
            status, detail = ("caught ", "green"), trial.catches[0].reason.partition("\n")[0]
        console.print(line(status, f" {defect.name:<{width}}  {defect.breaks}: {detail[:160]}"))
    is_qualified = sound.verdict is Verdict.PASS and not escaped
    console.print(
        line(
            ("QUALIFIED", STYLES["PASS"]) if is_qualified else ("NOT QUALIFIED", STYLES["FAIL"]),
            f": sound firmware gets {sound.verdict}, "
            f"and {len(defects) - escaped} of {len(defects)} defects are caught",
        )
    )
    return 0 if is_qualified else 1
