"""Faults in the dictionary, the storage and the measured values."""

from . import settings as s
from .chain import NATIVE, Element
from .fault_registry import fault
from .objects import Refusal
from .sensor import Sensor


@fault
class Filter4Takes801Hz(Sensor):
    """3.9.34: the sampling frequency ends at 800."""

    def allowed(self, key):
        return range(120, 802) if key == (0x6142, 0) else super().allowed(key)


@fault
class Filter2Refuses120Hz(Sensor):
    """3.9.14: the sampling frequency starts at 120."""

    def allowed(self, key):
        return range(121, 801) if key == (0x6122, 0) else super().allowed(key)


@fault
class Filter5TakesRmsTime21(Sensor):
    """3.9.51: the averaging time ends at 20."""

    def allowed(self, key):
        return range(1, 22) if key == (0x6159, 0) else super().allowed(key)


@fault
class Node128Taken(Sensor):
    """3.6.1: the node ID ends at 127."""

    def allowed(self, key):
        return range(1, 129) if key == s.NODE else super().allowed(key)


@fault
class RefusedResolutionIsClamped(Sensor):
    """3.9.1: a resolution above the range is refused, so it must change nothing."""

    def write(self, key, data):
        try:
            super().write(key, data)
        except Refusal as refusal:
            if key == s.RESOLUTION and refusal.args == ("too high",):
                self.change({key: 20480})
            raise


@fault
class Gain2LosesTopByte(Sensor):
    """3.9.63: the gain has 32 bits."""

    def accept(self, key, value):
        super().accept(key, value & 0xFFFFFF if key == s.GAINS[1] else value)


@fault
class Filter4RmsTakesWrites(Sensor):
    """3.9.38: the RMS value is read-only."""

    def write_size(self, key):
        return 2 if key == (0x6146, 0) else super().write_size(key)

    def write(self, key, data):
        if key != (0x6146, 0):
            super().write(key, data)


@fault
class Filter5AlarmAlsoSetsFilter6(Sensor):
    """3.9.43: each filter has an alarm limit of its own."""

    def accept(self, key, value):
        super().accept(key, value)
        if key == (0x6151, 0):
            super().accept((0x6161, 0), value)


@fault
class SaveSkipsFilter5PeakTime(Sensor):
    """3.3.8: every writable object is saved."""

    def settings_to_save(self):
        return self.ram | {(0x6157, 0): self.flash[0x6157, 0]}


@fault
class SaveForgetsEmcyIsUserSet(Sensor):
    """3.3.10: the node is not added to an identifier that the user has written."""

    def settings_to_save(self):
        return self.ram | {s.EMCY_USER_SET: False}


@fault
class LoadSkipsFilter6RmsTime(Sensor):
    """3.3.9: every default is loaded."""

    def defaults_to_load(self):
        return {k: v for k, v in super().defaults_to_load().items() if k != (0x6169, 0)}


@fault
class LoadAlsoSaves(Sensor):
    """3.3.9: the defaults go to RAM only."""

    def load_defaults(self):
        super().load_defaults()
        self.write_flash(self.ram | {key: self.flash[key] for key in s.LMT})


@fault
class WrongPasswordRefusedButSaves(Sensor):
    """3.3.8: only the right password saves."""

    def accept(self, key, value):
        try:
            super().accept(key, value)
        except Refusal:
            if key == s.SAVE:
                self.write_flash(self.settings_to_save())
            raise


@fault
class Relay4StoredWithoutSave(Sensor):
    """3.3.8: it takes the password to store a parameter."""

    def accept(self, key, value):
        super().accept(key, value)
        if key == s.RELAYS[3]:
            self.flash = self.flash | {key: value}


@fault
class BitRate5Is100k(Sensor):
    """3.6.2: index 5 is 125 kbit/s."""

    def bitrate_of(self, index):
        return 100_000 if index == 5 else super().bitrate_of(index)


@fault
class NodeAppliedBySave(Sensor):
    """3.6.1: a saved node ID waits for a power-on."""

    def finish_write(self):
        super().finish_write()
        self.node = self.flash[s.NODE]


@fault
class Filter3PeakNotCleared(Sensor):
    """3.9.27: a write deletes the peak."""

    def clear_peak(self, number):
        if number != 3:
            super().clear_peak(number)


@fault
class Filter2InactiveStillMeasures(Sensor):
    """3.9.20: measuring type 0 holds the output at zero."""

    def setup(self, number):
        setup = super().setup(number)
        return setup._replace(kind=setup.kind or 1) if number == 2 else setup


@fault
class Filter6IgnoresResolution(Sensor):
    """3.9.56: the output is in digits of object 6000."""

    def setup(self, number):
        setup = super().setup(number)
        return setup._replace(resolution=NATIVE) if number == 6 else setup


@fault
class Filter4PeakAndRmsTypesSwapped(Sensor):
    """3.9.40: type 2 is the peak and type 3 the RMS."""

    def setup(self, number):
        setup = super().setup(number)
        return setup._replace(kind=(0, 1, 3, 2)[setup.kind]) if number == 4 else setup


class ElementWithTiltInY(Element):
    def steady_left(self, axis, t):
        return self.reading.tilt[1] * NATIVE if axis else super().steady_left(axis, t)


@fault
class SteadyPartStaysInY(Sensor):
    """1.1: the steady part is subtracted."""

    def make_element(self):
        return ElementWithTiltInY(self.reading, self.rng)
