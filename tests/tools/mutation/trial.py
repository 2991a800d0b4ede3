"""Runs a device's cases on one mutant, in a process of its own. POSIX only."""

import importlib.util
import multiprocessing
import resource
import sys

from hil.record.record import Outcome
from hil.rig.loader import load_rig
from hil.run.runner import run_quietly
from hil.run.session import RunOptions

_CPU_SECONDS = 90
_MOST_BYTES = 4 * 2**30


def try_mutant(mutant, duts, more_rigs=()):
    """`killed`, `flagged`, `survived` or `broken`, and why."""
    context = multiprocessing.get_context("fork")
    ours, theirs = context.Pipe()
    child = context.Process(target=lambda: theirs.send(_judge(mutant, duts, more_rigs)))
    child.start()
    theirs.close()
    try:
        return ours.recv()
    except EOFError:
        return "broken", "it never ends"
    finally:
        child.join()


def _judge(mutant, duts, more_rigs):
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (_CPU_SECONDS, _CPU_SECONDS))
    resource.setrlimit(resource.RLIMIT_AS, (_MOST_BYTES, _MOST_BYTES))
    # The drivers and cases are loaded by now, so the mutant can only reach a simulator.
    assert mutant.module not in sys.modules, f"{mutant.module} is not only the simulator's"
    try:
        _install(mutant)
        for rig, names in [(None, duts), *((rig, ()) for rig in more_rigs)]:
            record = run_quietly(load_rig(rig), RunOptions(duts=names, pytest_arguments=["-x"]))
            if record.verdict != "PASS":
                break
    except Exception as error:
        return "broken", f"{type(error).__name__}: {error}"
    words = {Outcome.FAILED: "killed", Outcome.ERROR: "broken", Outcome.NOT_TESTED: "flagged"}
    for outcome, word in words.items():
        for case in record.cases:
            if case.outcome is outcome:
                return word, f"{case.name}: {case.reason}".partition("\n")[0]
    return ("broken", record.errors[0]) if record.errors else ("survived", "")


def _install(mutant):
    module = importlib.util.module_from_spec(importlib.util.find_spec(mutant.module))
    sys.modules[mutant.module] = module
    exec(compile(mutant.source, module.__file__, "exec"), vars(module))
