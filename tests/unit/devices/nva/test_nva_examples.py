"""The datasheet's worked examples as literal frames, and the driver's engineering units."""

import pytest

from hil.devices.nva import Flag, Nva
from hil.devices.nva.driver import read_nva_eds
from hil.devices.nva.profile import NvaProfile
from hil.errors import BadReply
from tests.unit.devices.canopen.scripted import scripted_link

RESOLUTION = "581 4B 00 60 00 00 10 00 00"


def sensor(*replies):
    link, port = scripted_link(*replies)
    return Nva(link, 1, read_nva_eds(None, 1), NvaProfile()), port


@pytest.mark.parametrize(
    ("step", "request_line"),
    [
        (lambda nva: nva.set_gain(1, 2.25), "601 23 A1 61 00 00 40 02 00"),
        (
            lambda nva: nva.assign_relay(1, Flag.ALARM_1 | Flag.WARNING_3),
            "601 2B 10 63 00 12 00 00 00",
        ),
        (lambda nva: nva.set_bitrate(50_000), "601 2F 01 20 00 06 00 00 00"),
        (lambda nva: nva.configure_filter(6, sample_rate_hz=800), "601 2B 62 61 00 20 03 00 00"),
        (lambda nva: nva.load(), "601 23 11 10 01 6C 6F 61 64"),
    ],
)
def test_setting_is_sent_as_printed(step, request_line):
    nva, port = sensor(f"581 60 {request_line[7:15]} 00 00 00 00")

    step(nva)

    assert port.sent == [request_line]


@pytest.mark.parametrize(("source", "g"), [("01", -17 / 4096), ("03", 0xFFEF / 4096)])
def test_only_the_momentary_value_of_an_axis_is_signed(source, g):
    replies = ["4B 14 61 00 EF FF", f"4B 13 61 00 {source} 00", "4B 18 61 00 01 00"]
    nva, _ = sensor(*(f"581 {reply} 00 00" for reply in replies), RESOLUTION)

    assert nva.read_output(1) == g


def test_limit_in_g_goes_by_the_resolution():
    nva, port = sensor(RESOLUTION, "581 60 21 61 00 00 00 00 00", RESOLUTION)

    nva.configure_filter(2, alarm_g=0.8)

    assert port.sent[-1] == "601 2B 21 61 00 CD 0C 00 00"
    with pytest.raises(ValueError, match="0 to 16 g"):
        nva.configure_filter(2, warning_g=17)


def test_eeprom_error_is_in_the_top_byte():
    nva, _ = sensor("581 4B 03 65 00 00 20 00 00")

    assert nva.read_faults() == ["eeprom"]


def test_impossible_address_is_never_saved():
    nva, port = sensor("581 4F 00 20 00 80 00 00 00", "581 4F 01 20 00 07 00 00 00")

    with pytest.raises(BadReply, match="2000 reads 128"):
        nva.save()
    assert len(port.sent) == 2


def test_bundled_eds_has_nothing_odd():
    assert read_nva_eds(None, None).warnings == ()
