"""The commands for each make of function generator.

`{n}` is the output, and volts are peak to peak.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Dialect:
    load: str
    """Sets a high impedance. At 50 ohms, an amplifier would get twice the voltage."""
    sine: tuple[str, ...]
    burst: tuple[str, ...]
    trigger: str


_CYCLES = ("SOUR{n}:BURS:MODE TRIG", "SOUR{n}:BURS:NCYC {cycles}", "SOUR{n}:BURS:PHAS 0")

DIALECTS = {
    "keysight": Dialect(
        load="OUTP{n}:LOAD INF",
        sine=(
            "SOUR{n}:BURS:STAT 0",
            "SOUR{n}:VOLT:UNIT VPP",
            "SOUR{n}:FUNC SIN",
            "SOUR{n}:FREQ {hertz}",
            "SOUR{n}:VOLT:OFFS 0",
            "SOUR{n}:VOLT {volts}",
        ),
        # The source first: a burst longer than the internal trigger's period is a conflict.
        burst=("TRIG{n}:SOUR BUS", *_CYCLES, "SOUR{n}:BURS:STAT 1"),
        trigger="*TRG",
    ),
    "rigol": Dialect(
        load="OUTP{n}:IMP INF",
        sine=("SOUR{n}:BURS OFF", "SOUR{n}:VOLT:UNIT VPP", "SOUR{n}:APPL:SIN {hertz},{volts},0,0"),
        burst=("SOUR{n}:BURS:TRIG:SOUR MAN", *_CYCLES, "SOUR{n}:BURS ON"),
        trigger="SOUR{n}:BURS:TRIG",
    ),
}
