format: 1
waivers:
  - requirement: DIAL-gain
    case: test_known_deviation
    model: [dial-1]
    firmware: [1.09, 1.10]
    reason: The gain is too high. Mended in 1.11.
    failure: gain
  - {case: "test_gone*", model: ping-1, firmware: any, reason: Long ago., expires: 2020-01-01}
