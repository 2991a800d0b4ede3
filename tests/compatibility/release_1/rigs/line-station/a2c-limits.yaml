# A measurement that is not here keeps its built-in limits. `hil rig limits` lists them all.
format: 1
limits:
  supply_current: {unit: mA, low: 10, marginal_high: 22, high: 28}
  offset_x: {unit: g, low: -0.08, high: 0.08}
  offset_y: {unit: g, low: -0.08, high: 0.08}
  offset_z: {unit: g, low: -0.08, high: 0.08}
