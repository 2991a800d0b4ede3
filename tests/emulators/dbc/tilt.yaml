format: 1
model: tilt-2
boot_ms: 400
dbc: {file: tilt.dbc, node: TILT, listen_ms: 1500}
values:
  temperature: {signal: Health.Temperature, quantity: temperature, accuracy: 2}
