# What an A2C-TRI leaves the line with. A setting that is not here stays as the unit has it saved.
format: 1
node: 1100
other_filters: [1101, 1102, 1103]
can_id: 0x130
bitrate: 250000
bandwidth_hz: 50
averages: 8
acceleration_max_g: {trip: [1.5, 1.5, 1.5], release: [1.3, 1.3, 1.3]}
acceleration_min_g: {trip: [-1.5, -1.5, -1.5], release: [-1.3, -1.3, -1.3]}
alarms:
  - acceleration_max_x
  - acceleration_max_y
  - acceleration_min_x
  - acceleration_min_y
routing: logic
hold_time_ms: 500
