# yaml-language-server: $schema=rig.schema.json
name: pt-40-bench
simulate: true            # remove this line to use the ports below

links:
  rs485:
    type: serial
    port: /dev/ttyUSB0    # COM3 on Windows, or any pyserial URL
    parity: none          # many Modbus units ship with `even`

instruments:
  relays: {type: lcus, port: /dev/ttyUSB1}
  contacts: {type: serial-inputs, port: /dev/ttyUSB2}
  # A person sets each pressure when asked. A controller would be a `scpi-source`.
  pump: {type: operator-source, quantity: pressure, unit: kPa, range: [0, 400], accuracy: 0.2}

duts:
  sensor:
    device: device.yaml
    link: rs485
    # Remove what your bench lacks. The cases that need it are then reported as not tested.
    power: {instrument: relays, channel: 1}
    inputs:
      relay: {instrument: contacts, channel: 1}
    sources:
      pressure: {instrument: pump}
    # For `hil run --plan eol` and `hil station`: what a unit must meet, and what it then gets.
    limits: limits.csv
    shipping:
      node: 7
      limit: 250
