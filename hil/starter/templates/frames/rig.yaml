# yaml-language-server: $schema=rig.schema.json
name: ds-9-bench
simulate: true            # remove this line to use the ports below

links:
  uart:
    type: serial
    port: /dev/ttyUSB0    # COM3 on Windows, or any pyserial URL

instruments:
  relays: {type: lcus, port: /dev/ttyUSB1}
  contacts: {type: serial-inputs, port: /dev/ttyUSB2}
  # A person puts the target at each distance when asked. A stage would be a `command-source`.
  rail: {type: operator-source, quantity: distance, unit: mm, range: [50, 3000], accuracy: 1}

duts:
  sensor:
    device: device.yaml
    link: uart
    # Remove what your bench lacks. The cases that need it are then reported as not tested.
    power: {instrument: relays, channel: 1}
    inputs:
      switch: {instrument: contacts, channel: 1}
    sources:
      distance: {instrument: rail}
    # For `hil run --plan eol` and `hil station`: what a unit must meet, and what it then gets.
    limits: limits.csv
    shipping:
      node: 7
      limit: 500
