simulate: true
links:
  bus: {type: serial, port: none}
instruments:
  relays: {type: lcus, port: none}
duts:
  probe: {model: gauge-1, link: bus, node: 5, profile: {node_change: after_restart}, power: {instrument: relays, channel: 1}}
