"""For each family: a unit with settings of its own, and the steps that move it or write flash."""

from dataclasses import replace

from hil.devices.canopen.eds import Address
from hil.devices.canopen.protocol import State
from hil.devices.vbr.protocol import FullScale, Settings
from hil.kit.device import BusAddress
from tests.runs.recovery.crashing import EDS, EVERYTHING, CrashBench, unit

HEARTBEAT, NODE_ID, BITRATE = Address(0x1017), Address(0x2000), Address(0x2001)
KEYS = {
    "vbr1": "node: 3",
    "a2c-tri": "allow: [calibration], profile: {tasks: {}}",
    "nva65": "node: 4",
    "canopen": f"node: 5, eds: '{EDS}', {EVERYTHING}",
}


def in_use(folder, model, channel=1, **options):
    """Its working and its saved settings differ, from each other and from the factory's."""
    bench = CrashBench(folder, model, {"a": unit(model, channel, KEYS[model])}, **options)
    firmware = bench.units["a"]
    if model == "vbr1":
        firmware.flash = Settings(node=3, threshold=55, full_scale=FullScale.G16)
        bench.restart()
        firmware.apply(replace(firmware.flash, duration=99))
    elif model == "a2c-tri":
        firmware.flash["hold_time"] = (250,)
        bench.restart()
        firmware.ram["bandwidth"] = (16, 7)
    else:
        firmware.flash[HEARTBEAT] = 900
        bench.restart()
        firmware.put(HEARTBEAT, 150)
        firmware.enter(State.OPERATIONAL)
    return bench


def saved(step):
    def case(driver, bench):
        step(driver, bench)
        driver.save()

    return case


def restarted(step):
    def case(driver, bench):
        step(driver, bench)
        bench.power_cycle()

    return case


def vbr_node(vbr, bench):
    vbr.configure(threshold=1, node=77)


def a2c_bitrate(a2c, bench):
    a2c.set_bitrate(125_000)


def a2c_custom_bitrate(a2c, bench):
    a2c.set_custom_bitrate(27, 13, 2)


def a2c_addresses(a2c, bench):
    a2c.configure(can_id=(1, 0x456), filters_1_2=(0x2A5, 0x1C1), filters_3_4=(0x111, 0x112))


def a2c_everything(a2c, bench):
    a2c_addresses(a2c, bench)
    a2c_bitrate(a2c, bench)


def nva_address(nva, bench):
    nva.set_node_id(57)
    nva.set_bitrate(250_000)


def nva_lss(nva, bench):
    nva.lss.switch_all(configuring=True)
    nva.lss.set_node(58)
    nva.lss.set_bit_timing(4, [125_000])
    nva.lss.store()
    nva.boots_at = BusAddress(58, 125_000)


def factory_reset(driver, bench):
    driver.factory_reset()


def load(node, bench):
    node.load()


def heartbeat(node, bench):
    node.write(HEARTBEAT, 33)


def stop(node, bench):
    node.enter(State.STOPPED)


STEPS = {
    "vbr1": {
        "node": vbr_node,
        "saved node": saved(vbr_node),
        "factory reset": factory_reset,
    },
    "a2c-tri": {
        "bit rate": a2c_bitrate,
        "saved bit rate": saved(a2c_bitrate),
        "saved custom bit rate": saved(a2c_custom_bitrate),
        "addresses": a2c_addresses,
        "saved addresses": saved(a2c_addresses),
        "everything saved": saved(a2c_everything),
        "factory reset": factory_reset,
    },
    "nva65": {
        "written address": nva_address,
        "saved address": saved(nva_address),
        "applied address": restarted(saved(nva_address)),
        "stored by LSS": nva_lss,
        "applied by LSS": restarted(nva_lss),
        "saved defaults": restarted(saved(load)),
        "stopped": stop,
    },
    "canopen": {"saved setting": saved(heartbeat), "load": load, "stopped": stop},
}
EVERY_STEP = [(model, name) for model, steps in STEPS.items() for name in steps]


def is_at_home(model, firmware):
    if model == "vbr1":
        return firmware.address == 3
    if model == "a2c-tri":
        ids = [can_id.value for can_id in firmware.filters]
        return (firmware.bitrate(), firmware.can_id.value) == (500_000, 0x123) and 1000 in ids
    home = (4, 20_000) if model == "nva65" else (5, 250_000)
    return (firmware.node, firmware.bitrate) == home and firmware.state != State.STOPPED
