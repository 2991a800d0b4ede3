"""A small Modbus device file, for tests to change."""

from tests.support import write_rig

TANK = """\
format: 1
model: tank-1
protocol: modbus-rtu
functions: [1, 3, 4, 5, 6, 16]
boot_ms: 500
reply_ms: 100
values:
  product: {input: 1, expect: 77}
  level:   {input: 2, type: i16, scale: 0.1, unit: cm, range: [-5, 300]}
  full:    {input: 3, bits: 2}
  total:   {input: 4, type: u32, range: [0, 100000]}
  node:    {holding: 1, role: node, range: [1, 247], default: 1, applies: after_restart}
  baud:    {holding: 2, role: rate, choices: {9600: 0, 19200: 1}, default: 9600, applies: at_once}
  limit:   {holding: 3, type: i16, scale: 0.1, unit: cm, range: [0, 300], default: 250}
  band:    {holding: 4, scale: 0.1, unit: cm, range: [0, 20], default: 2}
  delay:   {holding: 5, unit: ms, range: [0, 3000], default: 200}
  gain:    {holding: 6, range: [900, 1100], default: 1000, writable: false}
actions:
  save:          {holding: 20, write: 1}
  factory_reset: {holding: 20, write: 2}
  erase:         {holding: 20, write: 3, dangerous: true}
alarms:
  high: {when: level, above: limit, hysteresis: band, after: delay, shows: full}
"""
POWER = "power: {instrument: relays, channel: 1}"


def changed(text, *pairs):
    for old, new in zip(pairs[::2], pairs[1::2], strict=True):
        assert text.count(old) == 1, old
        text = text.replace(old, new)
    return text


def write_device(folder, *changes, text=TANK, name="tank.yaml"):
    (folder / name).write_text(changed(text, *changes), encoding="utf-8")
    return folder / name


def write_project(folder, *changes, unit=POWER, link="", text=TANK):
    write_device(folder, *changes, text=text)
    return write_rig(folder, f"{{tank: {{device: tank.yaml, link: bus, {unit}}}}}", link=link)
