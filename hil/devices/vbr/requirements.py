"""What a VBR must do. Sections are those of Datasensing's "Shock and Vibrations Sensor", Rev. A."""

from hil.kit.device import requirement_table

_STATED = {
    "Technical data": {
        "VBR-supply": "It starts and works on any supply from 19.2 V to 28.8 V.",
        "VBR-consumption": "It draws less than 1 W.",
        "VBR-baud-rate": (
            "It talks with one stop bit and no parity, at its model's rate only: "
            "57600 baud (VBR1) or 921600 (VBR2)."
        ),
        "VBR-operating-temperature": "It works from -25 °C to 70 °C, or to 50 °C as an ATEX model.",
        "VBR-sensitivity": "Each axis measures acceleration, with its sign, over each full scale.",
        "VBR-frequency-range": (
            "Its frequency range is 400 Hz (VBR1) or 1250 Hz (VBR2). "
            "Even if that is a sampling rate, it measures up to half of it within 3 dB."
        ),
        "VBR-operative-range": "Each axis reaches both ends of each full scale, up to ±16 g.",
        "VBR-encoding": "Accelerations are 16-bit two's complement numbers, high byte first.",
    },
    "User interface": {
        "VBR-led-green": "The green LED flashes while the sensor runs.",
        "VBR-led-yellow": "The yellow LED shows a write to memory.",
        "VBR-led-blue": "The blue LED changes state with each packet on the bus.",
        "VBR-led-red": "The red LED changes state with each alarm, with or without a packet.",
        "VBR-led-no-fault": "A sound sensor starts without the ten flashes that report a fault.",
    },
    "Functioning": {
        "VBR-power-on": "After power-on, the settings are the ones saved last.",
        "VBR-always-ready": "While it runs, it takes commands in every state, also amid alarms.",
        "VBR-output-follows": (
            "The analogue output shows the chosen axis over the full scale, with 0 g in the middle."
        ),
    },
    "Adjustment": {
        "VBR-addressing": "A sensor obeys and answers only frames with its own node number.",
        "VBR-shared-bus": "Sensors with different node numbers share a bus uninterrupted.",
    },
    "RS-485 syntax": {
        "VBR-frame": (
            "A frame with a wrong start, end or length gets no reply and changes nothing, "
            "and good frames work after it."
        ),
        "VBR-framing-bytes": "The bytes 23, 74, 65 and 40 are legal nodes, values and checksums.",
    },
    "Checksum": {
        "VBR-checksum": (
            "An extended frame counts only if its checksum is the low byte of the sum of its "
            "first six bytes."
        ),
    },
    "Acknowledge": {
        "VBR-ack": "A command that succeeds is answered with 40 and the command, and no more.",
        "VBR-unknown-command": "An unknown command gets no reply and changes nothing.",
    },
    "Commands with extended syntax": {
        "VBR-set-value": (
            "Threshold and duration take 0 to 127, and the full scale 0 to 3. "
            "Setting one leaves the others alone."
        ),
        "VBR-range": "A value out of range gets no reply and changes nothing.",
        "VBR-node": "Command 70 moves the sensor to any node from 0 to 126.",
    },
    "Commands with short syntax": {
        "VBR-set-choice": (
            "Each command for output type, axis, behaviour or interrupt state sets that alone, "
            "and the matching GET returns the listed code."
        ),
        "VBR-get": "A GET is answered with 40 and its 1, 2 or 6 data bytes, and changes nothing.",
        "VBR-reserved": "The reserved commands 4D and 4E get a reply that starts with 40.",
        "VBR-save": "Command AA stores every setting, the node included.",
        "VBR-unsaved": "A setting is not stored until command AA.",
        "VBR-recall": "Command BB brings back the settings saved last.",
        "VBR-factory-reset": (
            "Command BC gives node 0, axis X, 0..10 V, interrupts off, NORMAL, ±4 g, "
            "threshold 20 and duration 1."
        ),
        "VBR-factory-overwrites": "Command BC also replaces the saved settings.",
        "VBR-sequence": "The SET commands, AA, BB, BC and power-on act the same in any order.",
        "VBR-readings": "Command 51 returns X, Y and Z as they are now; 52, 53 and 54 one each.",
        "VBR-peaks": "Commands 39 and 3A return each axis's highest and lowest acceleration.",
        "VBR-peak-reset": "Reading the positive or the negative peaks resets those peaks alone.",
        "VBR-average": "Command 3B returns each axis's mean over 1024 samples.",
        "VBR-temperature": (
            "Command 59 returns the temperature less 25 °C as a signed byte, "
            "between -40 °C and 85 °C."
        ),
        "VBR-burst": "Command 55 returns 1000 samples of all axes, and then commands work again.",
        "VBR-continuous": (
            "Command 50 streams all axes at the sampling rate, 400 Hz or on a VBR2 up to 1250 Hz, "
            "and only a loss of power ends it."
        ),
        "VBR-output-range": (
            "The analogue output spans 0..10 V, 0..5 V, 4..20 mA, 0..20 mA or 0..24 mA "
            "(4..24 mA in one place), or is switched off."
        ),
    },
    "Interrupt (threshold and duration)": {
        "VBR-every-sample": "The comparator works all the time, and looks at every sample.",
    },
    "Threshold": {
        "VBR-threshold": (
            "An alarm needs an acceleration above the threshold, "
            "which counts in steps of 1/128 of the full scale."
        ),
    },
    "Duration": {
        "VBR-duration": (
            "An alarm needs the threshold to be exceeded for longer than the duration, "
            "which counts in steps of about 2.5 ms."
        ),
    },
    "Interrupt on RS-485": {
        "VBR-alarm-packet": "Each alarm sends one packet: 40, the node number, 3C.",
        "VBR-alarm-modes": "Alarm packets are sent in exactly the two RS-485 interrupt states.",
    },
    "Interrupt with analogue output": {
        "VBR-normal": "In NORMAL, the output follows the acceleration in any interrupt state.",
        "VBR-two-levels": (
            "In TOGGLING and IMPULSE, the output takes only its minimum and its maximum."
        ),
        "VBR-toggling": "In TOGGLING, each alarm moves the output to the other end of its range.",
        "VBR-impulse": (
            "In IMPULSE, the output rests at its minimum, and an alarm takes it to its maximum "
            "for at least 5 ms."
        ),
        "VBR-output-modes": "Alarms reach the output only in the two analogue interrupt states.",
    },
}

_ASSUMED = {
    "Technical data": {
        "VBR-counts-per-g": "Readings include gravity, and 32768 counts are the full scale.",
        "VBR-bandwidth": "The frequency range is a bandwidth: it ends no more than 3 dB down.",
    },
    "RS-485 syntax": {
        "VBR-strict-syntax": "Each command is refused in the syntax that it is not listed under.",
    },
    "Commands with extended syntax": {
        "VBR-node-timing": "A new node number applies right after its acknowledgement.",
    },
    "Commands with short syntax": {
        "VBR-stream-layout": "Each streamed sample is 40 and six bytes, and no ACK comes first.",
        "VBR-stream-samples": "A stream sends each sample once.",
        "VBR-burst-rate": "A burst comes at the model's sampling rate.",
    },
    "Duration": {
        "VBR-duration-count": "An alarm needs one sample more than the duration has.",
    },
    "Interrupt (threshold and duration)": {
        "VBR-comparator-gravity": "Gravity does not count towards the threshold.",
        "VBR-alarms-at-rest": "At threshold 0, the sensor's own noise counts as one long shock.",
    },
}

_UNTESTABLE = {
    "User interface": {
        "VBR-self-test": (
            "A failed self-test flashes the yellow, red and blue LEDs ten times.",
            "No command makes the self-test fail.",
        ),
    },
    "Functioning": {
        "VBR-pause-to-configure": (
            "Vibration is not monitored while the sensor is being configured.",
            "It allows a gap of no stated length, so no behaviour breaks it.",
        ),
    },
    "Interrupt with analogue output": {
        "VBR-close-impulses": (
            "Two alarms less than 5 ms apart cannot both show as impulses.",
            "It follows from the length of an impulse, and asks nothing more of the sensor.",
        ),
    },
    "Technical data": {
        "VBR-output-resolution": (
            "The analogue output has 12 bits.",
            "One step is smaller than the sensor's own noise.",
        ),
        "VBR-load": (
            "The output drives 1 kΩ to 1 MΩ as a voltage, and 100 Ω to 500 Ω as a current.",
            "No rig capability switches loads.",
        ),
        "VBR-protection": (
            "It survives reversed polarity and overvoltage pulses.",
            "The rig never leaves the rated supply.",
        ),
        "VBR-environment": (
            "It meets its ratings for humidity, storage temperature, IP67 and ATEX.",
            "These are type tests of the hardware.",
        ),
        "VBR-housing": (
            "It is an M18 cylinder of 100 g, in Grilamid and steel, with a five-pole connection.",
            "This is a matter of inspection.",
        ),
    },
}

REQUIREMENTS = requirement_table(_STATED, _ASSUMED, _UNTESTABLE)
