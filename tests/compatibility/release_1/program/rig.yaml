name: own-devices
simulate: true
links:
  uart: {type: serial, port: /dev/ttyUSB0}
  can: {type: can, interface: slcan, channel: /dev/ttyACM0, bitrate: 250000}
instruments:
  supply: {type: sim-supply, channels: 2}
  meter: {type: sim-meter}
  inputs: {type: sim-inputs}
duts:
  dial:
    model: dial-1
    link: uart
    node: 7
    firmware: "1.10"
    power: {instrument: supply, channel: 1}
    meters: {out: {instrument: meter, channel: 1}}
    inputs: {lamp: {instrument: inputs, channel: 1}}
    profile: {volts: 2.5}
  ping: {model: ping-1, link: can, power: {instrument: supply, channel: 2, volts: 12}}
