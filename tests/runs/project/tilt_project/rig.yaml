name: tilt-bench
simulate: true

links:
  rs485: {type: serial, port: /dev/ttyUSB0}

instruments:
  supply: {type: sim-supply}
  jig: {type: sim-faults}
  shaker: {type: sim-shaker}
  gimbal: {type: sim-positioner}
  oven: {type: sim-chamber}

duts:
  probe:
    model: tilt-2
    link: rs485
    power: {instrument: supply}
    limits: limits.csv
    allow: [calibration]
    faults: {instrument: jig}
    shaker: {instrument: shaker}
    orientation: {instrument: gimbal}
    temperature: {instrument: oven}
