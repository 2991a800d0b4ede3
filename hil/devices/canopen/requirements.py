"""What any CANopen device must do, by its EDS and by CiA 301.

Sections are the services of CAN in Automation's "CANopen application layer and communication
profile". Passing is no CiA conformance test.
"""

from hil.kit.device import Requirement, requirement_table

_STATED = {
    "Object dictionary": {
        "CANOPEN-mandatory": "It has 1000, 1001 and 1018, with their standard sizes.",
        "CANOPEN-identity": "Its vendor ID, product code and revision are those in the EDS.",
        "CANOPEN-presence": "Each readable entry of the EDS can be read, at the size of its type.",
        "CANOPEN-fixed-value": "A constant, or a fixed communication entry, has the EDS's value.",
        "CANOPEN-configured": "Each entry has the value that a DCF gives it.",
        "CANOPEN-read-only": "A write to a read-only entry is aborted, and changes nothing.",
        "CANOPEN-write-only": "A read of a write-only entry is aborted.",
        "CANOPEN-writable": "A writable entry takes a value, and reads it back.",
        "CANOPEN-limits": "An entry keeps within its limits: it takes each, and nothing beyond.",
    },
    "SDO": {
        "CANOPEN-sdo-reply": "Each request gets one reply of 8 bytes, in time, about its entry.",
        "CANOPEN-sdo-bits": "The unused bits in the first byte of a reply to a read are 0.",
        "CANOPEN-sdo-address": "It serves only the requests for its own node ID.",
        "CANOPEN-no-object": "A request for an object that does not exist is aborted.",
        "CANOPEN-no-sub-index": "A request for a sub-index that does not exist is aborted.",
        "CANOPEN-length": "A write of the wrong length is aborted, and changes nothing.",
        "CANOPEN-write-forms": "A write with no size, or in a segment, is aborted or takes effect.",
        "CANOPEN-bad-command": "An unknown command is aborted, and the next request works.",
        "CANOPEN-segmented": "A segmented transfer carries the whole value, and can be given up.",
        "CANOPEN-toggle": "The toggle bit alternates, and a segment with a wrong one is not taken.",
    },
    "NMT": {
        "CANOPEN-nmt": "Each command leads to its state, as the heartbeat or node guarding shows.",
        "CANOPEN-nmt-address": "It obeys a command for its node ID or for all, and no other.",
        "CANOPEN-boot-up": "After power-on and after each reset, it sends one boot-up message.",
        "CANOPEN-reset": "A reset brings back power-on values: all, or those of communication.",
        "CANOPEN-states": "SDO works in every state but STOPPED; PDOs only in OPERATIONAL.",
    },
    "Heartbeat": {
        "CANOPEN-heartbeat": "It sends its state every 1017 ms, in every state, and never at 0.",
    },
    "PDO and SYNC": {
        "CANOPEN-mapping": "A transmit PDO maps readable entries, and at most 64 bits.",
        "CANOPEN-tpdo": "A transmit PDO comes as its type says, with the values that it maps.",
    },
    "Store and restore": {
        "CANOPEN-signature": "1010 and 1011 abort a wrong signature, and do nothing.",
        "CANOPEN-store": "A setting outlasts a restart if it was saved, and only then.",
        "CANOPEN-sequence": "Writes, `save` and restarts act the same in any order.",
        "CANOPEN-restore": "After `load`, each setting has the default in the EDS.",
    },
}

_ASSUMED = {
    "Object dictionary": {
        "CANOPEN-default": "A setting has its default: after `load` if allowed, else as found.",
    },
    "SDO": {"CANOPEN-abort-codes": "Each abort has the code that CiA 301 has for its cause."},
    "NMT": {
        "CANOPEN-first-state": "After boot-up it is PRE-OPERATIONAL.",
        "CANOPEN-reset-scope": "A reset of communication leaves the other settings as they are.",
    },
}

_UNTESTABLE = {
    "PDO and SYNC": {
        "CANOPEN-rpdo": (
            "A receive PDO changes the entries that it maps.",
            "An EDS does not say what those entries set in motion.",
        ),
    },
    "EMCY": {
        "CANOPEN-emcy": (
            "An error brings an EMCY message.",
            "An EDS does not say what causes an error.",
        ),
    },
}

# The NVA65 has no write-only entry, and its cases start from their own settings, not a DCF's.
# It has sequences of its own.
_ONLY_FROM_AN_EDS = ("CANOPEN-configured", "CANOPEN-write-only", "CANOPEN-sequence")

REQUIREMENTS = {
    name: row.model_copy(update={"models": ("canopen",)}) if name in _ONLY_FROM_AN_EDS else row
    for name, row in requirement_table(_STATED, _ASSUMED, _UNTESTABLE).items()
}


def as_assumed(*names: str) -> dict[str, Requirement]:
    """These requirements, for a device whose own datasheet leaves them open."""
    return {name: REQUIREMENTS[name].model_copy(update={"basis": "assumed"}) for name in names}
