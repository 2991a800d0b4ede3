"""Each case id of release 1 is still collected, or leads to a case that is."""

import re
import subprocess
import sys

import pytest

from hil.dut import registry
from hil.rig.loader import load_rig
from hil.run.runner import run_cases
from hil.run.session import RunOptions, Session
from tests.support import ROOT

from .frozen import sections

FORMER_IDS = {row for each in registry.families().values() for row in registry.former_ids(each)}


def released(plan):
    ids = set()
    for heading, lines in sections("case_ids.txt").items():
        if heading.split()[0] == plan:
            for function, *parameters in (line.split("\t") for line in lines):
                ids |= {f"{heading.split()[1]}::{function}[{each}]" for each in parameters}
    return ids


def unit_of(case_id):
    return case_id.partition("[")[2].removesuffix("]").partition("-")[0]


def old_ids(row, now):
    function = row.new.partition("[")[0].rpartition("::")[2]
    near = ((plain, new) for plain, new in now.items() if function in new)
    return {old for plain, new in near for old in row.old_ids(new, unit_of(new), plain)}


@pytest.fixture(scope="module")
def collected():
    """By plan, the present id of each plain id."""

    def of(plan, folder):
        command = [sys.executable, "-m", "pytest", folder, "--co", f"--plan={plan}"]
        command += ["-p", "tests.compatibility.id_printer"]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
        lines = (line.split("\t") for line in done.stdout.splitlines() if "\t" in line)
        return {plain or present: present for present, plain in lines}

    return {"release": of("release", "testcases"), "eol": of("eol", "testcases/eol")}


@pytest.mark.parametrize("plan", ["release", "eol"])
def test_each_released_id_is_collected_or_is_a_former_id(collected, plan):
    now = collected[plan]
    former = {old for row in FORMER_IDS for old in old_ids(row, now)}

    assert len(released(plan)) > 20
    assert sorted(released(plan) - set(now) - former) == []


def test_each_former_id_leads_from_a_released_case_that_is_gone_to_a_present_one(collected):
    now = collected["release"] | collected["eol"]
    gone = (released("release") | released("eol")) - set(now)

    # A row from a case to itself only keeps the waivers of its requirements apart.
    idle = [row for row in FORMER_IDS if row.old != row.new and gone.isdisjoint(old_ids(row, now))]

    assert idle == []


@pytest.mark.slow
@pytest.mark.parametrize("plan", ["release", "eol"])
def test_each_released_id_can_be_given_to_hil_run(plan, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments = ["--disable-plugin-autoload", "--co", "-qq", *sorted(released(plan))]
    session = Session(load_rig(None), RunOptions(plan=plan, pytest_arguments=arguments))

    assert run_cases(session).errors == []
    assert len(session.options.choice.ids) == len(released(plan))


def test_no_id_is_a_row_of_bare_numbers(collected):
    now = collected["release"] | collected["eol"]
    bare = re.compile(r"\[\w+(--?(\d+|True|False))(--?(\d+|True|False)){2,}]|-(True|False)[]-]")

    assert len({each for each in now.values() if ":" in each.rpartition("::")[2]}) > 100
    assert [each for each in now.values() if bare.search(each)] == []
