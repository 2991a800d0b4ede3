# The map that pymodbus serves. It checks no ranges and saves nothing.
format: 1
model: pymodbus-rtu
protocol: modbus-rtu
functions: [1, 2, 3, 4, 5, 6, 7, 8, 11, 12, 15, 16, 17, 20, 21, 22, 23, 24, 43]
boot_ms: 1000
reply_ms: 200
values:
  product:     {input: 0, expect: 4711}
  temperature: {input: 1, type: i16, scale: 0.1, unit: degC, range: [-20, -10]}
  signature:   {input: 2, type: u32, expect: 305419896}
  humidity:    {input: 4, type: f32, unit: "%", range: [21, 22]}
  label:       {input: 6, type: text, length: 8, expect: FOREIGN}
  ready:       {discrete: 0, expect: 1}
  jammed:      {discrete: 1, expect: 0}
  closed:      {discrete: 2, expect: 1}
  lamp:        {coil: 0, range: [0, 1], default: 1}
  horn:        {coil: 1, range: [0, 1], default: 0}
  heater:      {coil: 2, range: [0, 1], default: 0}
  fan:         {coil: 3, range: [0, 1], default: 1}
  period:      {holding: 0, range: [0, 65535], default: 500}
  trim:        {holding: 1, type: i16, range: [-32768, 32767], default: -10}
  count:       {holding: 2, type: u32, range: [0, 4294967295], default: 100000}
  gain:        {holding: 4, type: f32, range: [-3.4028234663852886e+38, 3.4028234663852886e+38], default: 1.5, refuses: []}
