# yaml-language-server: $schema=device.schema.json
# The datasheet of the PS-1, an imaginary pressure switch. The cases are made from this file.
# What stands here is enforced, and what is left out never fails a unit.
format: 1
model: ps-1
protocol: modbus-rtu
functions: [3, 4, 6, 16]    # any other must get exception 01
boot_ms: 1000               # the longest time from power-on to an answer
reply_ms: 100               # the longest time to a reply
sample_ms: 10               # how often it reads the pressure
atomic_save: true           # a power loss during a save leaves all the old settings or all the new

values:
  product:    {input: 0, expect: 4001}
  firmware:   {input: 1, role: firmware}
  pressure:   {input: 2, scale: 0.1, unit: kPa, range: [0, 400], quantity: pressure, accuracy: 2}
  alarm:      {input: 3}

  node:       {holding: 0, role: node, range: [1, 247], default: 1, applies: after_restart}
  baud:       {holding: 1, role: rate, choices: {9600: 0, 19200: 1, 38400: 2, 115200: 3}, default: 9600, applies: after_restart}
  limit:      {holding: 2, scale: 0.1, unit: kPa, range: [0, 400], default: 300}
  hysteresis: {holding: 3, scale: 0.1, unit: kPa, range: [0, 40], default: 5}
  delay:      {holding: 4, unit: ms, range: [0, 4000], default: 500}

actions:
  save:          {holding: 100, write: 1}
  factory_reset: {holding: 100, write: 2}
  restart:       {holding: 100, write: 3}

alarms:
  high: {when: pressure, above: limit, hysteresis: hysteresis, after: delay, shows: alarm, output: relay}
