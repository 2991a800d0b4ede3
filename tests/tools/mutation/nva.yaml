duts: [nva]
# For the parts of the CANopen node that an NVA65 does not use.
more_rigs: [../../unit/devices/canopen/node.yaml]
# hil.devices.canopen.sim.memory is no firmware: it fills the gaps of an EDS, and the NVA65's has none.
# Each module has a key, which seeds its mutants' names and order. Keep the key when the module moves.
modules:
  hil.devices.nva.sim.firmware: hil.devices.nva.simulator
  hil.devices.nva.sim.sensing: hil.devices.nva.sensing
  hil.devices.nva.sim.measuring: hil.devices.nva.measuring
  hil.devices.nva.sim.errors: hil.devices.nva.errors
  hil.devices.nva.sim.addressing: hil.devices.nva.addressing
  hil.devices.canopen.sim.firmware: hil.devices.canopen.simulator
  hil.devices.canopen.sim.sdo_server: hil.devices.canopen.sdo_server
# Model-labelled. Each is `equivalent: why`, `open: what the datasheet leaves open`, or `missed: what`.
# `missed: why` is a true fault that a whole run does not find.
survivors:
  26a0be64: "equivalent: a state never has the toggle bit"
  d837e6b7: "equivalent: the array has one row"
  92456700: "equivalent: the frame takes only four of the bytes"
  0148fd25: "equivalent: no frame leaves a controller that is off, and boot-up sets the state"
  5df060da: "equivalent: the first block is dropped, as it has no samples"
  3dd208a8: "equivalent: the nominal board has no output error to add"
  9c674f22: "equivalent: the nominal board has no output error to scale"
  30b28e01: "equivalent: the branch runs only with `gain_follows_formula` pinned to false"
  3125d83a: "open: whether an enabled PDO that maps nothing is sent as an empty frame"
  910ba254: "open: a segmented read need not announce its size, and its four bytes are then reserved"
  33e8c3d1: "open: whether a node with a heartbeat also answers node guarding; the run says not tested"
  a3ed1871: "open: a COB-ID that overflows 32 bits with the node ID; only 11-bit IDs are supported"
  a73d05b7: "open: what a momentary value reads as when it does not fit 16 bits"
  71ff1a6d: "open: how fast a tilt goes, beyond a matter of seconds"
  18e2beed: "open: whether a tilt shows at all before it is removed"
  332b9066: "open: the filters' slopes, which differ by version"
  48680ceb: "open: whether a raw source keeps the steady part behind its filter"
  85adf725: "open: no tolerance is given, and an RMS time of 20 s is 1% short"
  c971f011: "open: no tolerance is given, and a warning clears up to 50 ms early"
  a639cf57: "open: no tolerance is given, and the inhibit time is 0.01% short"
  1dd996c9: "equivalent: both keys for the resets are true"
  27c3cd99: "equivalent: there is no group 0"
  ddc6f756: "equivalent: the clock never runs backwards"
  a5ca2109: "missed: a write to a filter also acts on its samples since the last read or change of motion"
  91b41b73: "open: no tolerance is given, and a peak time may be one sample long"
