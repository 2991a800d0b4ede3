# The settings of the Lillie Systems A2C-TRI, after its "Specifications", version 2.11, sections 7
# to 9, 14, 15, 17 to 19 and 26. The bundled A2C-TRI models test much more; this shows a device file.
#
# It is for a unit with the factory's CAN ID and first filter, in the acceleration or angle mode.
# No command reads the periodic tasks or the inversion of the logic output, so they are not listed
# and cannot be put back. Saved ones last through a run; unsaved ones end with its first power cycle.
# Cases switch the logic output: disconnect what it drives.
format: 1
model: a2c-tri-file
protocol: frames
link: can
request_id: 1000
reply_id: 0x123
frames:
  get:    {request: "{command}", reply: "{command} {value}"}
  set:    {request: "{command} {value}"}
  action: {request: "{command}"}
refusal: {nak: "FE {command:u8} ?? {code:u16}", bad_command: 0x24}
unused_command: 7E
values:
  firmware:    {get: EF 04, type: u32, role: firmware}
  serial:      {get: EF 14, type: u32, role: serial}
  sensor_type: {get: EF 06, type: u32}
  id_format:   {get: &id {request: "E8 00", reply: "E8 {value}"}, type: u8, expect: 1}
  can_id:      {get: *id, type: u32, expect: 0x123}
  filter_1:    {get: E9 01, range: [0, 0x7FF]}
  filter_2:    {get: E9 01, range: [0, 0x7FF]}
  filter_3:    {get: E9 02, range: [0, 0x7FF]}
  filter_4:    {get: E9 02, range: [0, 0x7FF]}
  rate:
    get: &get_rate {request: "E7", reply: "E7 {value} ??"}
    set: &set_rate {request: "67 {value} 00 'SAFE'"}
    type: u8
    role: rate
    choices: {1000000: 1, 500000: 2, 250000: 3, 125000: 4, 100000: 5, 50000: 6}
    default: 500000
    applies: at_once
    refuses: [0, 10, 255]     # 7 and 8 are reserved, and 9 is the custom rate
    bad_value: 0x01
  retransmit: {get: *get_rate, set: *set_rate, type: u8, choices: {"off": 0, "on": 1}}
  # The custom rate's timing. The prescaler has no stated range, so it is written back as read.
  jump_width:
    get: &get_timing {request: "C3 00", reply: "C3 ?? {value}"}
    set: 54 01
    type: u8
    range: [0, 3]
  segment_1: {get: *get_timing, set: 54 01, type: u8, range: [0, 15]}
  segment_2: {get: *get_timing, set: 54 01, type: u8, range: [0, 7]}
  prescaler: {get: *get_timing, set: 54 01}
  mode:
    get: &get_mode {request: "C0", reply: "C0 {value} ??"}
    set: 40
    type: u8
    choices: {acceleration: 1, angle: 2, velocity: 3, fft: 4, ac: 5}
    # 2 is the same as 1, and may read back as that. The others have fewer sub-modes.
    avoid: [angle, velocity, fft, ac]
    bad_value: 0x02
  sub_mode: {get: *get_mode, set: 40, type: u8, range: [0, 5], default: 0}
  bandwidth:
    get: E4
    set: 64
    type: u8
    unit: Hz
    choices: {25: 15, 50: 16, 250: 17, 340: 18}
    refuses: [19, 143, 255]   # 0 to 14 must not be sent
    bad_value: 0x03
  averages:    {get: E4, set: 64, range: [1, 1024]}
  fft_timeout: {get: E6, set: 66, type: u8, unit: ms, range: [0, 255]}
  fft_wait:    {get: E5, set: 65, type: u8, unit: ms, range: [0, 255], default: 0}
  checks:
    get: {request: "EA", reply: "EA 02 {value}"}
    set: 6A 01
    byte_order: low_first
    bits: [0, 11]
    range: [0, 4095]
  alarm_type:
    get: C2
    set: 53
    type: u8
    choices: {"off": 0, can: 1, logic: 2, both: 3}
    avoid: [can, both]        # with no delay between them, alarm messages would fill the bus
    bad_value: 0x16
  hold_time: {get: C4 02, set: 51 02, unit: ms, range: [0, 65535]}
  alarm_delay:
    get: ED
    set: {request: "6D 01 {value:u16}"}
    type: u8
    unit: ms
    range: [0, 255]
    default: 10
    refuses: []               # the request has 16 bits, and what becomes of more is not stated
  x_g_max: &g_max
    {get: EB 01, set: 6B 01, bad_value: 0x05, type: i16, scale: 0.001, unit: g, range: [-1.999, 1.999]}
  y_g_max: *g_max
  z_g_max: *g_max
  x_g_min: &g_min {<<: *g_max, get: EB 02, set: 6B 02, bad_value: 0x06}
  y_g_min: *g_min
  z_g_min: *g_min
  x_g_max_release: &g_max_release {<<: *g_max, get: EB 03, set: 6B 03, bad_value: 0x2C}
  y_g_max_release: *g_max_release
  z_g_max_release: *g_max_release
  x_g_min_release: &g_min_release {<<: *g_max, get: EB 04, set: 6B 04, bad_value: 0x2B}
  y_g_min_release: *g_min_release
  z_g_min_release: *g_min_release
  x_angle_max: &angle_max
    {get: EC 01, set: 6C 01, bad_value: 0x08, type: i16, scale: 0.1, unit: °, range: [-89.9, 89.9]}
  y_angle_max: *angle_max
  z_angle_max: *angle_max
  x_angle_min: &angle_min {<<: *angle_max, get: EC 02, set: 6C 02, bad_value: 0x09}
  y_angle_min: *angle_min
  z_angle_min: *angle_min
  x_angle_max_release: &angle_max_release {<<: *angle_max, get: EC 03, set: 6C 03, bad_value: 0x29}
  y_angle_max_release: *angle_max_release
  z_angle_max_release: *angle_max_release
  x_angle_min_release: &angle_min_release {<<: *angle_max, get: EC 04, set: 6C 04, bad_value: 0x2A}
  y_angle_min_release: *angle_min_release
  z_angle_min_release: *angle_min_release
actions:
  save: 50 FF
  # It also wipes the tasks, the inversion, the CAN ID and the filters, and nothing puts those back.
  factory_reset: {command: "55 01 'Retfac'", dangerous: true}
# The datasheet does not say whether a level may lie on the wrong side of another, so none is sent.
rules:
  - x_g_min <= x_g_max
  - x_g_max_release <= x_g_max
  - x_g_min_release >= x_g_min
  - y_g_min <= y_g_max
  - y_g_max_release <= y_g_max
  - y_g_min_release >= y_g_min
  - z_g_min <= z_g_max
  - z_g_max_release <= z_g_max
  - z_g_min_release >= z_g_min
  - x_angle_min <= x_angle_max
  - x_angle_max_release <= x_angle_max
  - x_angle_min_release >= x_angle_min
  - y_angle_min <= y_angle_max
  - y_angle_max_release <= y_angle_max
  - y_angle_min_release >= y_angle_min
  - z_angle_min <= z_angle_max
  - z_angle_max_release <= z_angle_max
  - z_angle_min_release >= z_angle_min
