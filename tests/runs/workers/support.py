import sys
from pathlib import Path

from hil.rig.loader import load_rig
from hil.run.runner import run_cases
from hil.run.session import RunOptions, Session

PYTEST = [sys.executable, "-m", "pytest", "-p", "hil.fixtures.plugin", "-p", "xdist"]


def write_lanes(names="ab", keys="", more="simulate: true"):
    """A VBR1 for each name, with a link of its own."""
    links = ", ".join(f"{name}: {{type: serial, port: port-{name}}}" for name in names)
    duts = ", ".join(f"{name}: {{model: vbr1, link: {name}, {keys}}}" for name in names)
    Path("rig.yaml").write_text(f"links: {{{links}}}\nduts: {{{duts}}}\n{more}\n")
    return Path("rig.yaml")


def session_of(rig, *arguments, **options):
    return Session(load_rig(rig), RunOptions(pytest_arguments=arguments, **options))


def run(rig, *arguments, **options):
    """The controller is this process."""
    return run_cases(session_of(rig, *arguments, **options))


def outcomes(record):
    """Of a record, or of its JSON."""
    cases = record["cases"] if isinstance(record, dict) else record.model_dump()["cases"]
    return {case["id"].partition("::test_")[2]: case["outcome"] for case in cases}
