"""What an A2C-TRI must do.

Sections are those of Lillie Systems' "Specifications for (A2C-TRI-C / A2C-TRI-M12) Smart
Acceleration to CAN-Bus Sensors", version 2.11. It uses some numbers under 17 twice, so those
sections go by their titles.
"""

from hil.kit.device import requirement_table

_STATED = {
    "General Description": {
        "A2C-standalone": "Once set up and saved, its alarms drive the output with no bus.",
    },
    "2 Specifications": {
        "A2C-supply": "It starts and works on any supply from 7 V to 30 V.",
        "A2C-current": "At 24 V it draws no more than 30 mA; 17 mA is typical.",
        "A2C-operating-temperature": "It works from -20 °C to 80 °C, with small offsets at most.",
        "A2C-linearity": "The readings of each axis lie on a straight line over ±2 g.",
    },
    "2.4 Sensing Direction": {
        "A2C-range": "Every reading of each axis reaches ±2 g with gravity, and then saturates.",
    },
    "6.1 Protocol format": {
        "A2C-reply-format": (
            "Each reply comes once, with the listed first bytes and DLC. "
            "A remote or empty frame is no command."
        ),
        "A2C-longer-dlc": "Where a command allows a longer DLC, the extra bytes are ignored.",
        "A2C-independence": "A command that sets one parameter changes no other.",
    },
    "7.1 CAN Identifier": {
        "A2C-can-id": "It sends with the standard or extended ID that 68 sets and E8 reads.",
    },
    "7.3.1 Set baud rate": {
        "A2C-bitrate": "Each of the six preset bit rates applies at once, and no other rate works.",
        "A2C-bitrate-unsaved": "A new bit rate is lost at power-off.",
        "A2C-bitrate-saved": "A bit rate lasts if the save command is sent at that rate.",
        "A2C-safe-key": "The bit rate changes only if the frame ends with SAFE.",
        "A2C-retransmission": "AUTOTRANS decides whether an unacknowledged frame is sent again.",
    },
    "7.4 Custom baud rate": {
        "A2C-timing": "Command 54 sets the custom bit timing, C3 reads it, and code 9 selects it.",
    },
    "7.5 CAN Filters": {
        "A2C-filters": "It obeys exactly the IDs in its four standard and two extended filters.",
        "A2C-shared-bus": "Sensors with different filters share a bus uninterrupted.",
    },
    "8.4.1 Set Sensor Mode": {
        "A2C-mode": "Command 40 sets each mode and sub-mode, C0 reads them, and 2 is like 1.",
        "A2C-angle-reference": "In sub-modes 0, 1 and 2, the angles have Z, X and Y as reference.",
        "A2C-angle-plane": (
            "In sub-modes 3, 4 and 5, the angle of Z, X and Y is deactivated, "
            "and the sensor measures in the plane of the other two."
        ),
    },
    "9 Setup Bandwidth": {
        "A2C-bandwidth-setting": "Command 64 takes four bandwidths, and 1 to 1024 averages.",
        "A2C-bandwidth": "On every axis, the response is 3 dB down at 25, 50, 250 or 340 Hz.",
        "A2C-averaging": (
            "Each axis is the average of the set number of samples, "
            "which smooths a vibration away and keeps the steady value."
        ),
        "A2C-averaging-noise": "More averages lower the noise of accelerations and angles.",
    },
    "10 Syncing Data": {
        "A2C-sync": "Command 10 holds the accelerations, the angles or both, until the next one.",
        "A2C-sync-network": "One sync frame makes every sensor that hears it hold the same moment.",
    },
    "11 Getting Accelerations": {
        "A2C-acceleration": "Accelerations come as signed g times 10000, and include gravity.",
        "A2C-extremes": "Command 0C returns one axis's value, with its minimum and maximum.",
    },
    "12 Getting Angles": {
        "A2C-angle-scale": "Angles come rounded to whole degrees, or times 10, or times 100.",
        "A2C-extremes-reset": "Command 0F resets the extremes of one axis or of all.",
    },
    "13 Getting Velocity & Distance": {
        "A2C-velocity": "Velocity is the integral of acceleration, less 1 g on the chosen axis.",
        "A2C-distance": "Distance is the integral of velocity.",
        "A2C-motion-set": "Command 0F sets one velocity, or zeroes velocities, distances or both.",
    },
    "14 Getting FFT Spectrum": {
        "A2C-fft-frames": "Its 512 values and a CRC come as 171 numbered frames of 8 bytes.",
        "A2C-fft-peak": "The spectrum is that of the chosen axis, and is continuously updated.",
        "A2C-fft-wait": "WAIT, from 0 to 255 ms, is the pause between the FFT's frames.",
        "A2C-fft-timeout": (
            "TO, from 0 to 255 ms, is how long it tries to send a frame of the FFT, "
            "at any bit rate."
        ),
        "A2C-fft-only": "WAIT and TO apply to no message but the FFT's.",
    },
    "15 Getting Sensor Information": {
        "A2C-information": (
            "Firmware number, type and the engraved serial number can be read in any mode."
        ),
    },
    "16 Setting up Periodic Messages": {
        "A2C-task-message": "A task sends what its command and sub-command would return.",
        "A2C-task-period": "Four tasks run at once, each with a period from 2 ms to 65535 ms.",
        "A2C-task-off": "State 0 stops that task alone, whatever the other bytes are.",
    },
    "17 Setting Alarms": {
        "A2C-limits": "Trip points and release levels take ±1.999 g and ±89.9°, and read back.",
        "A2C-alarm-trip": "Each of the 12 alarms sets its own register bit past its trip point.",
        "A2C-hysteresis": "A tripped alarm lasts until the value is back past its release level.",
        "A2C-checks": "An alarm trips only if its bit is set in the mask of command 6A.",
        "A2C-routing": "Command 53 sends alarms to CAN, the logic output, both or neither.",
    },
    "17.2 Alarm registers": {
        "A2C-alarm-register": "The register can be read at any time, also with alarms turned off.",
        "A2C-alarm-delay": "Alarm messages repeat with the delay of command 6D, from 0 to 255 ms.",
        "A2C-hold-time": "The logic output stays active for at least the hold time.",
        "A2C-output-test": "Command 51 01 switches the logic output on and off.",
        "A2C-output-inversion": "Command 51 04 inverts the logic output.",
    },
    "18 Save Current Parameters": {
        "A2C-save": "Command 50 stores every parameter for the next start.",
        "A2C-unsaved": "A parameter that is not saved is lost at power-off.",
        "A2C-sequence": "Settings, refusals, saves, restarts and resets act the same in any order.",
    },
    "19 Reset to Factory Settings": {
        "A2C-factory-reset": (
            "Command 55 restarts it with factory settings, and saves them: among them ID 123, "
            "filters 1000 to 1003 and 0, sub-mode 0, WAIT 0 and an alarm delay of 10 ms."
        ),
    },
    "20 Calibrating Sensor": {
        "A2C-calibration": "After command 20 on all six sides, each side reads 1 g.",
    },
    "21 Set Factory Calibration Values": {
        "A2C-factory-calibration": "Command 22 brings back the factory's calibration, unsaved.",
    },
    "22 Save Current Calibration Constants": {
        "A2C-calibration-storage": (
            "Only command 21 stores the calibration. It stores no parameter, "
            "and a factory reset leaves the calibration alone."
        ),
    },
    "23 Recovering Filter Settings": {
        "A2C-recovery": (
            "Just after power-on, Recover1 on ID 7FF at 75 kbit/s returns the ID "
            "and the first two filters."
        ),
    },
    "26 Error Codes": {
        "A2C-nak": "A bad frame gets FE, its first two bytes and the listed error code.",
        "A2C-nak-range": "A value outside its stated range gets a NAK, also if no code is named.",
        "A2C-nak-changes-nothing": "A refused command changes nothing, not even in part.",
    },
}

_ASSUMED = {
    "2 Specifications": {
        "A2C-turn-on": "It answers within 1 s of power-on; 500 ms is typical.",
        "A2C-sign": "The axis that points down reads +1 g.",
    },
    "9 Setup Bandwidth": {
        "A2C-noise": "A narrow bandwidth lowers the noise at rest, on this bench.",
    },
    "12 Getting Angles": {
        "A2C-angle-formula": "Each angle is that from the reference axis, or within the plane.",
    },
    "14 Getting FFT Spectrum": {
        "A2C-fft-crc": "The FFT's CRC is CRC-16/CCITT-FALSE.",
    },
    "15 Getting Sensor Information": {
        "A2C-temperature": "From firmware number 265, it reports its temperature in whole °C.",
    },
    "16 Setting up Periodic Messages": {
        "A2C-task-others": "Commands 0D, 0E and EE can be periodic too.",
    },
    "19 Reset to Factory Settings": {
        "A2C-factory-values": "The other factory settings are those of the profile.",
    },
    "20 Calibrating Sensor": {
        "A2C-temperature-calibration": "Command 20 10 sets the reported temperature, in whole °C.",
    },
    "26 Error Codes": {
        "A2C-nak-unnamed": (
            "Short frames, values that have no stated range and no meaning, "
            "and reads in a wrong mode are refused."
        ),
    },
}

_UNTESTABLE = {
    "2 Specifications": {
        "A2C-alignment": (
            "Alignment errors and cross-axis sensitivity are about 1°, and nonlinearity 0.005 g.",
            "They are typical figures, and finer than a rig's positioner or shaker. "
            "Only far larger errors are found.",
        ),
        "A2C-output-rating": (
            "The output switches 500 mA, 40 V and 10 mH, and shuts down at 4 A to 7.5 A. "
            "The input is clamped above 31 V.",
            "No rig capability switches loads, and the rig never leaves the rated supply.",
        ),
        "A2C-transceiver": (
            "The CAN driver follows ISO 11898, with a loop delay of at most 150 ns.",
            "A CAN adapter sees frames, and neither levels nor edges.",
        ),
        "A2C-housing": (
            "The housing has the listed size, weight, material and pins, and warms by about 10 °C.",
            "No rig capability inspects a housing.",
        ),
    },
    "7.3 Sample-point": {
        "A2C-sample-point": (
            "Bits are sampled at 75% at the preset rates. At a custom one, "
            "the segments set the sample point, and SJW limits a resynchronisation.",
            "A CAN adapter cannot see another node's sample point.",
        ),
    },
    "8.4 AC mode": {
        "A2C-ac-distance": (
            "AC mode measures the distance of a swing.",
            "No command reads it. Only setting the mode is tested.",
        ),
    },
    "9 Setup Bandwidth": {
        "A2C-simultaneous": (
            "All axes are sampled at the same moment.",
            "A rig shakes one axis at a time.",
        ),
        "A2C-response-time": (
            "A narrower bandwidth and more averages delay the response.",
            "No figure is given, and no rig capability tells the phase of its shaker.",
        ),
    },
    "14 Getting FFT Spectrum": {
        "A2C-bus-off": (
            "It leaves the bus when its transmit error counter reaches 255, whatever TO is.",
            "No rig capability destroys frames, and missing acknowledgements do not count so far.",
        ),
    },
    "15 Getting Sensor Information": {
        "A2C-revisions": (
            "It can send its hardware revision and its boot loader's number.",
            "No sub-command is given for them, and the reserved ones are never sent.",
        ),
    },
    "18 Save Current Parameters": {
        "A2C-flash-life": ("Flash lasts for 10,000 writes.", "Testing it would use the sensor up."),
    },
    "24 Updating Sensor Firmware": {
        "A2C-firmware-update": (
            "Firmware can be updated over CAN.",
            "The protocol is not public.",
        ),
    },
    "26 Error Codes": {
        "A2C-nak-out-of-reach": (
            "Codes 0B, 15, 22, 2D, 2E and 32 report errors of other commands.",
            "No documented frame provokes them, and guessing could start the boot loader.",
        ),
    },
}

REQUIREMENTS = requirement_table(_STATED, _ASSUMED, _UNTESTABLE)
