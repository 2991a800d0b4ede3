# A flow meter that uses all four tables and every type.
format: 1
model: fm-900
protocol: modbus-rtu
functions: [1, 2, 3, 4, 5, 6, 15, 16]
boot_ms: 900
reply_ms: 120
word_order: low_first
values:
  product:     {input: 0, type: text, length: 8, expect: FM-900}
  firmware:    {input: 4, type: text, length: 6, role: firmware}
  serial:      {input: 8, type: u32, word_order: high_first, role: serial}
  signature:   {input: 10, type: u32, expect: 305419896}
  flow:        {input: 16, type: f32, unit: L/min, range: [-10, 600]}
  uptime:      {input: 18, type: u32, unit: s}
  temperature: {input: 20, scale: 0.1, offset: -50, unit: degC, range: [-30, 120]}
  too_cold:    {input: 21, bits: 3}
  quality:     {input: 21, bits: [4, 7], range: [0, 10]}
  balance:     {input: 22, type: i32, unit: L, range: [-1000000, 1000000]}

  high_flow:   {discrete: 0}
  pipe_full:   {discrete: 1, expect: 1}
  cover_open:  {discrete: 2, expect: 0}

  backlight:   {coil: 0, range: [0, 1], default: 1}
  direction:   {coil: 1, choices: {forward: 0, reverse: 1}, default: forward}
  show_flow:   {coil: 2, range: [0, 1], default: 1}
  show_total:  {coil: 3, range: [0, 1], default: 1}
  show_heat:   {coil: 4, range: [0, 1], default: 0}
  show_clock:  {coil: 5, range: [0, 1], default: 0}
  key_click:   {coil: 6, range: [0, 1], default: 0}
  key_lock:    {coil: 7, range: [0, 1], default: 0}
  pulse_out:   {coil: 8, range: [0, 1], default: 1}
  loop_out:    {coil: 9, range: [0, 1], default: 0}

  address:     {holding: 256, role: node, range: [1, 247], default: 32, applies: after_save}
  speed:
    holding: 257
    role: rate
    choices: {9600: 96, 19200: 192, 57600: 576}
    default: 19200
    applies: after_restart
  language:    {holding: 258, bits: [0, 1], choices: {english: 0, german: 1, french: 2}, default: english}
  low_cut:     {holding: 258, bits: 3, range: [0, 1], default: 1}
  contrast:    {holding: 258, bits: [4, 7], range: [1, 12], default: 6}
  flow_limit:  {holding: 260, type: f32, unit: L/min, range: [0, 500], default: 400}
  flow_band:   {holding: 262, type: f32, unit: L/min, range: [0, 50], default: 2.5}
  flow_delay:  {holding: 264, unit: ms, range: [0, 3000], default: 300}
  cold_limit:  {holding: 265, scale: 0.1, offset: -50, unit: degC, range: [-20, 80], default: 2}
  batch:       {holding: 266, type: u32, unit: L, range: [1, 1000000], default: 100000}
  preset:
    holding: 268
    type: i32
    word_order: high_first
    unit: L
    range: [-200000, 200000]
    default: -70000
  k_factor:    {holding: 270, range: [500, 2000], writable: false}
  pulse_width: {holding: 271, unit: ms, range: [5, 1000], default: 50}
actions:
  save:          {holding: 300, write: 1}
  factory_reset: {holding: 300, write: 2}
  bootloader:    {holding: 300, write: 3, dangerous: true}
  restart:       {coil: 16, write: 1}
  blink:         {coil: 17, write: 1}
  erase_log:     {coil: 10, write: 1, dangerous: true}
alarms:
  surge: {when: flow, above: flow_limit, hysteresis: flow_band, after: flow_delay, shows: high_flow}
  frost: {when: temperature, below: cold_limit, hysteresis: 3, after: 1000, shows: too_cold}
