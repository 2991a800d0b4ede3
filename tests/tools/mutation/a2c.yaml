duts: [a2c]
# Each module has a key, which seeds its mutants' names and order. Keep the key when the module moves.
modules:
  hil.devices.a2c.sim.firmware: hil.devices.a2c.simulator
  hil.devices.a2c.sim.sensing: hil.devices.a2c.sensing
  hil.devices.a2c.sim.sending: hil.devices.a2c.sending
  hil.devices.a2c.sim.alarming: hil.devices.a2c.alarming
  hil.devices.a2c.sim.validation: hil.devices.a2c.validation
# Model-labelled. Each is `equivalent: why`, or `open: what the datasheet leaves open`.
survivors:
  6e2cf108: "equivalent: the line runs only with another `angle_formula` pinned"
  4de386a7: "open: the sensitivity's tolerance, so readings may be 0.01% high"
  0760ae12: "open: the factory's alarm limits"
  c1c4c414: "equivalent: the array is replaced before it is read"
  546b9862: "equivalent: either number has the next samples worked out anew"
  9534185e: "open: how often the limits are compared, so one sample in 257 may be left out"
  91b31c17: "open: how soon the limits see a new mode or bandwidth; here it is within 0.26 s"
  57096734: "open: no tolerance is given, and a minimum is 0.1% nearer to zero"
