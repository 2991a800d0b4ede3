"""A clean rig file. The tests of refusals count on its line numbers."""

RIG = """\
name: Prüfstand
links:
  bus:
    type: serial
    port: COM3
    baudrate: 57600
instruments:
  relays: {type: lcus, port: COM4, channels: 2}
duts:
  shock:
    model: vbr1
    link: bus
    node: 17
    power: {instrument: relays, channel: 1}
"""


def changed(old, new):
    assert RIG.count(old) == 1
    return RIG.replace(old, new)


def meaning(rig):
    units = {name: (unit.entry, unit.node) for name, unit in rig.units.items()}
    return rig.name, rig.simulated, rig.links, rig.instruments, units
