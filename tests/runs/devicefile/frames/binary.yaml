# A made-up level sensor: a start, a length and a CRC, with NAK codes.
format: 1
model: bin-1
protocol: frames
byte_order: low_first
boot_ms: 300
reply_ms: 40
frames:
  get:
    request: "AA 55 {from} {node} {length} {command} {crc-16/modbus} 0D"
    reply: "AA 55 {from} {node} {length} {command} {value} {crc-16/modbus} 0D"
  set:
    request: "AA 55 {from} {node} {length} {command} {value} {crc-16/modbus} 0D"
    reply: "AA 55 {from} {node} {length} {command} {value} {crc-16/modbus} 0D"
  action:
    request: "AA 55 {from} {node} {length} {command} {crc-16/modbus} 0D"
    reply: "AA 55 {from} {node} {length} {command} ?? {crc-16/modbus} 0D"
refusal:
  nak: "AA 55 {from} {node} {length} FF {command} {code} {crc-16/modbus} 0D"
  bad_value: 3
  bad_command: 1
  bad_checksum: 2
unused_command: 7A
values:
  product: {get: 01, expect: 7}
  serial:  {get: 02, type: text, length: 6, role: serial}
  level:   {get: 03, type: i16, scale: 0.1, unit: cm, range: [-5, 300], quantity: level, accuracy: 1}
  high:    {get: 04, type: u8, bits: 0}
  fault:   {get: 04, type: u8, bits: 7, expect: 0}
  node:    {get: 10, set: 90, type: u8, role: node, range: [1, 99], default: 1, applies: at_once}
  baud:    {get: 11, set: 91, type: u8, role: rate, choices: {9600: 0, 19200: 1}, default: 9600}
  limit:   {get: 12, set: 92, type: i16, scale: 0.1, unit: cm, range: [0, 300], default: 250}
  band:    {get: 12, set: 92, scale: 0.1, unit: cm, range: [0, 20], default: 2, bad_value: 4}
  delay:   {get: 13, set: 93, unit: ms, range: [0, 5000], default: 200}
  led:     {get: 14, type: u8, choices: {dark: 0, lit: 1}, set: {dark: A0, lit: A1}, default: lit}
actions:
  save: C0
  factory_reset: C1
  restart: {command: C2, reply: none}
  blink: C3
  boot_loader: {command: CF, dangerous: true}
alarms:
  full: {when: level, above: limit, hysteresis: band, after: delay, shows: high}
