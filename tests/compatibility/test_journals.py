"""A unit is put back from a journal that a crashed run of release 1 left."""

import hashlib
import json
import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest

from tests.runs.recovery.crashing import LINKS, CrashBench
from tests.runs.recovery.steps import STEPS, in_use, is_at_home

from .frozen import FROZEN, copy_of

# Each journal was left at the end of this step, before anything was undone.
CRASHES = {
    "vbr1": "saved node",
    "a2c-tri": "everything saved",
    "nva65": "applied address",
    "canopen": "saved setting",
}


def leave_old_journal(bench, model, folder):
    """Puts the frozen journal in the place of today's, under the name that release 1 gives it."""
    for path in [*folder.iterdir(), *folder.parent.parent.glob("locks/*.signpost")]:
        path.unlink()
    entry = json.loads((FROZEN / "journals" / f"{model}.json").read_bytes())
    entry["rig"] = str(bench.path.resolve())
    rig, port = (hashlib.sha256(entry[key].encode()).hexdigest()[:12] for key in ("rig", "port"))
    (path := folder / f"a.{rig}.{port}.0123abcd.json").write_text(json.dumps(entry, indent=2))
    return path


@pytest.mark.parametrize("power_cut", [False, True], ids=["killed", "power cut"])
@pytest.mark.parametrize("model", CRASHES)
def test_bundled_unit_is_put_back(tmp_path, journal_folder, model, power_cut):
    bench = in_use(tmp_path, model)
    found = bench.state()
    bench.run(STEPS[model][CRASHES[model]])
    journal = leave_old_journal(bench, model, journal_folder)
    if power_cut:
        bench.restart()
    assert bench.state() != found
    assert bench.left_overs()

    bench.recovers()

    assert bench.state() == found
    assert is_at_home(model, bench.units["a"])
    assert not journal.exists()


def recover_thermo(project, journal_folder):
    """Gives the offset after recovery, and whether the journal is left."""
    bench = CrashBench(project, "thermo-1", link=LINKS["vbr1"])
    bench.run(lambda thermo, _: thermo.set_offset(4.0))
    journal = leave_old_journal(bench, "thermo-1", journal_folder)
    bench.recovers()
    return bench.units["a"].offset, journal.exists()


def test_unit_with_a_basic_keeper_is_put_back(tmp_path, journal_folder):
    # In another process, so that this one never imports the project's modules.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        result = pool.submit(recover_thermo, copy_of("starter", tmp_path), journal_folder).result()

    assert result == (-1.5, False)
