"""The members of the family."""

from hil.devices.vbr.profile import Vbr1Profile, Vbr2Profile
from hil.kit.device import Model

MODELS = {
    "vbr1": Model("VBR1", Vbr1Profile, 57_600),
    "vbr2": Model("VBR2", Vbr2Profile, 921_600),
}
