# The Datasensing VBR1, after its manual "Shock and Vibrations Sensor", rev. A, from "RS-485 syntax"
# and "RS-485 commands list". The bundled model `vbr1` tests much more; this shows a device file.
#
# Left out, since a template cannot describe their replies: the streams (50, 55), the reserved
# reads (4D, 4E), the average (3B), which may take 1024 samples, and the alarm packet.
format: 1
model: vbr1-file
protocol: frames
baudrate: 57600
frames:
  get:    {request: "23 74 {node} {command} 65", reply: "40 {value}"}
  set:    {request: "23 74 {node+0x80} {command} {value:u16} {sum8} 65", reply: "40 {command}"}
  action: {request: "23 74 {node} {command} 65", reply: "40 {command}"}
refusal: silence          # only success is acknowledged
unused_command: 7A
values:
  # No command reads the node, and the manual does not say when a new one applies.
  node:       {set: 70, role: node, range: [0, 126], default: 0}
  threshold:  {get: 31, set: 36, type: u8, range: [0, 127], default: 20}
  duration:   {get: 32, set: 37, type: u8, range: [0, 127], default: 1}
  full_scale: {get: 33, set: 38, type: u8, unit: g, choices: {2: 0, 4: 1, 8: 2, 16: 3}, default: 4}
  interrupt:
    get: 30
    type: u8
    choices: {"off": 0, bus: 1, analogue: 2, both: 3}
    set: {"off": 35, bus: 34, analogue: 45, both: 44}
    default: "off"
    avoid: [bus, both]    # with a low threshold, alarm packets would fill the bus
  axis: {get: 4A, type: u8, choices: {x: 0, y: 1, z: 2}, set: {x: 90, y: 91, z: 92}, default: x}
  output:
    get: 4B
    type: u8
    choices: {open: 0, 0-5V: 1, 0-10V: 2, 4-20mA: 3, 0-20mA: 4, 0-24mA: 5}
    set: {0-10V: 80, 0-5V: 81, 4-20mA: 82, open: 83, 0-20mA: 84, 0-24mA: 85}
    default: 0-10V
  behaviour:
    get: 4C
    type: u8
    choices: {normal: 0, toggling: 1, impulse: 2}
    set: {normal: 46, toggling: 47, impulse: 48}
    default: normal
  temperature: {get: 59, type: i8, offset: 25, unit: °C, range: [-40, 85]}
  # In counts: the manual gives no counts per g.
  x: {get: 51, type: i16}
  y: {get: 51, type: i16}
  z: {get: 51, type: i16}
  x_alone: {get: 52, type: i16}
  y_alone: {get: 53, type: i16}
  z_alone: {get: 54, type: i16}
  x_highest: {get: 39, type: i16}
  y_highest: {get: 39, type: i16}
  z_highest: {get: 39, type: i16}
  x_lowest: {get: 3A, type: i16}
  y_lowest: {get: 3A, type: i16}
  z_lowest: {get: 3A, type: i16}
actions:
  save: AA
  recall: BB
  factory_reset: BC
  echo: 28
