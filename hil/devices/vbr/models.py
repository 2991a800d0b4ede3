"""The members of the family."""

from hil.devices.family import Model
from hil.devices.vbr.profile import Vbr1Profile, Vbr2Profile

MODELS = {
    "vbr1": Model("VBR1", 57_600, Vbr1Profile),
    "vbr2": Model("VBR2", 921_600, Vbr2Profile),
}
