from pathlib import Path

import pytest

from tests.runs.project.conftest import command, project  # noqa: F401
from tests.support import run_json, unit, write_rig


@pytest.fixture
def run(command, tmp_path, monkeypatch):  # noqa: F811
    """`hil run` in a folder whose rig.yaml has the VBR `a`. It adds the record to what it gives."""
    monkeypatch.chdir(tmp_path)
    write_rig(tmp_path, f"{{a: {unit()}}}")

    def run(*arguments, out="out", rig=("--rig", "rig.yaml")):
        done = command("hil", "run", *rig, "--out", out, *arguments)
        done.record = run_json(Path(out)) if done.code != 2 else None
        done.outcomes = {c["id"]: c["outcome"] for c in done.record["cases"]} if done.record else {}
        return done

    return run
