# yaml-language-server: $schema=rig.schema.json
name: thermo-bench
simulate: true            # remove this line to use the ports below

links:
  uart:
    type: serial
    port: /dev/ttyUSB0    # COM3 on Windows, or any pyserial URL

instruments:
  relays:
    type: lcus
    port: /dev/ttyUSB1

duts:
  probe:
    model: thermo-1
    link: uart
    # Without a relay in the unit's supply, cases that restart it are not tested.
    power: {instrument: relays, channel: 1}
    # For `hil run --plan eol` and `hil station`: what a unit must meet, and what it then gets.
    limits: limits.csv
    shipping:
      node: 7
      averages: 16
