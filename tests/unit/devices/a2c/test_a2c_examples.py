"""The datasheet's examples and command tables as literal bytes."""

import binascii

import pytest

from hil.devices.a2c import Alarm, Axis, Mode, Routing, Task
from hil.devices.a2c.spectrum import Spectrum
from tests.support import CAN_RIG, SimulatedBench

from .scripted import scripted


@pytest.mark.parametrize(
    ("call", "sent"),
    [
        (lambda s: s.set("filters_1_2", 0x123, 0x1C1), "69 01 01 23 01 C1"),
        (lambda s: s.set("filters_3_4", 0x100, 0x734), "69 02 01 00 07 34"),
        (lambda s: s.set_extended_filters(0x01020304, 5), "69 03 01 02 03 04"),
        (lambda s: s.set_can_id(0x7FF), "68 01 00 00 07 FF"),
        (lambda s: s.set_can_id(0x1FFFFFFF, extended=True), "68 02 1F FF FF FF"),
        (lambda s: s.set_bandwidth(25, 4), "64 0F 00 04"),
        (lambda s: s.set_mode(Mode.VELOCITY, 3), "40 03 03"),
        # The datasheet prints 86 for B6, which is -162288 and not the -150000 that it names.
        (lambda s: s.set_velocity(Axis.Z, -15), "0F 0C FF FD B6 10"),
        (lambda s: s.reset_motion(velocity=False), "0F 06"),
        (lambda s: s.reset_extremes(Axis.Y), "0F 03"),
        (lambda s: s.sync(accelerations=False), "10 02"),
        (lambda s: s.set_task(1, Task(0xC0, 0, 1000)), "52 01 01 C0 00 03 E8"),
        (lambda s: s.set_task(2, Task(0x0C, 2, 10)), "52 02 01 0C 02 00 0A"),
        (lambda s: s.set_task(3, None), "52 03 00 C0 00 03 E8"),
        (
            lambda s: s.set_limits("acceleration", "max", (1.5, 1.6, 1.9), (1, 1, 1)),
            "6B 01 05 DC 06 40 07 6C",
        ),
        (
            lambda s: s.set_limits("angle", "max", (15, 20, 45), (0, 0, 43)),
            "6C 01 00 96 00 C8 01 C2",
        ),
        (lambda s: s.set_checks(Alarm.ANGLE_MAX_X | Alarm.ANGLE_MIN_X), "6A 01 40 02"),
        (lambda s: s.set_routing(Routing.CAN | Routing.LOGIC), "53 03"),
        (lambda s: s.set("hold_time", 500), "51 02 01 F4"),
        (lambda s: s.set("alarm_delay", 10), "6D 01 00 0A"),
        (lambda s: s.set("fft_timeout", 32), "66 20"),
        (lambda s: s.set("fft_wait", 5), "65 05"),
        (lambda s: s.test_output(True), "51 01 01 00"),
        (lambda s: s.invert_output(True), "51 04 01 00"),
        (lambda s: s.save(), "50 FF"),
        (lambda s: s.factory_reset(), "55 01 52 65 74 66 61 63"),
        (lambda s: s.calibrate("-y"), "20 05 00 00 00 00"),
        (lambda s: s.calibrate_temperature(26), "20 10 00 00 00 1A"),
        (lambda s: s.save_calibration(), "21 FF"),
        (lambda s: s.load_factory_calibration(), "22 FF"),
    ],
)
def test_driver_sends_the_datasheets_bytes_once(call, sent):
    a2c, port = scripted()

    call(a2c)

    assert port.sent.count(sent) == 1


@pytest.mark.parametrize(
    ("call", "sent", "reply", "result"),
    [
        (
            lambda s: s.read_acceleration(),
            "0A 00",
            "0A 00 3CA0 FFFF 8000",
            (1.552, -0.0001, -3.2768),
        ),
        (lambda s: s.read_acceleration(synced=True).z, "0A 03", "0A 03 0000 0000 2710", 1),
        (lambda s: s.read_extremes(Axis.Y), "0C 01", "0C 01 0000 D8F0 2710", (0, -1, 1)),
        (lambda s: s.read_angles(0).x, "0B 00", "0B 00 0055 0000 0000", 85),
        (lambda s: s.read_angles(1).x, "0B 01", "0B 01 0356 0000 0000", 85.4),
        (lambda s: s.read_angles(synced=True).x, "0B 05", "0B 05 215E 0000 0000", 85.42),
        (lambda s: s.read_velocity(Axis.X), "0E 01", "0E 01 00003CA0", 1.552),
        (lambda s: s.read_distance(Axis.Z), "0E 06", "0E 06 FFFDB610", -15),
        (
            lambda s: s.read_alarms(),
            "EE 01 00 00",
            "EE 00 40 08",
            Alarm.ANGLE_MAX_X | Alarm.ANGLE_MIN_Z,
        ),
        (lambda s: s.get_checks(), "EA", "EA 02 40 02", Alarm.ANGLE_MAX_X | Alarm.ANGLE_MIN_X),
        (lambda s: s.get_can_id(), "E8 00", "E8 01 00000123", (0x123, False)),
        (lambda s: s.get_bitrate(), "E7", "E7 04 01 00", 125_000),
        (lambda s: s.get_mode(), "C0", "C0 04 00 EE", (Mode.FFT, 0)),
        (lambda s: s.get_bandwidth(), "E4", "E4 12 04 00", (340, 1024)),
        (lambda s: s.get_routing(), "C2", "C2 02", Routing.LOGIC),
        (lambda s: s.get("hold_time"), "C4 02", "C4 02 01 F4", (500,)),
        (lambda s: s.get("alarm_delay"), "ED", "ED 0A", (10,)),
        (lambda s: s.get_firmware_number(), "EF 04", "EF 04 00000109", 265),
        (lambda s: s.read_temperature(), "EF 30", "EF 30 0000001A", 26),
    ],
)
def test_driver_reads_the_datasheets_bytes(call, sent, reply, result):
    a2c, port = scripted({sent: [reply]})

    assert call(a2c) == result
    assert port.sent == [sent]


def test_host_follows_a_bit_rate_only_after_the_frame():
    a2c, port = scripted()

    a2c.set_bitrate(250_000)

    assert port.sent == ["67 03 01 00 53 41 46 45", 250_000]


def test_custom_bit_rate_of_the_example():
    a2c, port = scripted({"C3 01": ["C3 01 00 0C 01 00 1B"]})

    a2c.set_custom_bitrate(prescaler=27, segment_1=13, segment_2=2)

    assert port.sent == ["54 01 00 0C 01 00 1B", "C3 01", "67 09 01 00 53 41 46 45", 83_333]


def test_spectrum_has_512_bins_and_a_crc():
    body = b"".join(n.to_bytes(2) for n in range(512))
    body += binascii.crc_hqx(body, 0xFFFF).to_bytes(2)

    spectrum = Spectrum.decode([bytes([0x1A, n]) + body[6 * n : 6 * n + 6] for n in range(171)])

    assert spectrum.bins == tuple(range(512))
    assert spectrum.has_crc("crc-16/ccitt-false")
    assert spectrum.fitting_crcs() == ["crc-16/ibm-3740"]


def test_simulator_answers_the_examples():
    a2c = SimulatedBench(CAN_RIG).bench("tilt").driver
    dialogue = {
        "64 0F 00 04": [],
        "E4": ["E4 0F 00 04"],
        "6A 01 40 02": [],
        "EA": ["EA 02 40 02"],
        "69 02 01 00 07 34": [],
        "E9 02": ["E9 02 01 00 07 34"],
        "E9 01": ["E9 01 03 E8 03 E9"],
        "E8 00": ["E8 01 00 00 01 23"],
        "52 05 01 C0 00 03 E8": ["FE 52 05 00 12"],
    }

    heard = {sent: a2c.send_raw(bytes.fromhex(sent)) for sent in dialogue}

    assert {sent: [r.hex(" ").upper() for r in heard[sent]] for sent in heard} == dialogue
