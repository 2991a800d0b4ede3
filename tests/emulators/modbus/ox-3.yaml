# A dissolved-oxygen probe. It has holding registers only, and saves each write at once.
format: 1
model: ox-3
protocol: modbus-rtu
functions: [3, 6, 16]
boot_ms: 400
reply_ms: 80
values:
  product:    {holding: 0, expect: 803}
  firmware:   {holding: 1, role: firmware}
  oxygen:     {holding: 2, scale: 0.01, unit: mg/L}
  low_oxygen: {holding: 3}
  address:    {holding: 8, role: node, range: [1, 200], default: 10, applies: at_once}
  speed:
    holding: 9
    role: rate
    choices: {4800: 1, 9600: 2, 19200: 3}
    default: 9600
    applies: after_restart
  minimum:    {holding: 10, scale: 0.1, unit: mg/L, range: [0, 20], default: 4}
  recovery:   {holding: 11, scale: 0.01, unit: mg/L, range: [0, 3], default: 0.2}
  wait:       {holding: 12, scale: 0.1, unit: s, range: [0, 5], default: 1}
  salinity:   {holding: 13, unit: ppt, range: [0, 45], default: 0}
actions:
  factory_reset: {holding: 20, write: 165}
alarms:
  starved: {when: oxygen, below: minimum, hysteresis: recovery, after: wait, shows: low_oxygen}
