duts: [vbr1, vbr2]
# Each module has a key, which seeds its mutants' names and order. Keep the key when the module moves.
modules:
  hil.devices.vbr.sim.firmware: hil.devices.vbr.simulator
  hil.devices.vbr.sim.sensing: hil.devices.vbr.sensing
# Model-labelled. Each is `equivalent: why`, or `open: what the datasheet leaves open`.
# `missed: why` is a real fault that no case catches.
survivors:
  b05d8ec9: "equivalent: the comparator also looks at samples of which none can reach the threshold"
  229f32ad: "equivalent: with `node_change` pinned to at_once, both comparisons hold"
  bec9f2cf: "equivalent: the line runs only with `node_change` pinned to after_save"
  5fa1e270: "equivalent: it changes how an argument may be passed, and no value"
  4887ed1f: "equivalent: samples are taken in later, and those that are dropped only repeat"
  6dc42701: "open: when sampling starts, so every sample may come one period earlier"
  8ba44b0a: "open: how far below its rated supply the sensor still runs"
  a7899849: "open: the longest impulse, so it may last until the shock is over"
  ba6a1e15: "equivalent: only defects and variants have a low-pass"
  f7327787: "equivalent: only defects and variants have a low-pass"
  abc0acda: "equivalent: only defects and variants have a low-pass"
  ee9d503b: "equivalent: only defects and variants have a low-pass"
  0faa3023: "equivalent: the level at rest does not depend on the full scale"
