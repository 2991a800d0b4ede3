"""The generated cases, on a unit with no protocol."""

import pytest

from hil.bench.checks import Checks
from hil.errors import BadReply, NoReply, Refused, UnitError
from hil.generate.model import SettingsModel
from hil.generate.requirements import planned_cases
from hil.kit.device import (
    FactoryReset,
    Node,
    Profile,
    Rate,
    Restart,
    Setting,
    SettingsTable,
    Span,
)

FACTORY = {"gain": 0.3, "node": 1, "rate": 9600}


class Unit:
    """Both the unit and its driver. The rate applies at once, and the node after a restart."""

    def __init__(self):
        self.flash = dict(FACTORY)
        self.talks_to = {"node": 1, "rate": 9600}
        self.restart()

    def restart(self):
        self.ram, self.node = dict(self.flash), self.flash["node"]

    def listen(self):
        if self.talks_to != {"node": self.node, "rate": self.ram["rate"]}:
            raise NoReply("no reply")

    def read(self, name):
        self.listen()
        # A scaled register gives 0.30000000000000004.
        return round(self.ram[name] * 10) * 0.1 if name == "gain" else self.ram[name]

    def write(self, name, value):
        self.listen()
        if name == "node" and not 1 <= value <= 9:
            self.refuse_node()
        self.ram[name] = value

    def refuse_node(self):
        raise Refused("refused", 3)

    def save(self):
        self.flash = dict(self.ram)

    def reset(self):
        self.ram, self.flash = dict(FACTORY), dict(FACTORY)


class FullBench:
    """Has all that a case may need."""

    link_type, node, neighbour_nodes, profile, time = "serial", 1, frozenset(), Profile(), 0.0
    unit = family = property(lambda self: self)
    has = require = isolate = lambda self, *needs: True

    def now(self):
        return self.time

    def wait(self, seconds):
        self.time += seconds


def setting(name, takes, *, is_read=True, **more):
    read = (lambda unit: unit.read(name)) if is_read else None
    return Setting(name, read, lambda unit, value: unit.write(name, value), takes=takes, **more)


def part(kind, own, applies):
    return kind(
        own,
        applies=applies,
        current=lambda unit: unit.talks_to[own.name],
        talk_to=lambda unit, value: unit.talks_to.update({own.name: value}),
    )


GAIN = setting("gain", Span(0, 1, 0.1), default=0.3)


def run(unit, name, gain=GAIN, **more):
    """Run the last case of that name. It raises UnitError if it fails."""
    table = SettingsTable(
        prefix="T",
        settings=[gain],
        refusal=3,
        save=Unit.save,
        restarts=[Restart("reboot", Unit.restart, applies_address=True)],
        factory_reset=FactoryReset(type(unit).reset),
        node=part(Node, setting("node", Span(1, 9), is_read=False), "after_restart"),
        rate=part(Rate, setting("rate", [9600, 19200]), "at_once"),
        **more,
    )
    *_, case = (case for case in planned_cases(table) if case.name == f"test_{name}")
    checks = Checks(GainProfile(has_default=True))
    case.body(SettingsModel(table, unit, FullBench(), checks), *case.arguments)
    return {each.result for each in checks.measurements}


class GainProfile(Profile):
    has_default: bool = True


class RepliesAtTheNewRate(Unit):
    def write(self, name, value):
        super().write(name, value)
        if self.ram["rate"] != self.talks_to["rate"]:
            raise BadReply("00 F8 80")


class GarblesItsReplyAndStays(Unit):
    def write(self, name, value):
        if name == "rate":
            raise BadReply("00 F8 80")
        super().write(name, value)


def test_garbled_reply_to_a_new_rate_is_a_fault_only_if_the_unit_stays():
    assert run(RepliesAtTheNewRate(), "when_a_new_rate_applies") == {"passed"}

    with pytest.raises(BadReply):
        run(GarblesItsReplyAndStays(), "when_a_new_rate_applies")


class AnswersTheOldNodeFromTheNewOne(Unit):
    def listen(self):
        if self.node != 1 and self.talks_to["node"] == 1:
            raise BadReply(f"the reply is from node {self.node}")
        super().listen()


class KeepsARefusedNode(Unit):
    def refuse_node(self):
        self.ram["node"] = 9
        super().refuse_node()


class ResetKeepsTheGain(Unit):
    def reset(self):
        self.flash = dict(self.ram)


@pytest.mark.parametrize(
    ("faulty", "case", "cause"),
    [
        (AnswersTheOldNodeFromTheNewOne, "unit_moves_to_a_new_node", "reply is from node"),
        (KeepsARefusedNode, "node_beyond_the_range_is_refused", "no reply|no answer"),
        (ResetKeepsTheGain, "factory_reset_gives_the_defaults", "gain after a factory reset"),
    ],
)
def test_fault_is_found_where_a_good_unit_passes(faulty, case, cause):
    assert run(Unit(), case, background={"gain": 0.3}) == {"passed"}

    with pytest.raises(UnitError, match=cause):
        run(faulty(), case, background={"gain": 0.3})


def test_rounding_of_a_scaled_register_fails_no_choice_and_no_assumed_default():
    choices = setting("gain", [0.1, 0.3, 0.7])
    assumed = setting("gain", GAIN.takes, default=0.3, assumes={"factory-reset": "has_default"})

    assert run(Unit(), "setting_is_read_back", choices) == {"passed"}
    assert run(Unit(), "factory_reset_gives_the_defaults", assumed) == {"passed"}
