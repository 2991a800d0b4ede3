"""Each case id of release 1 is still collected, or leads to a case that is."""

import subprocess
import sys

import pytest

from hil.dut import registry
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


@pytest.fixture(scope="module")
def collected():
    def of(plan, folder):
        command = [sys.executable, "-m", "pytest", folder, "--co", "-q", f"--plan={plan}"]
        done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
        return {line for line in done.stdout.splitlines() if "::" in line}

    return {"release": of("release", "testcases"), "eol": of("eol", "testcases/eol")}


@pytest.mark.parametrize("plan", ["release", "eol"])
def test_each_released_id_is_collected_or_is_a_former_id(collected, plan):
    now = collected[plan]
    former = {old for new in now for row in FORMER_IDS for old in row.old_ids(new, unit_of(new))}

    assert len(released(plan)) > 20
    assert sorted(released(plan) - now - former) == []


def test_each_former_id_leads_from_a_released_case_that_is_gone_to_a_present_one(collected):
    now = collected["release"] | collected["eol"]
    gone = (released("release") | released("eol")) - now

    idle = [
        row
        for row in FORMER_IDS
        if not any(gone.intersection(row.old_ids(new, unit_of(new))) for new in now)
    ]

    assert idle == []
