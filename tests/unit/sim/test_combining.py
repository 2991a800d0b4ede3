"""Several defects in one unit: each acts, or the run is refused."""

from dataclasses import replace

import pytest

from hil.errors import InputError
from hil.kit.accelerometer_simulator import AccelerometerBuild
from hil.sim.combining import combined
from hil.sim.defects import Defect
from hil.sim.variants import Variant
from tests.support import hil_in_process, run_json


class Sound:
    build, codes, gaps = AccelerometerBuild(), {"a": 1, "b": 2}, frozenset("xy")

    def read(self):
        return ["sound"]

    def save(self):
        return self.write_flash()

    def write_flash(self):
        return ["written"]


class Adds(Sound):
    def read(self):
        return [*super().read(), "added"]


class Replaces(Sound):
    def read(self):
        return ["replaced"]


class ReplacesToo(Sound):
    def read(self):
        return [*Sound.read(self), "too"]


class NeverSaves(Sound):
    def save(self):
        return []


class WritesBadly(Sound):
    def write_flash(self):
        return [*super().write_flash(), "badly"]


class AddsAndNeverSaves(Adds, NeverSaves):
    pass


class ReplacesAndSavesTwice(Replaces):
    def save(self):
        return 2 * super().save()


def having(name, **values):
    return type(name, (Sound,), values)


def with_defects(*kinds, variants=()):
    overrides = [Defect(kind.__name__, "", kind, "") for kind in kinds]
    overrides += [Variant(kind.__name__, "", kind, "", {}) for kind in variants]
    return combined(Sound, overrides)()


@pytest.mark.parametrize("kinds", [(Adds, Replaces), (Replaces, Adds)])
def test_method_that_hands_on_acts_in_either_order(kinds):
    assert with_defects(*kinds).read() == ["replaced", "added"]


def test_defect_may_come_with_the_one_that_it_is_built_on():
    unit = with_defects(Adds, AddsAndNeverSaves)

    assert (unit.read(), unit.save()) == (["sound", "added"], [])


def test_values_combine_by_field_item_and_key():
    one = having(
        "One", build=AccelerometerBuild(gains=(0, 1, 1)), codes={"a": 5, "b": 2}, gaps={"x"}
    )
    two = having(
        "Two", build=AccelerometerBuild(gains=(1, 2, 1), current=3), codes={"a": 1}, gaps={*"xyz"}
    )
    good = having("Good", build=AccelerometerBuild(gains=(1.01, 1, 0.99)))

    unit = with_defects(one, two, variants=[good])

    assert unit.build == replace(AccelerometerBuild(), gains=(0, 2, 0.99), current=3)
    assert (unit.codes, unit.gaps) == ({"a": 5}, {"x", "z"})


def test_variant_gives_way_to_a_defect():
    assert with_defects(Replaces, variants=[ReplacesToo]).read() == ["replaced"]


@pytest.mark.parametrize(
    ("one", "other", "cause"),
    [
        (Replaces, ReplacesToo, "each replaces `read`"),
        (having("A", pin=1), having("B", pin=2), "each sets `pin`"),
        (
            having("A", build=AccelerometerBuild(current=2)),
            having("B", build=AccelerometerBuild(current=3)),
            "`build`",
        ),
        (NeverSaves, WritesBadly, "nothing uses `write_flash`"),
        (AddsAndNeverSaves, ReplacesAndSavesTwice, "a method that the other changes"),
    ],
)
def test_defects_that_cannot_both_act_are_named(one, other, cause):
    for kinds in ((one, other), (other, one)):
        with pytest.raises(InputError, match=cause) as refusal:
            with_defects(*kinds)

        assert {one.__name__, other.__name__} <= {*str(refusal.value).split()}


def test_two_manufacturing_defects_each_fail_their_measurement(tmp_path, monkeypatch, capsys):
    defects = ["--defect", "vbr-high-current", "--defect", "vbr-dead-y-axis"]
    run = ["run", "--dut", "vbr1", "--plan", "eol", "--out", tmp_path / "out"]

    code, _ = hil_in_process(monkeypatch, capsys, *run, *defects)

    cases = run_json(tmp_path / "out")["cases"]
    failed = {m["name"] for case in cases for m in case["measurements"] if m["result"] == "failed"}
    assert code == 1
    assert failed >= {"supply_current", "sensitivity_y"}


@pytest.mark.parametrize("command", [["run"], ["station", "--serial", "1"]])
def test_clash_is_bad_input(tmp_path, monkeypatch, capsys, command):
    monkeypatch.chdir(tmp_path)
    defects = ["--defect", "vbr-open-voltage-output", "--defect", "vbr-open-current-output"]

    code, said = hil_in_process(monkeypatch, capsys, *command, "--dut", "vbr1", *defects)

    assert (code, defects[1] in said, defects[3] in said) == (2, True, True)
