"""The datasheet's examples and command list as literal bytes, for the driver and the simulator."""

import pytest

from hil.devices.vbr.protocol import Axis, Behaviour, FullScale, Interrupt, Output, checksum
from tests.support import MINIMAL_RIG, SimulatedBench

from .scripted import scripted


def test_checksum_example_of_the_italian_edition():
    assert checksum(bytes.fromhex("23 74 80 50 00 01")) == 0x68


@pytest.mark.parametrize(
    ("call", "sent", "reply", "result"),
    [
        (lambda v: v.echo(), "23 74 00 28 65", "40 28", None),
        (lambda v: v.set_full_scale(FullScale.G2), "23 74 80 38 00 00 4F 65", "40 38", None),
        (lambda v: v.set_threshold(64), "23 74 80 36 00 40 8D 65", "40 36", None),
        (lambda v: v.set_duration(12), "23 74 80 37 00 0C 5A 65", "40 37", None),
        (lambda v: v.get_threshold(), "23 74 00 31 65", "40 23", 35),
        (lambda v: v.get_duration(), "23 74 00 32 65", "40 7F", 127),
        (lambda v: v.get_full_scale(), "23 74 00 33 65", "40 03", FullScale.G16),
        (lambda v: v.get_interrupt(), "23 74 00 30 65", "40 02", Interrupt.ANALOGUE),
        (lambda v: v.get_axis(), "23 74 00 4A 65", "40 01", Axis.Y),
        (lambda v: v.get_output(), "23 74 00 4B 65", "40 03", Output.MA_4_20),
        (lambda v: v.get_behaviour(), "23 74 00 4C 65", "40 02", Behaviour.IMPULSE),
        (lambda v: v.read_positive_peaks(), "23 74 00 39 65", "40 00 01 00 02 00 03", (1, 2, 3)),
        (
            lambda v: v.read_negative_peaks(),
            "23 74 00 3A 65",
            "40 FFFF 8000 7FFF",
            (-1, -32768, 32767),
        ),
        (lambda v: v.read_average(), "23 74 00 3B 65", "40 0100 0000 0002", (256, 0, 2)),
        (lambda v: v.read_acceleration(), "23 74 00 51 65", "40 0001 0002 0003", (1, 2, 3)),
        (lambda v: v.read_axis(Axis.X), "23 74 00 52 65", "40 00 01", 1),
        (lambda v: v.read_axis(Axis.Y), "23 74 00 53 65", "40 FF FE", -2),
        (lambda v: v.read_axis(Axis.Z), "23 74 00 54 65", "40 20 00", 8192),
        (lambda v: v.read_temperature(), "23 74 00 59 65", "40 0A", 35),
        (lambda v: v.read_temperature(), "23 74 00 59 65", "40 BF", -40),
        (lambda v: v.get_model(), "23 74 00 4D 65", "40 01 02", b"\x01\x02"),
        (lambda v: v.get_hardware_revision(), "23 74 00 4E 65", "40", b""),
    ],
)
def test_driver_sends_and_reads_the_datasheets_bytes(call, sent, reply, result):
    vbr, port = scripted(reply)

    assert call(vbr) == result
    assert port.sent == [sent]


@pytest.mark.parametrize(
    ("method", "value", "command"),
    [
        ("set_output", Output.VOLTS_0_10, "80"),
        ("set_output", Output.VOLTS_0_5, "81"),
        ("set_output", Output.MA_4_20, "82"),
        ("set_output", Output.HIGH_IMPEDANCE, "83"),
        ("set_output", Output.MA_0_20, "84"),
        ("set_output", Output.MA_0_24, "85"),
        ("set_behaviour", Behaviour.NORMAL, "46"),
        ("set_behaviour", Behaviour.TOGGLING, "47"),
        ("set_behaviour", Behaviour.IMPULSE, "48"),
        ("set_interrupt", Interrupt.BUS, "34"),
        ("set_interrupt", Interrupt.BOTH, "44"),
        ("set_interrupt", Interrupt.ANALOGUE, "45"),
        ("set_interrupt", Interrupt.OFF, "35"),
        ("set_axis", Axis.X, "90"),
        ("set_axis", Axis.Y, "91"),
        ("set_axis", Axis.Z, "92"),
    ],
)
def test_each_choice_has_its_listed_command(method, value, command):
    vbr, port = scripted(f"40 {command}")

    getattr(vbr, method)(value)

    assert port.sent == [f"23 74 00 {command} 65"]


@pytest.mark.parametrize(
    ("method", "command"), [("save", "AA"), ("recall", "BB"), ("factory_reset", "BC")]
)
def test_memory_command_is_sent_once_and_then_the_sensor_is_awaited(method, command):
    vbr, port = scripted(f"40 {command}", "", "40 28", "40 28")

    getattr(vbr, method)()

    assert port.sent == [f"23 74 00 {command} 65", *["23 74 00 28 65"] * 3]


def test_node_example_and_the_driver_follows():
    vbr, port = scripted("40 70", "40 28", "40 28")

    vbr.set_node(1)

    assert port.sent[:2] == ["23 74 80 70 00 01 88 65", "23 74 01 28 65"]
    assert vbr.node == 1


@pytest.mark.parametrize(
    ("method", "arguments", "sent"),
    [("read_burst", (), "23 74 00 55 65"), ("start_continuous", (1,), "23 74 00 50 65")],
)
def test_stream_commands(method, arguments, sent):
    vbr, port = scripted("40 0001 0002 FFFD" * 3)

    stream = getattr(vbr, method)(*arguments)

    assert port.sent == [sent]
    assert stream.samples.tolist() == [[1, 2, -3]] * 3


def test_alarm_example():
    vbr, port = scripted()
    port.deliver(bytes.fromhex("40 00 3C"))

    assert [alarm.node for alarm in vbr.collect_alarms(0.1)] == [0]


def test_threshold_steps():
    assert [scale.threshold_step_g * 1000 for scale in FullScale] == [15.625, 31.25, 62.5, 125]


def test_simulator_answers_the_examples():
    rig = SimulatedBench(MINIMAL_RIG)
    vbr = rig.bench("shock").driver
    rig.twin.units["shock"].world.change(celsius=35)
    dialogue = {
        "23 74 00 28 65": "40 28",
        "23 74 80 38 00 00 4F 65": "40 38",
        "23 74 80 36 00 23 70 65": "40 36",
        "23 74 00 31 65": "40 23",
        "23 74 00 59 65": "40 0A",
        "23 74 80 70 00 01 88 65": "40 70",
        "23 74 01 28 65": "40 28",
    }

    heard = {sent: vbr.send_raw(bytes.fromhex(sent)).hex(" ").upper() for sent in dialogue}

    assert heard == dialogue
