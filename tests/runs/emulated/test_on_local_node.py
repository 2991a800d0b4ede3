"""The cases for any CANopen device, against the `canopen` package's own node, in real time."""

import contextlib
import copy

import can
import canopen
import pytest

from hil.devices.canopen import load_eds
from hil.record.record import Outcome
from hil.rig.loader import load_rig
from hil.run.runner import run_cases
from hil.run.session import RunOptions, Session
from tests.support import ROOT, reasons

pytestmark = pytest.mark.realtime

EDS = ROOT / "rigs" / "example.dcf"
EVERYTHING = ["write_communication", "write_application", "nmt", "store"]


@contextlib.contextmanager
def local_node(channel):
    network = canopen.Network(can.Bus(channel, "virtual", ignore_config=True))
    network.NOTIFIER_CYCLE = 0.05
    with network.connect():
        node = network.add_node(canopen.LocalNode(5, load_eds(EDS).object_dictionary()))
        node.sdo[0x1018][4].raw = 42
        node.nmt.state = "PRE-OPERATIONAL"
        yield node
        node.nmt.stop_heartbeat()


def run(tmp_path, allow, selection):
    (tmp_path / "rig.yaml").write_text(
        f"links:\n  bus: {{type: can, interface: virtual, channel: {tmp_path.name},\n"
        "    bitrate: 250000}\n"
        f"duts:\n  node: {{model: canopen, link: bus, eds: '{EDS}', allow: {allow},\n"
        "    profile: {boot_timeout_ms: 500, reply_timeout_ms: 500}}\n"
    )
    options = RunOptions(pytest_arguments=["--disable-plugin-autoload", "-k", selection])
    return run_cases(Session(load_rig(tmp_path / "rig.yaml"), options))


def failed(record):
    return {case.name.partition("[")[0] for case in record.cases if case.outcome is Outcome.FAILED}


def test_reading_finds_two_deviations_and_changes_nothing(tmp_path):
    with local_node(tmp_path.name) as node:
        found = copy.deepcopy(node.data_store)
        record = run(tmp_path, [], "")

    assert reasons(record, Outcome.ERROR) == {}
    assert failed(record) == {
        "test_sub_index_after_the_last_is_refused",
        "test_abort_by_the_client_ends_an_upload",
    }
    assert (node.data_store, node.nmt.state) == (found, "PRE-OPERATIONAL")


def test_the_other_deviations_are_those_that_the_manual_states(tmp_path):
    deviations = {
        "test_sdo_works_unless_stopped",
        "test_reset_brings_a_boot_up_message",
        "test_pdo_carries_what_it_maps",
        "test_wrong_signature_is_refused",
        "test_setting_keeps_to_its_limits",
    }
    one_of_each = "not (reset_brings and (stopped or communication))"
    kept = " or ".join([*deviations, "wrong_length", "toggle", "read_only", "takes_a_value"])

    with local_node(tmp_path.name):
        record = run(tmp_path, EVERYTHING, f"({kept}) and {one_of_each}")

    assert reasons(record, Outcome.ERROR) == {}
    assert failed(record) == deviations
