"""What a device file leaves open, as keys of a unit's `profile`."""

from hil.devicefile.entries import Moment
from hil.dut.profile import Profile
from hil.kit.config import Milliseconds


class DeviceProfile(Profile):
    node_applies: Moment = "at_once"
    rate_applies: Moment = "at_once"
    """These two count only if the file has no `applies`."""
    sample_ms: Milliseconds = 100
    """How often the unit judges its alarms, if the file has no `sample_ms`."""
    settle_ms: Milliseconds = 300
    """How long the unit may take to carry out an action that it has acknowledged."""
    save_ms: Milliseconds = 1000
    """How long the unit may take to finish a save that it has acknowledged."""
    longest_delay_ms: Milliseconds = 20_000
    """No longer delay of an alarm is waited for."""
    takes_longest_read: bool = True
    """Whether a Modbus unit takes the highest count of the specification."""
