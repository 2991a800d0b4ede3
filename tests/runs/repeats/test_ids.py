"""Any id that is printed can be pasted back."""

from pathlib import Path

import pytest

from tests.support import run_json, unit, write_rig

pytestmark = pytest.mark.slow

FUNCTION = "test_unit_moves_to_a_new_node"
NAMED = f"vbr/test_generated.py::{FUNCTION}[a-node:126]"
OWN = """
import pytest

@pytest.mark.parametrize("text", ["a b", "x/y[1]", 5])
def test_text(vbr, text): ...

@pytest.mark.plan("eol")
def test_for_the_line(vbr): ...

class TestGroup:
    def test_method(self, vbr): ...
"""


def test_each_form_of_an_id_runs_its_case_and_collects_no_other_file(run):
    done = run(
        NAMED,
        f"testcases/vbr/test_generated.py::{FUNCTION}[a-126]",
        f"vbr.test_generated.{FUNCTION}[a-node:126]",
        "--",
        f"{FUNCTION}[a-node:126]",
    )

    assert done.outcomes == {NAMED: "passed"}
    assert done.record["cases"][0]["plain_id"] == NAMED.replace("node:", "")
    assert {case["id"].partition("::")[0] for case in done.record["left_out"]} == {
        "vbr/test_generated.py"
    }


def test_released_id_runs_the_case_that_took_its_place(run):
    done = run("vbr/test_settings.py::test_value_out_of_range_is_refused[a-duration-0x80]")

    assert done.outcomes == {
        "vbr/test_generated.py::test_value_beyond_the_range_is_refused[a-duration]": "passed"
    }


def test_mistyped_id_gets_the_nearest_and_costs_no_earlier_run(run):
    run(NAMED)

    done = run(NAMED.replace("126", "127"))

    assert done.code == 2
    assert f"the nearest:\n  {NAMED}\n" in done.text
    assert run_json(Path("out"))["verdict"] == "PASS"


def test_own_ids_are_unchanged_and_found_in_any_plan_from_another_folder(run, monkeypatch):
    rig = write_rig(Path.cwd(), f"{{fühler: {unit()}}}")
    rig.write_bytes(rig.read_text().encode())
    Path("test_own.py").write_text(OWN)
    names = ["text[%s-a b]", "text[%s-x/y[1]]", "text[%s-5]", "for_the_line[%s]"]
    ids = [f"test_own.py::test_{name}" % r"f\xfchler" for name in names]
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")

    typed = [*ids[0].split(), ids[1].replace("\\", ""), ids[2].replace(r"\xfc", "ü"), ids[3]]
    done = run(*typed, "test_own.py::TestGroup", rig=("--rig", rig))

    assert [name.partition("::")[2] for name in done.outcomes] == [
        *(name.partition("::")[2] for name in ids),
        r"TestGroup::test_method[f\xfchler]",
    ]


def test_suite_of_a_users_family_is_found_from_outside(command, project, monkeypatch):
    name = "thermo/cases/test_thermo.py::test_unit_names_its_model[probe]"
    monkeypatch.chdir(project.parent)

    done = command("hil", "run", "--rig", project / "rig.yaml", "--out", "out", name)

    assert (done.code, [case["id"] for case in run_json(Path("out"))["cases"]]) == (0, [name])


def test_plain_pytest_takes_a_released_id(command, run):
    name = f"hil.testcases.vbr.test_generated::{FUNCTION}[a-126]"

    done = command("pytest", "--rig", "rig.yaml", "--pyargs", name, "-p", "no:cacheprovider")

    assert "sensor-hil: PASS (simulated): 1 passed" in done.text


def test_step_of_the_line_runs_in_its_plan_and_ships_only_if_that_is_given(run):
    write_rig(Path.cwd(), f"{{a: {unit(more='shipping: {axis: z}')}}}")
    ships = "eol/test_shipping.py::test_shipping[a]"

    done = run("eol/test_vbr.py::test_identity", ships)

    assert (done.record["plan"], list(done.outcomes.values())) == ("eol", ["passed"])
    assert not done.record["units"][0]["shipping"]["is_written"]
    assert "only with `--plan eol`" in run(ships).text
    assert run("eol/test_vbr.py::test_identity", ships, "--plan", "eol").outcomes[ships] == "passed"
