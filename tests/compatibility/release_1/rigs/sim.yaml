# The default rig: simulated, with every instrument, and with every assumption pinned.
format: 1
name: sim
simulate: true

links:
  # A common USB adapter: it echoes what it sends, and delivers in batches.
  rs485: {type: serial, port: sim-rs485, baudrate: 57600, latency_ms: 16, echo: true}
  rs485-fast: {type: serial, port: sim-rs485-fast, baudrate: 921600, latency_ms: 1}
  # An adapter with a clock of its own, a listen-only mode, and every rate that the cases use.
  can0:
    type: can
    interface: vector
    channel: sim-can0
    bitrate: 500000
    bitrates: [50000, 75000, 83333, 100000, 125000, 250000, 1000000]
    withhold_ack: true
    latency_ms: 4
  can1: {type: can, interface: slcan, channel: sim-can1, bitrate: 20000, latency_ms: 4}

instruments:
  supply: {type: sim-supply, channels: 4}
  relays: {type: lcus, port: sim-relays, channels: 3}
  meter: {type: sim-meter, channels: 6, capture_interval_ms: 0.1}
  light-sensors: {type: sim-inputs, channels: 8}
  shaker: {type: sim-shaker}
  positioner: {type: sim-positioner}
  chamber: {type: sim-chamber}
  plc-inputs: {type: sim-inputs, channels: 5}
  small-shaker: {type: sim-shaker, max_g: 2}
  rotary-table: {type: sim-positioner}
  slide: {type: sim-shaker, axes: [x, y], max_g: 2, min_hz: 0.1, max_hz: 200}
  tilt-table: {type: sim-positioner}
  fault-box: {type: sim-faults}

duts:
  vbr1:
    model: vbr1
    link: rs485
    node: 0
    serial: SIM-0001
    power: {instrument: supply, channel: 1}
    meters:
      voltage_output: {instrument: meter, channel: 1}
      current_output: {instrument: meter, channel: 2}
    inputs:
      green_led: {instrument: light-sensors, channel: 1}
      yellow_led: {instrument: light-sensors, channel: 2}
      blue_led: {instrument: light-sensors, channel: 3}
      red_led: {instrument: light-sensors, channel: 4}
    shaker: {instrument: shaker}
    orientation: {instrument: positioner}
    temperature: {instrument: chamber}
    # What `--plan eol` gives a unit that passes. It keeps its node, so other plans still find it.
    shipping: {full_scale_g: 8, threshold_g: 2, duration_ms: 10, output: 4-20mA}
    profile: &vbr1-profile
      counts_per_g: [16384, 8192, 4096, 2048]
      readings_include_gravity: true
      comparator_ignores_gravity: true
      stream_layout: header_per_sample
      stream_starts_with_ack: false
      stream_repeats_samples: false
      sample_rate_hz: 400
      burst_rate_hz: 400
      duration_step_ms: 2.5
      samples_beyond_duration: 1
      output_5_min_ma: 0
      open_output_reads_zero: true
      node_change: at_once
      strict_syntax: true
      alarms_at_rest: true
      atex: false
      resting_temperature_c: [5, 45]
      temperature_tolerance_c: 5

  vbr2:
    model: vbr2
    link: rs485-fast
    node: 17
    serial: SIM-0002
    power: {instrument: supply, channel: 2}
    meters:
      voltage_output: {instrument: meter, channel: 3}
      current_output: {instrument: meter, channel: 4}
    inputs:
      green_led: {instrument: light-sensors, channel: 5}
      yellow_led: {instrument: light-sensors, channel: 6}
      blue_led: {instrument: light-sensors, channel: 7}
      red_led: {instrument: light-sensors, channel: 8}
    shaker: {instrument: shaker}
    orientation: {instrument: positioner}
    temperature: {instrument: chamber}
    shipping: {full_scale_g: 16, threshold_g: 4, duration_ms: 8, axis: z}
    profile:
      <<: *vbr1-profile
      sample_rate_hz: 1250
      burst_rate_hz: 1250
      duration_step_ms: 0.8

  a2c:
    model: a2c-tri
    link: can0
    serial: "10000212"
    firmware: "271"
    allow: [calibration]
    power: {instrument: supply, channel: 3}
    inputs:
      logic_output: {instrument: plc-inputs, channel: 1}
    shaker: {instrument: small-shaker}
    orientation: {instrument: rotary-table}
    temperature: {instrument: chamber}
    shipping:
      bandwidth_hz: 50
      averages: 4
      acceleration_max_g: {trip: [1.6, 1.6, 1.6], release: [1.4, 1.4, 1.4]}
      alarms: [acceleration_max_x, acceleration_max_y, acceleration_max_z]
      routing: logic
      hold_time_ms: 200
    profile:
      factory_bitrate: 500000
      factory_retransmits: true
      factory_mode: 1
      factory_bandwidth_hz: 25
      factory_averages: 1
      factory_fft_timeout_ms: 32
      factory_alarms_are_off: true
      timing_is_quanta_less_one: true
      refuses_long_alarm_delay: true
      refuses_unlisted_values: true
      refuses_short_frames: true
      refuses_in_wrong_mode: true
      sends_axis_angle_task: true
      sends_motion_task: true
      sends_alarm_register_task: true
      disabling_clears_alarm: true
      down_reads_positive: true
      angle_formula: from_reference
      averaging_lowers_noise: true
      bandwidth_raises_noise: true
      sample_rate_hz: 1000
      fft_rate_hz: 1000
      fft_crc: crc-16/ccitt-false
      temperature_since_firmware: 265
      resting_temperature_c: [5, 60]
      temperature_tolerance_c: 5
      turn_on_ms: 1000
      tasks: {}
      output_inverted: false

  nva:
    model: nva65
    link: can1
    node: 1
    serial: "600001"
    firmware: NVA analog Standard
    power: {instrument: supply, channel: 4}
    meters:
      output_1: {instrument: meter, channel: 5}
      output_2: {instrument: meter, channel: 6}
    inputs:
      relay_1: {instrument: plc-inputs, channel: 2}
      relay_2: {instrument: plc-inputs, channel: 3}
      relay_3: {instrument: plc-inputs, channel: 4, inverted: true}
      relay_4: {instrument: plc-inputs, channel: 5, inverted: true}
    shaker: {instrument: slide}
    orientation: {instrument: tilt-table}
    faults: {instrument: fault-box}
    shipping:
      filters:
        1: {source: x, measuring_type: rms, warning_g: 0.3, alarm_g: 0.6}
        2: {source: y, measuring_type: rms, warning_g: 0.3, alarm_g: 0.6}
      relays: {1: [alarm_1, alarm_2], 2: [warning_1, warning_2]}
    profile:
      exact_abort_codes: true
      refuses_wrong_length: true
      reset_reloads_settings: true
      reset_communication_spares_application: true
      starts_itself: false
      defaults: listing
      device_type: 0x18000000
      load_applies_at_once: true
      load_resets_address: true
      reset_applies_address: false
      has_lss: true
      lss_bit_table: object_2001
      cob_ids_apply_at_once: true
      timer_works_with_every_type: true
      inhibit_time_limits_timer: true
      takes_over_at_first_sync: true
      pass_bands_hz: [1, 15]
      settle_ms: 5000
      noise_is_vibration: true
      peak_step: one_digit
      limits_follow_measuring_type: false
      gain_follows_formula: true
      outputs_stay_in_span: true
      unsigned_ma_per_g: 16
      highest_supply_ma: 80

# Good sensors that share a bus with a unit under test, and are not tested themselves.
companions:
  vbr1-companion: {model: vbr1, link: rs485, node: 9, power: {instrument: relays, channel: 1}}
  vbr2-companion: {model: vbr2, link: rs485-fast, node: 0, power: {instrument: relays, channel: 2}}
  a2c-companion:
    model: a2c-tri-c-a
    link: can0
    node: 1100
    can_id: 0x124
    power: {instrument: relays, channel: 3}
    shaker: {instrument: small-shaker}
    orientation: {instrument: rotary-table}
    profile: {tasks: {}, output_inverted: false}
