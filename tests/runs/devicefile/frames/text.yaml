# A made-up level sensor that talks in lines of text.
format: 1
model: txt-1
protocol: frames
encoding: text
boot_ms: 300
reply_ms: 40
frames:
  get:    {request: "${from}{node:02X}:{command}?{to}*{xor8}\r\n", reply: "!{node:02X}:{value}\r\n"}
  set:    {request: "${from}{node:02X}:{command} {value}{to}*{xor8}\r\n", reply: "OK\r\n"}
  action: {request: "${from}{node:02X}:{command}{to}*{xor8}\r\n", reply: "OK...\r\n"}
refusal: {nak: "ERR {code}\r\n", bad_value: 3}
unused_command: XYZZY
values:
  product:  {get: ID, expect: LV-7}
  firmware: {get: VER, role: firmware}
  level:    {get: MEAS, decimals: 1, unit: cm, range: [-5, 300], quantity: level, accuracy: 1}
  high:     {get: MEAS, range: [0, 1]}
  volts:    {get: VIN, unit: V}
  node:     {set: ADDR, role: node, range: [1, 99], default: 1}
  limit:    {get: LIM, set: LIM, decimals: 1, unit: cm, range: [0, 300], default: 250}
  band:     {get: LIM, set: LIM, decimals: 2, unit: cm, range: [0, 20], default: 2}
  speed:    {get: SPD, set: SPD, choices: {slow: S, fast: FAST}, default: slow}
  trim:
    get: {command: TRIM, reply: "!{node:02X}:{value:+04d}\r\n"}
    set: {command: TRIM, reply: none}
    range: [-50, 50]
    default: 0
actions:
  save: SAVE
  factory_reset: DEFAULTS
alarms:
  full: {when: level, above: limit, hysteresis: band, shows: high}
