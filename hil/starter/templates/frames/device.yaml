# yaml-language-server: $schema=device.schema.json
# The DS-9, an imaginary distance sensor. Replace this with your own sensor's command table.
# What stands here is enforced, and what is left out never fails a unit.
format: 1
model: ds-9
protocol: frames
boot_ms: 500                # the longest time from power-on to an answer
reply_ms: 50                # the longest time to a reply

# Bytes are in hex. For a protocol in ASCII, add `encoding: text`; for CAN, `link: can`.
frames:
  get:    {request: "02 {node} {command} {sum8} 03", reply: "06 {node} {command} {value} {sum8} 03"}
  set:    {request: "02 {node} {command} {value} {sum8} 03", reply: "06 {node} {command} {sum8} 03"}
  action: {request: "02 {node} {command} {sum8} 03", reply: "06 {node} {command} {sum8} 03"}
refusal:                    # or `silence`
  nak: "15 {node} {code} {sum8} 03"
  bad_command: 1
  bad_value: 2
  bad_checksum: silence
unused_command: 7F          # safe to send, and must be refused

values:
  product:  {get: 10, expect: 9}
  firmware: {get: 11, type: text, length: 4, role: firmware}
  distance: {get: 20, unit: mm, range: [50, 4000], quantity: distance, accuracy: 10}
  near:     {get: 21, type: u8}

  # A value with a `set`, and a `range` or `choices`, is a setting. Nothing else is ever written.
  node:     {get: 30, set: B0, type: u8, role: node, range: [1, 99], default: 1, applies: after_restart}
  baud:     {get: 31, set: B1, type: u8, role: rate, choices: {19200: 0, 115200: 1}, default: 19200, applies: at_once}
  limit:    {get: 32, set: B2, unit: mm, range: [50, 4000], default: 300}
  band:     {get: 33, set: B3, type: u8, unit: mm, range: [0, 200], default: 20}
  delay:    {get: 34, set: B4, unit: ms, range: [0, 3000], default: 100}
  beam:     {get: 35, set: B5, type: u8, choices: {narrow: 0, wide: 1}, default: wide}

actions:
  save: C0
  factory_reset: C1
  bootloader: {command: CF, dangerous: true}

alarms:
  close: {when: distance, below: limit, hysteresis: band, after: delay, shows: near, output: switch}

cases: test_own.py          # run beside the generated ones
