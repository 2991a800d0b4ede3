# The inclinometer of tests/emulators/dbc, with made-up commands.
format: 1
model: tilt
protocol: frames
link: can
request_id: 0x600 + node
reply_id: 0x580 + node
boot_ms: 300
reply_ms: 40
frames:
  get:    {request: "{command}", reply: "{command} {value}"}
  set:    {request: "{command} {value}", reply: "{command}"}
  action: {request: "{command} 'GO'", reply: "{command}"}
refusal: {nak: "FE {code}", bad_value: 3}
dbc: {file: a.dbc, node: TILT, listen_ms: 1000, given: {stream: "on"}}
values:
  product: {get: 01, expect: 7}
  node:    {get: 02, set: 82, type: u8, role: node, range: [1, 127], default: 5, applies: at_once}
  rate:    {get: 03, set: 83, type: u8, role: rate, choices: {250000: 1, 500000: 2}, default: 500000, applies: after_restart}
  stream:  {get: 04, set: 84, type: u8, choices: {"off": 0, "on": 1}, default: "off"}
  t:       {signal: Health.Temperature, quantity: temperature, accuracy: 2}
actions:
  save: 50
