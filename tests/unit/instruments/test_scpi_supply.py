import pytest

from hil.errors import RigError

from .fakes import BRIEF_MS, FakeScpi

COMMON = {"VOLT?": "24.000", "MEAS:VOLT?": "23.998", "MEAS:CURR?": "0.0315"}
SIGLENT = {
    "SYST:ERR?": "0  No Error",
    "CH2:VOLT?": "24.000",
    "MEAS:VOLT? CH2": "23.998",
    "MEAS:CURR? CH2": "0.0315",
}
SELECT = "INST:NSEL 2"
SAID = {
    "common": [
        *(SELECT, "CURR 0.200", "VOLT 24.000", "VOLT?"),
        *(SELECT, "OUTP ON", "MEAS:VOLT?", SELECT, "MEAS:CURR?", SELECT, "OUTP OFF"),
    ],
    "single": [
        *("CURR 0.200", "VOLT 24.000", "VOLT?"),
        *("OUTP ON", "MEAS:VOLT?", "MEAS:CURR?", "OUTP OFF"),
    ],
    "siglent": [
        *("CH2:CURR 0.200", "CH2:VOLT 24.000", "CH2:VOLT?"),
        *("OUTP CH2,ON", "MEAS:VOLT? CH2", "MEAS:CURR? CH2", "OUTP CH2,OFF"),
    ],
}


@pytest.fixture
def fake(plug):
    return plug(FakeScpi(COMMON))


@pytest.mark.parametrize(
    ("dialect", "script", "channel"),
    [("common", COMMON, 2), ("single", COMMON, 1), ("siglent", SIGLENT, 2)],
)
def test_dialect(plug, connect, dialect, script, channel):
    fake = plug(FakeScpi(script))
    supply = connect("scpi-supply", resource=fake.resource, dialect=dialect, max_ma=200)

    supply.set_volts(channel, 24)
    supply.switch(channel, True)
    drawn = supply.read_milliamps(channel)
    supply.switch(channel, False)

    assert drawn == pytest.approx(31.5)
    assert fake.take_commands() == SAID[dialect]


def test_siglent_gets_10_ms_after_each_line(plug, connect, clock):
    fake = plug(FakeScpi(SIGLENT))

    connect("scpi-supply", resource=fake.resource, dialect="siglent").read_milliamps(2)

    assert fake.heard == ["*IDN?", "SYST:ERR?", "MEAS:CURR? CH2"]
    assert clock.sleeps == [0.01] * 3


def test_refused_channel_leaves_the_selected_one_alone(fake, connect):
    fake.refusals["INST:NSEL 4"] = '-222,"Data out of range"'

    with pytest.raises(RigError, match=r"`INST:NSEL 4` to .*Data out of range"):
        connect("scpi-supply", resource=fake.resource).set_volts(4, 24)

    assert fake.take_commands() == ["INST:NSEL 4"]


def test_channel_that_clips_its_setting_is_an_error(fake, connect):
    fake.script["VOLT?"] = "5.300"

    with pytest.raises(RigError, match=r"set to 24 V and reads back 5\.3 V"):
        connect("scpi-supply", resource=fake.resource).set_volts(3, 24)


@pytest.mark.parametrize("volts", [26.01, -1, float("nan")])
def test_voltage_out_of_bounds_is_never_sent(fake, connect, volts):
    with pytest.raises(RigError, match="`max_volts` is 26"):
        connect("scpi-supply", resource=fake.resource, max_volts=26).set_volts(1, volts)

    assert fake.take_commands() == []


def test_output_in_its_current_limit_is_the_rigs_fault(fake, connect):
    fake.script["MEAS:VOLT?"] = "3.1"
    supply = connect("scpi-supply", resource=fake.resource, timeout_ms=BRIEF_MS)
    supply.set_volts(1, 24)

    with pytest.raises(RigError, match=r"set to 24 V and gives 3\.1 V; check its current limit"):
        supply.switch(1, True)


def test_output_that_rises_slowly_is_waited_for(fake, connect):
    fake.script["MEAS:VOLT?"] = ["0.0", "12.0", "24.0"]
    supply = connect("scpi-supply", resource=fake.resource)
    supply.set_volts(1, 24)

    supply.switch(1, True)

    assert fake.heard.count("MEAS:VOLT?") == 3
