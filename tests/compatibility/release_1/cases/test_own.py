"""A user's cases for the bundled devices, with each fixture, marker and need."""

import pytest

from hil.devices.a2c import Axis, Mode, Task
from hil.devices.canopen import Address
from hil.devices.vbr import FullScale, Interrupt
from hil.errors import Refused

NEEDS = """
    power supply meter:voltage_output capture:voltage_output input:red_led indicator:red_led shaker
    shaker:x shaker:y shaker:z orientation temperature neighbour neighbour:shaken alone baudrate
    uart bitrate:125000 withhold_ack
"""


@pytest.mark.models("vbr1")
@pytest.mark.parametrize("need", NEEDS.split())
def test_need(vbr, bench, need):
    assert bench.has(need) == (need not in ("neighbour:shaken", "bitrate:125000", "withhold_ack"))


@pytest.mark.needs("allow:calibration", "bitrate:125000", "withhold_ack", "neighbour:shaken")
def test_a2c(a2c, bench):
    assert bench.serial == "10000212"
    assert all(a2c.get(name) for name in ("hold_time", "alarm_delay", "fft_wait", "fft_timeout"))
    a2c.set_task(1, Task(command=0x0A, sub_command=0, period_ms=10))
    assert min(len(frame.data) * frame.time for frame in a2c.listen(0.1)) > 0
    a2c.set_task(1, None)
    a2c.set_mode(Mode.FFT)
    bench.wait(2)
    spectrum = a2c.read_spectrum(Axis.X)
    assert len(spectrum.bins) > 0
    assert spectrum.crc >= 0
    assert spectrum.has_crc(spectrum.fitting_crcs()[0])


@pytest.mark.needs("fault:bus_off")
def test_nva(nva):
    assert nva.answers()


def test_canopen(canopen):
    with pytest.raises(Refused) as refusal:
        canopen.upload(Address(0x5FFF))
    assert refusal.value.code == 0x0602_0000


@pytest.mark.models("vbr1")
@pytest.mark.requirement("OWN-1")
@pytest.mark.plan("smoke")
@pytest.mark.turns("+z")
@pytest.mark.ignores_motion
@pytest.mark.for_each(node=lambda unit: [pytest.param(0, id="home")])
def test_results_have_their_members(vbr, bench, node):
    bench.turn("+z")
    assert bench.shaker_axes
    assert bench.shaker_accuracy >= 0
    assert vbr.to_g(vbr.read_acceleration().z, FullScale.G2) != 0
    reading = bench.read("voltage_output")
    assert reading.value > reading.uncertainty
    with bench.capture("voltage_output", 0.01) as capture, bench.watch("red_led") as watch:
        bench.wait(0.02)
    assert len(capture.times) == len(capture.values)
    assert min(capture.interval, capture.uncertainty, watch.resolution) >= 0
    assert list(capture.pulses(99)) == []
    assert (watch.changed, watch.was_active, watch.edges) == (False, False, [])
    stream = vbr.start_continuous(1)
    assert len(stream.samples) > 0
    hertz, uncertainty = stream.rate()
    assert hertz > uncertainty


@pytest.mark.models("vbr1")
def test_alarm_has_its_members(vbr, bench):
    vbr.configure(threshold=20, interrupt=Interrupt.BUS)
    with bench.shake("x", 1.5, 50):
        alarm = vbr.collect_alarms(0.2)[0]
    vbr.configure(threshold=127)
    assert (alarm.node, alarm.time > 0) == (0, True)
