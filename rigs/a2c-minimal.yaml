# The smallest useful CAN bench: one A2C-TRI, an slcan USB adapter and an LCUS USB relay.
# Try it without hardware:  hil run --rig a2c-minimal.yaml --simulate
name: a2c-minimal

links:
  can0:
    type: can
    interface: slcan      # or any other python-can interface
    channel: /dev/ttyACM0
    bitrate: 500000       # the rate that the sensor has now

instruments:
  relays:
    type: lcus
    port: /dev/ttyUSB0

duts:
  tilt:
    model: a2c-tri        # or a part number, such as a2c-tri-c-a
    link: can0
    node: 1000            # an ID that its standard filters let through; 1000 from the factory
    # Without the relay, no case saves, restarts or factory-resets the sensor.
    power: {instrument: relays, channel: 1}
    # If the bench will stay as it is, say so, and a good unit gets PASS:
    # out_of_scope:
    #   shaker: This bench has no shaker
    #   orientation: The sensor is bolted down
    #   temperature: Tested in the type test's chamber
    #   input:logic_output: The logic output is not used
    #   supply: The supply is fixed
    #   neighbour: One sensor to a bus
    #   allow:calibration: The factory's calibration must stay
    #   bitrate:75000: The adapter cannot make it
    #   withhold_ack: The adapter has no listen-only mode
