"""A simulator on the kit's class, with generated defects."""

from hil.kit.simulator import StoredSettings, generate_defects

from .datasheet import TABLE
from .driver import ERROR, GET, LOAD, OK, OUT_OF_RANGE, REBOOT, RESET, SAVE, SET
from .port import Port


class GaugeFirmware(StoredSettings, Port):
    table = TABLE

    def start(self):
        self.use_rate()

    def execute(self, command, name, value):
        if command == GET:
            return self.reply(OK, name, self.ram[name])
        if command == SET and not self.write_setting(name, value):
            return self.reply(ERROR, "node", OUT_OF_RANGE)
        if command == SAVE:
            self.save_settings()
        elif command == LOAD:
            self.load_settings("load")
        elif command == REBOOT:
            self.timers.after(0.05, lambda: self.load_settings("reboot"))
        elif command == RESET:
            self.reset_settings()
        return self.reply(OK)


generate_defects(GaugeFirmware, globals())
