# The smallest useful bench for an NVA65: an slcan USB adapter and an LCUS USB relay.
# Try it without hardware:  hil run --rig nva-minimal.yaml --simulate
name: nva-minimal

links:
  can0:
    type: can
    interface: slcan      # or any other python-can interface that makes 20 kbit/s
    channel: /dev/ttyACM0
    bitrate: 20000        # the rate that the sensor has now; 20 kbit/s from the factory

instruments:
  relays:
    type: lcus
    port: /dev/ttyUSB0

duts:
  tower:
    model: nva65
    link: can0
    node: 1
    # Without the relay, no case saves, loads, or sets an alarm limit that could latch.
    power: {instrument: relays, channel: 1}
    # If the bench will stay as it is, say so, and a good unit gets PASS:
    # out_of_scope:
    #   shaker: This bench has no shaker
    #   orientation: The sensor is bolted down
    #   meter: The analogue outputs are not used
    #   input: The relays are not used
    #   fault: The housing stays closed
