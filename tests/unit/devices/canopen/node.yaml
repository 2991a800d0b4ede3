# A node with everything allowed, and with every assumption pinned.
name: node
simulate: true
links:
  bus: {type: can, interface: slcan, channel: none, bitrate: 250000}
instruments:
  relays: {type: lcus, port: none}
duts:
  node:
    model: canopen
    link: bus
    node: 5
    eds: node.dcf
    allow: [write_communication, write_application, nmt, store]
    power: {instrument: relays}
    profile:
      exact_abort_codes: true
      starts_itself: false
      at_defaults: true
      load_applies_at_once: false
      reset_communication_spares_application: true
