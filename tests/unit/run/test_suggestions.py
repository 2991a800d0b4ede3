"""What a case observes, which pins follow from that, and the YAML that `hil profile` prints."""

import contextlib
import json
import random
import shutil
from dataclasses import replace

import pytest
import yaml
from pydantic import model_validator

from hil.bench.checks import CheckFailed, Checks, Undecided
from hil.devices.a2c.profile import A2cProfile
from hil.devices.canopen.profile import CanopenProfile
from hil.devices.vbr.profile import Vbr2Profile
from hil.kit.device import Profile
from hil.record.outcome import settle
from hil.record.pins import Evidence, Suggestion
from hil.record.record import CaseRecord, Finding, Outcome
from hil.reporting.folder import read_run
from hil.reporting.pins import pins_yaml
from hil.rig.loader import load_rig
from hil.run.suggestions import suggest_pins
from tests.support import MINIMAL_RIG, ROOT, hil_in_process

RELEASED_RUN = ROOT / "tests" / "compatibility" / "release_1" / "run"


class OwnProfile(Profile):
    low: int = 1
    high: int = 9
    word: str = "a"

    @model_validator(mode="after")
    def _in_order(self):
        if self.low > self.high:
            raise ValueError("low is above high")
        return self


@pytest.fixture(scope="module")
def blank():
    record = read_run(RELEASED_RUN, with_traces=False)
    unit = record.units[0].model_copy(update={"name": "u", "tested": True, "pinned": []})
    return record.model_copy(update={"units": [unit], "cases": []})


@pytest.fixture(scope="module")
def suggest(blank):
    """Runs each body as a case of the requirement R, and gives the suggestions by key."""
    spec = load_rig(MINIMAL_RIG).duts[0]

    def suggest(profile, *bodies):
        record = blank.model_copy(deep=True)
        for number, body in enumerate(bodies):
            check = Checks(profile)
            case = CaseRecord(id=f"c{number}", dut="u", outcome=Outcome.PASSED, requirements=["R"])
            check.rig_has = lambda need: True
            check.on_finding = case.findings.append
            with contextlib.suppress(CheckFailed, Undecided):
                body(check)
            case.observations = check.observations
            settle(case)
            record.cases.append(case)
        suggest_pins(record, {"u": replace(spec, profile=profile)})
        return {each.key: each for each in record.units[0].suggestions}

    return suggest


def sees(key, value):
    return lambda check: check.assumed(key, value)


def fits(key, value):
    def body(check):
        with check.assuming(key, seen=value):
            check.equal("reading", 1, 2)

    return body


def in_turn(*bodies):
    return lambda check: [body(check) for body in bodies]


def fails(check):
    check.equal("other", 1, 2)


def stalls(check):
    check.longest_stall = lambda: 0.3


def stalls_long(check):
    check.longest_stall = lambda: 3.0


def is_disturbed(check):
    check.undecided("noise", transient=True)


def breaks(check):
    check.on_finding(Finding(outcome=Outcome.ERROR, text="the port is gone"))


def test_mismatch_gives_a_pin_with_its_evidence(suggest):
    found = suggest(OwnProfile(), sees("word", "b"), sees("word", "b"), sees("low", 1))

    evidence = [Evidence(case=case, seen="word: b, expected a; b fits") for case in ("c0", "c1")]
    assert found == {"word": Suggestion(key="word", value="b", evidence=evidence)}


def test_pinned_key_gets_no_suggestion(suggest):
    assert suggest(OwnProfile(word="a"), sees("word", "b")) == {}


@pytest.mark.parametrize(
    ("bodies", "objection"),
    [
        ([sees("low", 2), sees("low", 3)], "the cases disagree"),
        ([sees("low", 2), sees("low", 1)], "the cases disagree"),
        ([sees("low", 2), lambda c: c.one_of("low", [2], 1, lambda _: None)], "cases disagree"),
        ([fits("low", None)], "no case can tell"),
        ([fits("low", 1)], "the default"),
        ([sees("low", 20)], "c0 failed"),
        ([in_turn(sees("low", 2), fails)], "c0 failed"),
        ([sees("low", 2), fails], "the unit failed R in c1"),
        ([in_turn(sees("low", 2), breaks)], "the port is gone"),
        ([in_turn(stalls, sees("low", 2))], "it stalled"),
        ([in_turn(stalls_long, sees("low", 2))], "it stalled"),
        ([in_turn(sees("low", 2), is_disturbed)], "disturbed: noise"),
    ],
)
def test_doubtful_value_is_never_suggested(suggest, bodies, objection):
    found = suggest(OwnProfile(), *bodies)["low"]

    assert found.value is None
    assert objection in found.objection
    assert found.evidence


def test_disturbed_case_does_not_outvote_a_sound_one(suggest):
    found = suggest(OwnProfile(), sees("low", 2), in_turn(stalls, sees("low", 3)))["low"]

    assert (found.value, [each.case for each in found.evidence]) == (2, ["c0"])


def test_pins_are_valid_together(suggest):
    found = suggest(OwnProfile(), sees("high", 3), sees("low", 5))

    assert (found["low"].value, found["high"].value) == (5, None)
    assert found["high"].objection == "the profile would reject 3"


def test_broken_profile_does_not_cost_the_record(suggest):
    class Broken(OwnProfile):
        def rule_broken_by(self, key):
            raise KeyError(key)

    assert "KeyError" in suggest(Broken(), sees("low", 2))["low"].objection


@pytest.mark.parametrize(
    ("profile", "key", "seen", "value", "objection"),
    [
        (Vbr2Profile, "burst_rate_hz", [748, 757, 751], 751, ""),
        (Vbr2Profile, "burst_rate_hz", [400, 757], None, "disagree"),
        (Vbr2Profile, "temperature_tolerance_c", [6.2, 8.5], 9, ""),
        (Vbr2Profile, "counts_per_g", [[853, 426, 213, 107]], [1024, 512, 256, 128], ""),
        (Vbr2Profile, "counts_per_g", [[15984, 7989, 4006, 1335]], [15984, 7989, 4006, 1335], ""),
        (Vbr2Profile, "counts_per_g", [[11400, 5700, 2850, 1425]], None, "no usual scale"),
        (Vbr2Profile, "counts_per_g", [[16384, 8192, 8192, 2048]], None, "not reach ±8 g"),
        (Vbr2Profile, "resting_temperature_c", [[70, 90]], None, "breaks a stated rule"),
        (CanopenProfile, "not_stored", [["2001"], ["2000/01"]], ["2000/01", "2001"], ""),
    ],
)
def test_family_knows_how_its_values_combine(suggest, profile, key, seen, value, objection):
    found = suggest(profile(), *(fits(key, each) for each in seen))[key]

    assert found.value == value
    assert objection in found.objection


@pytest.mark.parametrize(
    ("profile", "key", "value", "need"),
    [
        (Vbr2Profile(), "resting_temperature_c", [38, 58], "temperature"),
        (Vbr2Profile(), "alarms_at_rest", False, "shaker"),
        (A2cProfile(), "angle_formula", "other", "orientation"),
    ],
)
def test_value_that_a_fault_would_give_too_needs_a_rig_that_can_tell(
    suggest, profile, key, value, need
):
    def lacks_it(check):
        check.rig_has = lambda asked: asked != need

    without = suggest(profile, in_turn(lacks_it, fits(key, value)))[key]

    assert without.value is None
    assert f"only a rig with `{need}` can tell" in without.objection
    assert suggest(profile, fits(key, value))[key].value == value


def test_output_is_yaml_whatever_a_device_said(blank):
    draw = random.Random(17)
    pieces = [
        *"\n\r\x85\u2028\u2029\ufeff\x00\x1b\t#:'\"\\{[,&*!|>%@?- é😀",
        "\nduts: 1",
        "null",
        "007",
    ]

    for _ in range(40):
        name, key, value, said = ("".join(draw.choices(pieces, k=4)) for _ in range(4))
        record = blank.model_copy(deep=True)
        unit, evidence = record.units[0], [Evidence(case=said, seen=said + "\ud800")]
        record.rig.file = unit.model = said
        unit.name, unit.pinned = name, ["kept"]
        unit.profile = {"kept": {"1": [value, 2.0, True]}, "default": 3}
        unit.suggestions = [
            Suggestion(key=key, value=value, evidence=evidence),
            Suggestion(key=said, objection=said, evidence=evidence),
        ]

        found = yaml.safe_load(pins_yaml(record).encode())

        profile = {"kept": {"1": [value, 2, True]}, key: value}
        assert found == {"duts": {name: {"profile": profile}}}


def test_run_without_suggestions_gives_only_comments(blank):
    record = blank.model_copy(deep=True)
    record.units[0].suggestions = [Suggestion(key="low", objection="the cases disagree")]

    text = pins_yaml(record)

    assert yaml.safe_load(text) is None
    assert "# No pin for low: the cases disagree" in text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("released", "an earlier version of sensor-hil made it; run the cases again"),
        (None, "is not a run folder: it has no run.json"),
        ('{"format": 1', "is damaged"),
        (json.dumps({"tests": []}), "is not a sensor-hil run record"),
    ],
)
def test_folder_without_suggestions_gets_a_clear_answer(
    tmp_path, monkeypatch, capsys, content, cause
):
    if content == "released":
        shutil.copy(RELEASED_RUN / "run.json", tmp_path)
    elif content:
        (tmp_path / "run.json").write_text(content)

    code, text = hil_in_process(monkeypatch, capsys, "profile", tmp_path)

    assert code == 2
    assert cause in text
