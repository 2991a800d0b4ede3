# yaml-language-server: $schema=device.schema.json
# The PT-40, an imaginary pressure transmitter. Replace this with your own sensor's manual.
# What stands here is enforced, and what is left out never fails a unit.
format: 1
model: pt-40
protocol: modbus-rtu
functions: [3, 4, 6, 16]    # any other must get exception 01
numbering: 0                # 1 or 40001 if the manual counts from there
word_order: high_first      # of 32-bit values
boot_ms: 1000               # the longest time from power-on to an answer
reply_ms: 100               # the longest time to a reply

values:
  product:  {input: 0, expect: 40}
  firmware: {input: 1, role: firmware}
  pressure: {input: 2, type: i16, scale: 0.1, unit: kPa, range: [0, 400], quantity: pressure, accuracy: 2}
  warning:  {input: 3, bits: 0}
  hours:    {input: 4, type: u32, unit: h}

  # A holding register with a `range` or `choices` is a setting. Nothing else is ever written.
  node:     {holding: 0, role: node, range: [1, 247], default: 1, applies: after_restart}
  baud:     {holding: 1, role: rate, choices: {9600: 0, 19200: 1, 38400: 2}, default: 9600, applies: after_restart}
  limit:    {holding: 2, scale: 0.1, unit: kPa, range: [0, 400], default: 300}
  band:     {holding: 3, scale: 0.1, unit: kPa, range: [0, 40], default: 5}
  delay:    {holding: 4, unit: ms, range: [0, 4000], default: 500}
  damping:  {holding: 5, choices: {none: 0, light: 1, heavy: 2}, default: light}
  span:     {holding: 6, range: [9000, 11000], writable: false}    # the factory's calibration

actions:
  save:          {holding: 20, write: 1}
  factory_reset: {holding: 20, write: 2}
  bootloader:    {holding: 20, write: 99, dangerous: true}

alarms:
  high: {when: pressure, above: limit, hysteresis: band, after: delay, shows: warning, output: relay}

cases: test_own.py          # run beside the generated ones
