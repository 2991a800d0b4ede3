# The smallest useful bench: one VBR1, a USB RS-485 adapter and an LCUS USB relay.
# Try it without hardware:  hil run --rig vbr-minimal.yaml --simulate
name: vbr-minimal

links:
  rs485:
    type: serial
    port: /dev/ttyUSB0    # COM3 on Windows, or any pyserial URL
    baudrate: 57600       # 921600 for a VBR2

instruments:
  relays:
    type: lcus
    port: /dev/ttyUSB1

duts:
  shock:
    model: vbr1
    link: rs485
    node: 0               # where the sensor answers now; 0 from the factory
    # The relay switches the sensor's 24 V. Without it, cases that restart the sensor are not tested.
    power: {instrument: relays, channel: 1}
    # If the bench will stay as it is, say so, and a good unit gets PASS:
    # out_of_scope:
    #   shaker: This bench has no shaker
    #   orientation: The sensor is bolted down
    #   temperature: Tested in the type test's chamber
    #   meter: The analogue outputs are not used
    #   indicator: Nobody watches the LEDs
    #   supply: The supply is fixed at 24 V
    #   neighbour: One sensor to a bus
