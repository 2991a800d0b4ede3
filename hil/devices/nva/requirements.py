"""What an NVA65 must do, beside what any CANopen device must.

Sections are those of TWK's "Specifications for vibration sensor NVA65-A552S-1-Bxx". What 3.9 says
of filter 1, it repeats for the other five.
"""

from hil.devices.canopen.requirements import as_assumed
from hil.kit.device import requirement_table

_STATED = {
    "1.1 Design": {
        "NVA-steady-part": "The steady part of the acceleration is gone within seconds.",
        "NVA-response": "Each filter passes a vibration of X and of Y in its band, at its level.",
        "NVA-filters-apart": "Each filter follows its own settings, and no other filter's.",
        "NVA-no-other-objects": "It has no seventh filter, fifth relay, third PDO or object 1029.",
    },
    "1.2 Analogue Outputs": {
        "NVA-output-zero": "An output rests at 12 mA if signed, 4 mA if not, and 2 mA if off.",
        "NVA-measuring-range": "A weak vibration reads right, and so does one of ±1 g.",
        "NVA-output-signal": "Outputs 1 and 2 follow filters 1 and 2: 4..20 mA for ±1 g at gain 1.",
    },
    "2.2 Error behaviour": {
        "NVA-emcy": "Each error brings an EMCY with its code, the error register and 6503.",
        "NVA-emcy-state": "An error takes it to PRE-OPERATIONAL.",
        "NVA-emcy-stopped": "It sends no EMCY when STOPPED.",
        "NVA-emcy-clears": "When a bus error has gone, an error-free message follows.",
        "NVA-error-lasts": "A sensor error stays in 1001 and 6503 until a reset or power-on.",
    },
    "3.1 Overview": {
        "NVA-constants": "Each read-only object has its listed value and size.",
        "NVA-read-only": "Each read-only object refuses a write.",
        "NVA-range": "Each setting takes its whole range, and refuses what lies beyond it.",
        "NVA-independent": "A write changes one setting, and no other.",
    },
    "3.3.2 Object 1001": {"NVA-no-error": "A sound unit reports no error in 1001 and 6503."},
    "3.3.3 Object 1005": {"NVA-sync-id": "It obeys the SYNC with the ID in 1005, and no other."},
    "3.3.8 Object 1010": {
        "NVA-save": "What `save` stores acts after any restart; the rest is lost at power-off.",
        "NVA-sequence": "Writes, `save`, `load` and power-on act the same in any order.",
        "NVA-password": "A wrong password saves nothing and loads nothing.",
    },
    "3.3.9 Object 1011": {
        "NVA-defaults": "`load` puts the default of every object into RAM at once.",
        "NVA-load-unsaved": "`load` stores nothing; a `save` after it does.",
    },
    "3.3.10 Object 1014": {
        "NVA-emcy-id": "1014 is 0x80 plus the node ID until it is written, and then as written.",
    },
    "3.3.11 Object 1015": {"NVA-emcy-inhibit": "EMCY messages keep 1015 times 100 µs apart."},
    "3.3.12 Object 1017": {"NVA-heartbeat": "It beats every 1017 ms, up to 65535 ms."},
    "3.4.1 COB ID structure": {
        "NVA-cob-id-unchecked": "A COB-ID is not checked, so any of 11 bits is taken.",
        "NVA-standard-ids": "It takes no frame with a 29-bit identifier for one of its own.",
        "NVA-pdo-enable": "Bit 31 of its COB-ID disables a PDO.",
        "NVA-pdo-id": "A PDO is sent with, and reads back as, the written COB-ID plus the node ID.",
        "NVA-pdo-data": "Both PDOs carry the outputs of filters 3 to 6, low byte first.",
        "NVA-pdo-take-over": "PDO 2 has the data of the first of n SYNCs.",
    },
    "3.4.2 Object 1800": {
        "NVA-pdo-252": "With type 252, a SYNC takes the data over, and a request sends it.",
        "NVA-pdo-253": "With type 253, a request sends the present data, and nothing else does.",
        "NVA-pdo-254": "With type 254, PDO 1 is sent when its data changes, and only then.",
        "NVA-pdo-inhibit": "Changes are sent no closer together than the inhibit time.",
    },
    "3.4.3 Object 1801": {
        "NVA-pdo-0": "With type 0, PDO 2 follows a SYNC only if its data has changed.",
        "NVA-pdo-nth": "With types 1 to 240, PDO 2 follows every nth SYNC.",
    },
    "3.6.1 Object 2000": {"NVA-node": "A node ID applies after a save and power-on, not before."},
    "3.6.2 Object 2001": {
        "NVA-bitrate": "Each of the eight indexes applies after a save and power-on, not before.",
    },
    "3.8.1 Object 6200": {"NVA-timer": "PDO 1 is sent every 6200 ms when OPERATIONAL; never at 0."},
    "3.9.1 Object 6000": {"NVA-resolution": "X and Y are in digits of the resolution, per g."},
    "3.9.2 Object 6110": {
        "NVA-warning": "A warning is raised when the amount of the value exceeds its limit.",
        "NVA-warning-clears": "A warning clears 10 s after the last excess, and not before.",
    },
    "3.9.3 Object 6111": {
        "NVA-alarm": "An alarm is raised when the amount of the value exceeds its limit.",
        "NVA-alarm-latches": "An alarm holds until power-on.",
    },
    "3.9.4 Object 6112": {"NVA-pass-band": "The pass band moves with the sampling frequency."},
    "3.9.5 Object 6113": {"NVA-source": "A filter takes nothing, X, Y, or their vector sum."},
    "3.9.7 Object 6115": {
        "NVA-peak": "The peak value is the highest amount, and holds while the peak time is 0.",
        "NVA-peak-clears": "A write to the peak value starts it afresh.",
    },
    "3.9.8 Object 6116": {
        "NVA-rms": "The RMS value is that of the filter's signal.",
        "NVA-rms-steps": "The RMS value is renewed at least every 0.2 s.",
        "NVA-rms-possible": "From 85 ms after the start, the RMS value is one that can be true.",
    },
    "3.9.9 Object 6117": {
        "NVA-peak-decay": "A peak falls once its peak time has passed.",
        "NVA-peak-timer": "A new peak starts the peak time afresh.",
    },
    "3.9.10 Object 6118": {
        "NVA-measuring-type": "A filter puts out 0, or the momentary, the peak or the RMS value.",
    },
    "3.9.11 Object 6119": {"NVA-rms-time": "The RMS value is a mean over the RMS time."},
    "3.9.62 Object 61A1": {"NVA-gain": "An output's swing follows its gain."},
    "3.9.64 Object 6310": {
        "NVA-relay": "A relay is active while any flag that is assigned to it is, and only then.",
    },
}

_ASSUMED = {
    "1.1 Design": {"NVA-limit-type": "A limit ignores the filter's measuring type."},
    "1.2 Analogue Outputs": {"NVA-output-span": "An overdriven output stops at 4 and 20 mA."},
    "3.3.9 Object 1011": {
        "NVA-load-address": "`load` also resets 2000 and 2001.",
        "NVA-load-acts": "The loaded defaults act at once, as they read.",
    },
    "3.3.13 Object 1018": {
        "NVA-lss-inquiry": "LSS tells its identity and node ID, in the configuration state only.",
        "NVA-lss-selection": "LSS selects it by its whole identity, and by no other.",
        "NVA-lss-node": "LSS sets and stores its node ID.",
    },
    "3.4.1 COB ID structure": {
        "NVA-cob-id-timing": "A new COB-ID applies by the next NMT start, with no save.",
    },
    "3.6.1 Object 2000": {"NVA-reset-address": "An NMT reset does not apply a saved address."},
    "3.6.2 Object 2001": {"NVA-lss-bitrate": "LSS sets and stores its bit rate, by 2001's table."},
    "3.8.1 Object 6200": {
        "NVA-timer-types": "The timer works with each type, and keeps to the inhibit time.",
    },
}

_UNTESTABLE = {
    "1.1 Design": {
        "NVA-isolation": (
            "Its CAN interface is not galvanically separated.",
            "That takes an insulation tester, and asks nothing of the firmware.",
        ),
        "NVA-error-relay": (
            "One of the relay contacts is an error contact.",
            "No text says which, or what switches it; 3.9.64 to 3.9.67 give all four to the flags.",
        ),
        "NVA-alignment": (
            "Its elongated holes let it be aligned by about 7.5° each way.",
            "That takes a protractor, and asks nothing of the firmware.",
        ),
        "NVA-protection": (
            "It bears 2 kV surges, and is sealed to IP 69K and IP 67.",
            "That takes a surge generator and a spray chamber.",
        ),
    },
    "2.1 General": {
        "NVA-sample-point": (
            "It samples each bit at 90%.",
            "A CAN adapter does not show where another node samples.",
        ),
    },
    "3.7 Manufacturer-specific objects": {
        "NVA-factory-objects": (
            "The factory sets the filters, the calibration and the serial number.",
            "A write could spoil the calibration, so none is sent.",
        ),
    },
    "3.9.5 Object 6113": {
        "NVA-vector-sum": (
            "With both axes moving, source 3 is the root of the sum of their squares.",
            "A shaker moves one axis at a time, where any kind of sum gives the same.",
        ),
        "NVA-raw-source": (
            "Sources 4 and 5 give the unscaled signal.",
            "They lie outside the object's range, and their scale is not given.",
        ),
    },
    "3.9.8 Object 6116": {
        "NVA-rms-start": (
            "The RMS value is near the true one 85 ms after the start.",
            "Its 100 samples take 417 ms at 240 Hz, and no measure of near is given.",
        ),
    },
}

# The datasheet says neither what an NMT reset reloads, nor what a write of a wrong length gets.
_OPEN_IN_CANOPEN = as_assumed("CANOPEN-reset", "CANOPEN-length")

REQUIREMENTS = requirement_table(_STATED, _ASSUMED, _UNTESTABLE) | _OPEN_IN_CANOPEN
