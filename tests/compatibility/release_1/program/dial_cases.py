import pytest


@pytest.mark.requirement("DIAL-output")
def test_output_is_driven(dial, bench, check):
    dial.guard.before_flash_write()
    dial.link.clock.sleep(0.1)
    volts = round(bench.read("out").value, 1)

    check.near("output", volts, "V", expected=dial.profile.volts, tolerance=0.2, uncertainty=0.01)
    check.equal("lamp", bench.is_active("lamp"), True)
    check.record("ripple", 3.0, "mV", noisy=True)
    check.record_defaults({"gain": 4711})
    check.plot(
        "Output over time", [0, 1], {"out": [0, volts]}, x_label="s", y_label="V", levels={"top": 3}
    )


@pytest.mark.requirement("DIAL-gain")
def test_known_deviation(dial, check):
    check.measure("gain", 1.2, "", low=0.9, high=1.1)
