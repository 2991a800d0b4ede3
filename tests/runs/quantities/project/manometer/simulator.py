from hil.kit.simulator import SerialFirmware, defect


class ManometerFirmware(SerialFirmware):
    lowest_volts, watts, boot_seconds = 9.0, 0.1, 0.05
    gain = 1.0

    def start(self):
        pass

    def receive(self, data):
        conditions = self.world.conditions
        values = {"V": 1, "P": self.gain * conditions.value_of("pressure"), "T": conditions.celsius}
        for letter in data.decode("latin-1"):
            if letter in values:
                self.transmit(f"{values[letter]:.1f}\n".encode())


@defect(breaks="PM-accuracy")
class WrongGain(ManometerFirmware):
    gain = 1.01
