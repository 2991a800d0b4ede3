simulate: true
links:
  left: {type: serial, port: none}
  right: {type: serial, port: none}
instruments:
  controller:
    type: scpi-source
    resource: TCPIP::controller.example::5025::SOCKET
    quantity: pressure
    unit: kPa
    range: [0, 1000]
    accuracy: 1.5
    apply: ["SOUR:PRES {value}", OUTP ON]
    read: MEAS:PRES?
    settle_tolerance: 0.5
    settle_seconds: 2
    release: OUTP OFF
  gauge:
    type: modbus-reference
    host: gauge.example
    quantity: pressure
    unit: kPa
    range: [0, 1000]
    accuracy: 0.2
    read: {input: 0, scale: 0.1}
  oven: {type: sim-chamber}
  thermometer: {type: operator-reference, quantity: temperature, unit: °C, range: [-50, 150], accuracy: 0.1}
duts:
  left:
    model: pm-1
    link: left
    sources: {pressure: {instrument: controller}}
    references: {pressure: {instrument: gauge}, temperature: {instrument: thermometer}}
    temperature: {instrument: oven}
  right:
    model: pm-1
    link: right
    sources: {pressure: {instrument: controller}}
    references: {pressure: {instrument: gauge}}
