"""Runs the whole release plan, in real time, on every good and every faulty emulated sensor.

    python -m tests.tools.campaign vbr|a2c|nva|modbus [--jobs N] [--seed N] [--out DIR] [NAME ...]
    python -m tests.tools.campaign vbr|a2c [--device-file] [--virtual] ...
    python -m tests.tools.campaign nva --virtual ...

The rig is a bus and a relay, with nothing pinned. Exits 0 if no good sensor gets FAIL or ERROR,
every good one is left as it was found, and every faulty one gets FAIL or is listed in
BEYOND_REACH. A good Modbus sensor must also get no write that its device file forbids, and at most
100 flash writes.

With `--device-file`, the unit is the family's example in rigs/devices, which states less than its
datasheet. Only the faults in WITHIN_A_FILE must then get FAIL. `--virtual` puts the sensor on
a simulated rig, which is many times quicker and tries no adapter.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

from tests.emulators import a2c as can_emulator
from tests.emulators import modbus as modbus_emulator
from tests.emulators import nva as nva_emulator
from tests.emulators import vbr as emulator
from tests.emulators.nva.settings import PRE_OPERATIONAL
from tests.emulators.virtual import run_on_virtual_time

SERIAL_ADAPTERS = [
    {},
    {"echo": True, "delivery": "batched"},
    {"delivery": "bytewise", "stray_zero": True},
]
CAN_ADAPTERS = [{}, {"stale": True, "garbled": "binary"}, {"batched": True, "garbled": True}]
OFF = can_emulator.Task()
A2C_SAVED = {
    "averages": 3,
    "hold_ms": 250,
    "std_filters": (1000, 77, 78, 79),
    "tasks": (OFF, OFF, can_emulator.Task(True, 0xC0, 0, 1000), OFF),
}
A2C_UNSAVED = {"fft_wait_ms": 2, "submode": 1}
FAULTS = {
    "vbr": emulator.FAULTS,
    "a2c": can_emulator.FAULTS,
    "nva": nva_emulator.FAULTS,
    "modbus": modbus_emulator.FAULTS,
}
GOOD = {
    "vbr": [f"{reading}-{model}" for reading in emulator.READINGS for model in ("vbr1", "vbr2")],
    "a2c": [*can_emulator.READINGS],
    "nva": [*nva_emulator.READINGS],
    "modbus": [*modbus_emulator.GOOD],
}
MODBUS_FLASH_WRITES = 100
EXAMPLES = Path(__file__).parents[2] / "rigs" / "devices"
DEVICE_FILES = {"vbr": EXAMPLES / "vbr1.yaml", "a2c": EXAMPLES / "a2c-tri.yaml"}
# Faults that a bus and a relay with nothing pinned cannot prove.
BEYOND_REACH = {
    "one_axis_weak_at_8g": "at rest, the error is within the tolerance of an offset",
    "stream_repeats_samples": "not_tested until `stream_repeats_samples` is pinned",
    "ShortestPeriodStretched": "3 ms for 2 ms is within one sample",
    "CalibrationSaveAlsoSavesSettings": "the rig file does not allow calibration",
    "SteadyPartStaysInY": "the sensor's tilt is within the tolerance of an offset",
    "RecoveryReportsWrongFilter": "slcan cannot make 75 kbit/s",
    "BitCountLimitedTo125": "not_tested until `takes_longest_read` is pinned",
    "ReplyComesFromNewNode": "a unit that moves at once may reply from its new address",
}
# The faults in what the examples state. The others lie in readings, streams, alarms, tasks, and
# commands or values that the files leave out.
WITHIN_A_FILE = {
    "checksum_top_bit_ignored",
    "duration_checksum_ignored",
    "checksum_taken_for_end",
    "extended_end_ignored",
    "second_start_byte_ignored",
    "start_byte_in_data_drops_frame",
    "bad_checksum_costs_next_frame",
    "node_top_bit_ignored",
    "obeys_other_nodes_silently",
    "also_answers_saved_node",
    "loses_occasional_frame",
    "late_surplus_byte",
    "high_data_byte_ignored",
    "refused_scale_still_applies",
    "refuses_last_node",
    "behaviour_resets_axis",
    "save_truncates_duration",
    "one_save_per_boot",
    "node_saves_itself",
    "recall_skips_behaviour",
    "factory_reset_spares_flash",
    "boot_takes_high_impedance_for_blank",
    "analogue_alarms_reach_bus",
    "BaudSavedAtOnce",
    "OneRateIsWrong",
    "MostAveragesRefused",
    "NegativeAngleLimitUnchecked",
    "HoldTimeNotSaved",
    "HysteresisCodesSwapped",
}


def vbr_bench(name, position):
    node, settings = (0, 5)[position // 2 % 2], emulator.Settings
    found = {"ram": settings(node=node, threshold=90), "flash": settings(node=node, duration=7)}
    if name in emulator.FAULTS:
        sensor = emulator.FAULTS[name]("vbr1", emulator.READINGS["plain"], seed=position, **found)
    else:
        reading, model = name.split("-")
        sensor = emulator.Sensor(model, emulator.READINGS[reading], seed=position, **found)
    return emulator.EmulatedBench([sensor], **SERIAL_ADAPTERS[position % 3])


def a2c_bench(name, position):
    reading = can_emulator.READINGS.get(name, can_emulator.READINGS["plain"])
    flash = replace(reading.factory, **A2C_SAVED)
    found = {"ram": replace(flash, **A2C_UNSAVED), "flash": flash}
    sensor = can_emulator.FAULTS.get(name, can_emulator.Sensor)(reading, seed=position, **found)
    adapter = CAN_ADAPTERS[position % 3]
    if name in can_emulator.FAULTS:
        # After a garbled line, a fault in a stream of messages is not_tested, and never FAIL.
        adapter = adapter | {"garbled": False}
    return can_emulator.EmulatedCanBench([sensor], **adapter)


def nva_bench(name, position):
    reading = name if name in nva_emulator.READINGS else "plain"
    found = nva_emulator.customer_settings(reading) if position % 4 else {}
    nmt_state = (127, 5, 127, 4)[position % 4] if name == reading else 127
    kind = nva_emulator.FAULTS.get(name, nva_emulator.Sensor)
    sensor = kind(reading, seed=position, state=nmt_state, **found)
    return nva_emulator.EmulatedNvaBench([sensor], **CAN_ADAPTERS[position % 3])


def modbus_bench(name, position):
    if name in modbus_emulator.FAULTS:
        sensor = modbus_emulator.FAULTS[name](seed=position)
    else:
        sensor = modbus_emulator.good_unit(name, seed=position)
    return modbus_emulator.EmulatedModbusBench([sensor], **SERIAL_ADAPTERS[position % 3])


BENCHES = {"vbr": vbr_bench, "a2c": a2c_bench, "nva": nva_bench, "modbus": modbus_bench}


def state(sensor):
    """RAM and flash, less what an A2C-TRI keeps of a task that is off, which nothing shows."""
    if isinstance(sensor, modbus_emulator.Sensor):
        return dict(sensor.ram), dict(sensor.flash), sensor.node, sensor.baud
    if hasattr(sensor, "nmt_state"):
        return sensor.ram, sensor.flash, sensor.nmt_state, sensor.node, sensor.bitrate
    if not hasattr(sensor.ram, "tasks"):
        return sensor.ram, sensor.flash
    return [
        replace(settings, tasks=tuple(task if task.on else None for task in settings.tasks))
        for settings in (sensor.ram, sensor.flash)
    ]


def harm(sensor, found):
    """List what a run did to a good sensor that it must not do."""
    harms = [] if state(sensor) == found else ["not left as found"]
    if isinstance(sensor, modbus_emulator.Sensor):
        harms += [f"forbidden write: {write}" for write in dict.fromkeys(sensor.forbidden)]
        if sensor.flash_writes > MODBUS_FLASH_WRITES:
            harms.append(f"more than {MODBUS_FLASH_WRITES} flash writes")
    return harms


def use_device_file(rig, family):
    """Put the family's example file in place of the model, and shorten each power cycle."""
    device = f"device: {json.dumps(str(DEVICE_FILES[family]))}"
    text = re.sub(r"model: [\w-]+", lambda _: device, rig.read_text())
    rig.write_text(text.replace("instrument: relays", "instrument: relays, off_seconds: 0.2"))


def run(family, name, seed, out, from_file=False, is_virtual=False):
    # It decides the noise, the adapter, and how the sensor is found.
    position = seed + [*GOOD[family], *FAULTS[family]].index(name)
    is_faulty = name in FAULTS[family]
    must_fail, folder = is_faulty and name not in BEYOND_REACH, out / name
    must_fail &= not from_file or name in WITHIN_A_FILE
    folder.mkdir(parents=True, exist_ok=True)
    with BENCHES[family](name, position) as bench:
        [sensor] = bench.sensors
        found = state(sensor)
        bench.write_rig(folder / "rig.yaml")
        if from_file:
            use_device_file(folder / "rig.yaml", family)
        command = [sys.executable, "-m", "hil", "run", "--rig", "rig.yaml", "--out", "."]
        if is_virtual:
            sensor = BENCHES[family](name, position).sensors[0]
            sensor.ram = sensor.flash  # It starts switched off.
            if family == "nva":
                sensor.nmt_state = PRE_OPERATIONAL  # Its state once the rig has switched it on.
            found, output = state(sensor), ""
            record = run_on_virtual_time(folder / "rig.yaml", sensor, *["-x"] * is_faulty)
            (folder / "run.json").write_text(record.model_dump_json())
        else:
            command += ["--", "-x"] * is_faulty
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
            output = done.stdout + done.stderr
    states = f"\nfound: {found}\nleft:  {state(sensor)}\n"
    (folder / "output.txt").write_text(output + states)
    record = json.loads((folder / "run.json").read_text())
    # A bus and a relay may reach all that a device file states, but not all of a datasheet.
    passing = ("PASS", "INCOMPLETE") if family == "modbus" or from_file else ("INCOMPLETE",)
    harms = [] if is_faulty else harm(sensor, found)
    is_right = record["verdict"] in (("FAIL",) if must_fail else passing) and not harms
    counts = dict(Counter(case["outcome"] for case in record["cases"]))
    bad = [case for case in record["cases"] if case["outcome"] in ("failed", "error")]
    line = f"{'ok   ' if is_right else 'WRONG'} {name}: {record['verdict']} {counts}"
    line += f", {record['bench_seconds']:.0f} s, {sensor.flash_writes} flash writes"
    line += f"; beyond reach: {BEYOND_REACH[name]}" if name in BEYOND_REACH else ""
    line += "".join(f"\n        {each}" for each in harms[:8])
    print(line, *(f"\n        {c['id']}: {c['reason'][:200]}" for c in bad[:8]), flush=True)
    return is_right


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("family", choices=GOOD)
    parser.add_argument("names", nargs="*", metavar="NAME", help="a sensor, `good` or `faulty`")
    parser.add_argument("--jobs", type=int, default=8)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--out", type=Path)
    parser.add_argument("--device-file", action="store_true")
    parser.add_argument("--virtual", action="store_true")
    arguments = parser.parse_intermixed_args()
    family, from_file = arguments.family, arguments.device_file
    if from_file and family not in DEVICE_FILES:
        parser.error(f"there is an example file only for {' and '.join(DEVICE_FILES)}")
    if arguments.virtual and family == "modbus":
        parser.error("--virtual goes with vbr, a2c or nva")
    good = [name for name in GOOD[family] if not (from_file and name.endswith("-vbr2"))]
    groups = {"good": good, "faulty": FAULTS[family]}
    names = [each for name in arguments.names or groups for each in groups.get(name, [name])]
    out = arguments.out or Path(tempfile.mkdtemp(prefix="campaign-"))
    with ProcessPoolExecutor(arguments.jobs) as pool:
        how = {"from_file": from_file, "is_virtual": arguments.virtual}
        run_one = partial(run, family, seed=arguments.seed, out=out, **how)
        results = list(pool.map(run_one, names))
    print(f"{sum(results)} of {len(results)} right; the runs are in {out}")
    return 0 if all(results) else 1


if __name__ == "__main__":
    sys.exit(main())
