# yaml-language-server: $schema=rig.schema.json
name: ps-1-bench
simulate: true            # remove this line to test a real unit on the ports below

links:
  rs485: {type: serial, port: /dev/ttyUSB0}    # COM3 on Windows, or any pyserial URL

instruments:
  relays: {type: lcus, port: /dev/ttyUSB1}
  contacts: {type: serial-inputs, port: /dev/ttyUSB2}
  # A person sets each pressure when asked. A controller would be a `scpi-source`.
  pump: {type: operator-source, quantity: pressure, unit: kPa, range: [0, 400], accuracy: 0.2}

duts:
  sensor:
    device: device.yaml
    twin: {command: [build/sensor]}    # in a simulation, this program is the unit
    link: rs485
    power: {instrument: relays, channel: 1}
    inputs:
      relay: {instrument: contacts, channel: 1}
    sources:
      pressure: {instrument: pump}
    # For `hil run --plan eol` and `hil station`: the settings that a good unit gets.
    shipping:
      node: 7
      limit: 250
