# A bench in a shared laboratory: labgrid knows where its ports are, and who is using them.
# Try it without hardware or labgrid:  hil run --rig labgrid-place.yaml --simulate
name: labgrid-place

labgrid:
  place: sensors-1                    # a run acquires it, and releases it at its end
  coordinator: coordinator.example    # HOST or HOST:PORT; without this key, LG_COORDINATOR

links:
  rs485:
    type: serial
    port: labgrid://rs485             # a serial port, by its name in the place
    latency_ms: 30                    # the adapter's 16 ms, and the network
  can0:
    type: can
    interface: slcan                  # labgrid has no CAN resource, but slcan is a serial port
    channel: labgrid://can
    bitrate: 500000
    latency_ms: 30

instruments:
  strip:
    type: labgrid-power
    ports: [labgrid://outlet-1, labgrid://outlet-2]    # channels 1 and 2

duts:
  shock:
    model: vbr1
    link: rs485
    # A switched mains adapter takes a while to run down.
    power: {instrument: strip, channel: 1, off_seconds: 3}
  tilt:
    model: a2c-tri
    link: can0
    power: {instrument: strip, channel: 2, off_seconds: 3}
