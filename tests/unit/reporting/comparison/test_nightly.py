import shutil

import pytest

from .runner import Repository

pytestmark = pytest.mark.skipif(
    not (shutil.which("bash") and shutil.which("jq")), reason="needs bash and jq"
)

CASES = "--dut vbr1 --plan smoke -- -k factory_reset_gives_the_defaults"
MORE_CASES = "--dut vbr1 --plan smoke"


@pytest.mark.slow
def test_four_nights(tmp_path):
    repository = Repository(tmp_path)
    for number, unfit in enumerate(
        [{"expired": True}, {"head_branch": "other"}, {"head_repository_id": 2}], start=100
    ):
        repository.keep("nightly-baseline", {"run.json": b""}, id=number, **unfit)

    first = repository.night(MORE_CASES)
    assert first.failed == [], first.log
    assert "no baseline yet" in first.summary
    assert set(first.kept["nightly-baseline"]) == {"run.json"}
    assert "generate" in (first.folder / "npx-arguments").read_text()

    broken = repository.night(f"--defect vbr-factory-threshold-is-hex-20 {MORE_CASES}")
    assert broken.failed == ["Run the suites", "Compare"], broken.log
    assert "\n    REGRESSION: 1 new failure" in broken.summary
    assert set(broken.kept) == {"nightly-reports"}
    assert {"comparison.html", "run/junit.xml"} <= set(broken.kept["nightly-reports"])

    # It passes, but with fewer cases than the first night, which is still the baseline.
    thinned = repository.night(CASES)
    assert thinned.failed == ["Compare"], thinned.log
    assert "Baseline  baseline: PASS" in thinned.summary
    assert set(thinned.kept) == {"nightly-reports"}

    accepted = repository.night(CASES, accept=True)
    assert accepted.failed == [], accepted.log
    assert "no longer tested" in accepted.summary
    assert "nightly-baseline" in accepted.kept


def test_a_night_without_a_run_keeps_nothing(tmp_path):
    night = Repository(tmp_path).night("--dut nobody", accept=True)
    assert (night.failed, night.kept) == (["Run the suites"], {})
