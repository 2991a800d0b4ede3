# A differential pressure transmitter.
format: 1
model: dp-12
protocol: modbus-rtu
functions: [3, 4, 6, 16]
boot_ms: 600
reply_ms: 100
values:
  product:     {input: 0, expect: 3346}
  firmware:    {input: 1, role: firmware}
  pressure:    {input: 4, type: i16, scale: 0.1, unit: Pa, range: [-500, 500]}
  temperature: {input: 5, type: i16, scale: 0.01, unit: degC, range: [-20, 70]}
  warning:     {input: 6}
  address:     {holding: 16, role: node, range: [1, 247], default: 1, applies: after_restart}
  speed:
    holding: 17
    role: rate
    choices: {9600: 3, 19200: 4, 38400: 5, 115200: 7}
    default: 19200
    applies: at_once
  trip:        {holding: 32, type: i16, scale: 0.1, unit: Pa, range: [-400, 450], default: 400}
  deadband:    {holding: 33, scale: 0.1, unit: Pa, range: [0, 100], default: 5}
  hold_off:    {holding: 34, unit: ms, range: [0, 4000], default: 500}
  averages:    {holding: 35, choices: {1: 0, 4: 1, 16: 2, 64: 4}, default: 4}
  zero_trim:   {holding: 36, type: i16, scale: 0.1, unit: Pa, range: [-5, 5], default: 0}
  display_off: {holding: 37, unit: s, range: [10, 60000], default: 300}
actions:
  save:          {holding: 64, write: 23294}
  factory_reset: {holding: 64, write: 64199}
alarms:
  clogged: {when: pressure, above: trip, hysteresis: deadband, after: hold_off, shows: warning}
