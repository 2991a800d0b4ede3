"""Firmwares that each get one value, one range or one change of node or rate wrong."""

import math

from .fault_registry import fault
from .products import DP12, FM900, OX3
from .protocol import with_crc
from .sensor import Sensor


@fault(DP12)
class OneTooManyByFunction16(Sensor):
    """Function 16 takes a `deadband` one count above its range."""

    def accepts(self, name, number):
        is_let_in = (self.function, name, number) == (16, "deadband", 1001)
        return is_let_in or super().accepts(name, number)


@fault(DP12)
class LowestTrimRefused(Sensor):
    """The lower end of the range of `zero_trim` is refused."""

    def accepts(self, name, number):
        return (name, number) != ("zero_trim", -50) and super().accepts(name, number)


@fault(OX3)
class RangeCheckedAsSigned(Sensor):
    """A `salinity` of 32768 or more passes as a negative number."""

    def accepts(self, name, number):
        return (name == "salinity" and number >= 0x8000) or super().accepts(name, number)


@fault(DP12)
class GapInChoicesAccepted(Sensor):
    """The unused code between two choices of `averages` is taken."""

    def accepts(self, name, number):
        return (name, number) == ("averages", 3) or super().accepts(name, number)


@fault(FM900)
class NanAccepted(Sensor):
    """A `flow_band` that is not a number passes the range check."""

    def accepts(self, name, number):
        return (name == "flow_band" and math.isnan(number)) or super().accepts(name, number)


@fault(FM900)
class BitFieldUnchecked(Sensor):
    """A `contrast` of 0 is taken, though its range starts at 1."""

    def accepts(self, name, number):
        return (name, number) == ("contrast", 0) or super().accepts(name, number)


@fault(DP12)
class Node248Accepted(Sensor):
    """The reserved nodes above 247 can be set."""

    def accepts(self, name, number):
        return (name == "address" and 247 < number < 256) or super().accepts(name, number)


@fault(DP12)
class RefusedBlockPartlyWritten(Sensor):
    """Function 16 keeps the values that come before the one that it refuses."""

    def check(self, changes):
        for name, number in changes.items():
            super().check({name: number})
            self.ram = self.ram | {name: number}


@fault(OX3)
class OnlyFirstOfBlockChecked(Sensor):
    """Function 16 checks the range of its first register only, node and rate aside."""

    def check(self, changes):
        checked = (next(iter(changes), None), "address", "speed")
        super().check({name: changes[name] for name in checked if name in changes})


@fault(FM900)
class RefusedValueClamped(Sensor):
    """A `pulse_width` above its range gets exception 03, and becomes the maximum."""

    def check(self, changes):
        if changes.get("pulse_width", 0) > 1000:
            self.ram = self.ram | {"pulse_width": 1000}
        super().check(changes)


@fault(DP12)
class BroadcastSkipsRangeCheck(Sensor):
    """A broadcast value out of range is taken, node and rate aside."""

    def accepts(self, name, number):
        is_let_in = self.is_broadcast and name not in ("address", "speed")
        return is_let_in or super().accepts(name, number)


@fault(DP12)
class WriteDisturbsAnother(Sensor):
    """Writing `averages` without `display_off` puts the latter back to its default."""

    def commit(self, changes):
        super().commit({"display_off": 300} | changes if "averages" in changes else changes)


@fault(FM900)
class CoilCannotBeClearedByFunction5(Sensor):
    """Function 05 acknowledges clearing `key_lock`, and leaves it set."""

    def commit(self, changes):
        if self.function != 5 or changes != {"key_lock": 0}:
            super().commit(changes)


@fault(FM900)
class FloatLosesLowWord(Sensor):
    """`flow_limit` keeps only its upper 16 bits, so only round numbers read back."""

    def commit(self, changes):
        if "flow_limit" in changes:
            value = self.values["flow_limit"]
            high_word = value.encode(changes["flow_limit"])[1]
            changes = changes | {"flow_limit": value.decode([0, high_word])}
        super().commit(changes)


@fault(FM900)
class TextBytesSwapped(Sensor):
    """The two characters in each register of `product` are swapped."""

    def show(self, name):
        return b"MF9-00\0\0" if name == "product" else super().show(name)


@fault(DP12)
class ReadingGlitches(Sensor):
    """One read of `temperature` in eight gives 0x7FFF, far outside its range."""

    reads = 0

    def show(self, name):
        self.reads += name == "temperature"
        return 0x7FFF if name == "temperature" and self.reads % 8 == 0 else super().show(name)


@fault(DP12)
class NodeAppliesAtSave(Sensor):
    """A new node applies at the save, and not at the restart."""

    def save(self):
        super().save()
        self.node = self.ram["address"]


@fault(FM900)
class NodeWaitsForRestart(Sensor):
    """A new node applies at the restart, and not at the save."""

    def save(self):
        node = self.node
        super().save()
        self.node = node


@fault(OX3)
class ReplyComesFromNewNode(Sensor):
    """The reply to a change of node carries the new node."""

    def frame(self, node, reply):
        return with_crc(bytes([self.node]) + reply)


@fault(DP12)
class OneRateIsWrong(Sensor):
    """The code for 38400 baud gives 19200."""

    def rate(self, code):
        return 19200 if code == 5 else super().rate(code)
