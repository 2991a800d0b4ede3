# yaml-language-server: $schema=../rig.schema.json
# The Cortex-M build under QEMU, in real time:
#   make cortex-m && hil run --rig cortex-m/rig.yaml --plan smoke
name: ps-1-qemu

links:
  # On a busy computer, an emulator's bytes come later than an adapter's.
  uart: {type: serial, port: "process://qemu", latency_ms: 100}

instruments:
  qemu:
    type: process-power
    image: ../build/cortex-m/sensor.elf
    command: [
      qemu-system-arm, -machine, mps2-an385, -nodefaults, -display, none, -kernel, "{image}",
      -chardev, "serial,id=bus,path={pty}", -serial, "chardev:bus",
      -semihosting-config, "enable=on,target=native,arg={state}/flash.bin",
    ]
    ready: board is up

duts:
  sensor:
    device: ../device.yaml
    link: uart
    power: {instrument: qemu, off_seconds: 0.05}
