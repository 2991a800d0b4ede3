simulate: true
links:
  bus: {type: serial, port: /dev/ttyUSB0}
instruments:
  relays: {type: lcus, port: /dev/ttyUSB1}
duts:
  a:
    model: lt-7
    link: bus
    power: {instrument: relays, channel: 1}
    limits: limits.csv
    shipping: {node: 12, bitrate: 19200, limit: 120.5}
