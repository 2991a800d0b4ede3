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
  e6737b22: "equivalent: it pads a frame with one more byte, which is never read"
  4de386a7: "open: the sensitivity's tolerance, so readings may be 0.01% high"
  f8f13005: "open: how often the limits are compared, so one sample in 257 may be left out"
  0760ae12: "open: the factory's alarm limits"
  a1e2201c: "open: whether a calibration samples before or after its command; both are at rest"
  8d721842: "open: what a request for held angles brings before the first sync"
