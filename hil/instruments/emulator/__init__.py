"""`process-power`: a unit that is a process, such as QEMU, started and ended as its power.

    link -- loopback socket -- Bridge -- Program -- Uart -- the process

The link's end lasts as long as the instrument. A `Program` and its `Uart` last for one power-on.
"""
