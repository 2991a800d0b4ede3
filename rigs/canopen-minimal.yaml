# Any CANopen device, from its EDS or DCF. As it stands, the device is only read.
# Try it without hardware:  hil run --rig canopen-minimal.yaml --simulate
name: canopen-minimal

links:
  can0:
    type: can
    interface: slcan      # or any other python-can interface
    channel: /dev/ttyACM0
    bitrate: 250000

duts:
  device:
    model: canopen
    link: can0
    node: 5
    eds: example.dcf      # relative to this file
    # Each of these unlocks more cases. On a drive, each can cause motion or lose settings.
    # allow: [write_communication, write_application, nmt, store]
    # If the bench will stay as it is, say so, and a good unit gets PASS:
    # out_of_scope:
    #   allow: The device is in service, and is only read
    #   power: Its supply cannot be switched
