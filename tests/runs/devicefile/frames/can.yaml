# A made-up level sensor on CAN, whose writes have no reply.
format: 1
model: can-1
protocol: frames
link: can
request_id: 0x600 + node
reply_id: 0x580 + node
boot_ms: 300
reply_ms: 40
frames:
  get:    {request: "{command}", reply: "{command} {value} ..."}
  set:    {request: "{command} {value} {negsum8}"}
  action: {request: "{command} 'GO'"}
refusal: {nak: "FE {command:u8} ?? {code:u16}", bad_value: 0x103, bad_command: 0x24}
unused_command: 7A
values:
  product: {get: EF 01, expect: 7}
  serial:  {get: EF 02, type: u32, role: serial}
  level:   {get: 0A, type: f32, unit: cm, range: [-5, 300], quantity: level, accuracy: 1}
  high:    {get: 0A, type: u8}
  node:    {get: E0, set: 60, type: u8, role: node, range: [1, 127], default: 5, applies: at_once}
  rate:
    get: E1
    set: 61
    type: u8
    role: rate
    choices: {125000: 0, 250000: 1, 500000: 2}
    default: 500000
    applies: after_restart
  limit:   {get: E2, set: 62, type: i16, scale: 0.1, unit: cm, range: [0, 300], default: 250}
  delay:   {get: E2, set: 62, unit: ms, range: [0, 5000], default: 200}
  filter:  {get: E3, set: 63, type: u8, bits: [0, 2], range: [0, 5], default: 1}
  tilt:    {get: E3, set: 63, type: i8, bits: [4, 7], range: [-4, 4], default: 0}
actions:
  save: 50
  factory_reset: 55
alarms:
  full: {when: level, above: limit, after: delay, shows: high}
