"""Puts NVA65 sensors on the emulated CAN bench."""

from pathlib import Path

from tests.emulators.a2c.bench import EmulatedCanBench

from .sensor import Sensor


class EmulatedNvaBench(EmulatedCanBench):
    """Takes the options of its base. The first sensor is `tower`, the next `tower2`, and so on."""

    def __init__(self, sensors=None, relays_closed=True, **adapter_options):
        super().__init__(
            [Sensor()] if sensors is None else sensors, relays_closed, **adapter_options
        )

    def write_rig(self, path, power=True):
        """Write a rig file for the sensors as they are now; with `power` false, without relays."""
        link = f"type: can, interface: slcan, channel: {self.port}"
        link += f", bitrate: {self.sensors[0].bitrate}, options: {{sleep_after_open: 0}}"
        lines = ["name: emulated", "links:", f"  can0: {{{link}}}"]
        if power:
            lines += ["instruments:", f"  relays: {{type: lcus, port: {self.relay_port}}}"]
        lines.append("duts:")
        for number, sensor in enumerate(self.sensors, 1):
            fields = f"model: {sensor.model}, link: can0, node: {sensor.node}"
            if power:
                fields += f", power: {{instrument: relays, channel: {number}}}"
            lines.append(f"  tower{number if number > 1 else ''}: {{{fields}}}")
        path = Path(path)
        path.write_text("\n".join(lines) + "\n")
        return path
