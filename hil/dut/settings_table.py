"""What a datasheet states about a device's settings, memory and address, as one table."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Literal, get_args

from hil.base.text import choices
from hil.dut.profile import ATOMIC_SAVE, Profile
from hil.dut.setting import Refusal, Setting, Span, Values, in_writing_order

Moment = Literal["at_once", "after_save", "after_restart"]
MOMENTS: tuple[Moment, ...] = get_args(Moment)
Command = Callable[[Any], object]
"""Takes the driver, and returns when the unit has done it."""
Rule = Callable[[Values], bool]
"""Whether the settings may have these values together."""

_SETTING_TOPICS = ("read-back", "refusal")
_TOPICS = (
    *_SETTING_TOPICS,
    *("independence", "save", "unsaved", "last-save", "factory-reset", "factory-flash", "sequence"),
    ATOMIC_SAVE,
    *(
        f"{part}{aspect}"
        for part in ("node", "rate")
        for aspect in ("", "-timing", "-refusal", "-saved", "-unsaved", "-factory")
    ),
)


@dataclass(frozen=True)
class FromProfile:
    """Stands for a fact that the datasheet leaves open. The unit's profile has it at `key`."""

    key: str


@dataclass(frozen=True)
class Restart:
    """Anything that loads the saved settings: a power cycle, a reset or a recall command."""

    name: str
    run: Command | None
    """None for a power cycle."""
    _: KW_ONLY
    needs: Sequence[str] = ()
    only: Collection[str] | None = None
    """The settings that it loads, if not all. The others keep their values."""
    applies_address: bool = False
    """The datasheet states that the unit then has its saved node and rate."""
    is_brief: bool = False
    """It gets fewer cases, to spare the flash, since another restart shows what is stored."""


POWER_CYCLE = Restart("power-cycle", None, needs=("power",), applies_address=True)


@dataclass(frozen=True)
class FactoryReset:
    """The command that gives each setting its `default`."""

    run: Command
    _: KW_ONLY
    saves: bool | None = True
    """Whether it replaces the saved settings too. None if the datasheet does not say."""
    then: str | None = None
    """The name of a restart that must follow, if the defaults apply only then."""
    resets_all: bool = False
    """A setting with no stated `default` gets a fixed value too."""
    resets_address: bool = True
    """The datasheet states that the node and the rate get their `default`."""
    needs: Sequence[str] = ()


@dataclass(frozen=True)
class AddressPart:
    """A setting that decides where the unit answers."""

    kind: ClassVar[str]

    setting: Setting[Any, int]
    _: KW_ONLY
    applies: Moment | FromProfile
    current: Callable[[Any], int]
    """Where the driver talks now."""
    talk_to: Callable[[Any, int], object] | None = None
    """Points the driver elsewhere, and sends nothing. None if the driver follows by itself."""
    answers_at: Callable[[Any, int], bool] | None = None
    """Probes once. It is needed only without `talk_to`."""

    def moment(self, profile: Profile) -> str:
        """When a new value is stated or assumed to apply."""
        is_open = isinstance(self.applies, FromProfile)
        return str(getattr(profile, self.applies.key) if is_open else self.applies)  # type: ignore[union-attr]


class Node(AddressPart):
    """The unit's number on its link."""

    kind = "node"


class Rate(AddressPart):
    """The unit's rate in bit/s, on a serial or a CAN link."""

    kind = "rate"


@dataclass(frozen=True, kw_only=True, eq=False)
class SettingsTable:
    """The source of generated cases, requirements and defects. What it omits is never checked.

    Raises ValueError if it contradicts itself.
    """

    prefix: str
    """Starts the id of each generated requirement."""
    settings: Sequence[Setting[Any, Any]]
    refusal: Refusal | None = None
    save: Command | None = None
    saves_each_write: bool = False
    atomic_save: bool = False
    """A power loss during a save leaves all the old settings, or all the new."""
    restarts: Sequence[Restart] = (POWER_CYCLE,)
    factory_reset: FactoryReset | None = None
    node: Node | None = None
    rate: Rate | None = None

    rules: Sequence[Rule] = ()
    """No case writes a value that breaks one."""
    background: Values = field(default_factory=dict)
    """The values that settings have while another is tested, in place of the kit's choice."""
    needs: Sequence[str] = ()
    """Of every case."""
    save_needs: Sequence[str] = ()
    prepare: Command | None = None
    """Runs at the start of every case. It may raise NotTested."""
    read_many: Callable[[Any, Sequence[str]], Mapping[str, Any]] | None = None
    """Reads the settings of these names, where that is quicker than one at a time."""
    write_many: Callable[[Any, Values], object] | None = None
    """Writes these settings in few commands, to save time or flash writes. Unused with `rules`."""
    answers: Callable[[Any], bool] | None = None
    """Probes once where the driver talks. By default, it reads the first setting."""
    move_seconds: float = 2.0
    """The longest time until the unit answers at a new address."""
    requirement_ids: Mapping[str, str | Sequence[str]] = field(default_factory=dict)
    """By topic, the family's own requirements, in place of a generated one."""

    every_value_up_to: int = 16
    """A range with no more values than this is read back in full."""
    most_watched: int = 32
    """How many settings a case of one setting reads, with that one in their middle."""
    most_patterns: int = 6
    """How many sets of values are saved. Each costs a flash write for each restart."""
    patterns_per_case: int = 1
    """Each case costs one more flash write, to put the unit back."""
    sequences: int = 2
    sequence_flash_writes: int = 16
    """Of all sequences together."""
    most_in_a_sequence: int | None = None
    """How many neighbouring settings a sequence writes and compares, if not all."""

    def __post_init__(self) -> None:
        if objection := next(self._objections(), None):
            raise ValueError(f"the settings table '{self.prefix}': {objection}")

    def _objections(self) -> Iterator[str]:
        if not (self.writable or self.answers):
            yield "no setting has `read`, `write` and `takes`"
        if self.save and self.saves_each_write:
            yield "give `save` or `saves_each_write`, not both"
        if self.atomic_save and not self.can_save:
            yield "`atomic_save` needs `save` or `saves_each_write`, a restart, and a setting"
        if min(self.most_watched, self.most_patterns, self.patterns_per_case) < 1:
            yield "`most_watched`, `most_patterns` and `patterns_per_case` must be above 0"
        if self.most_in_a_sequence is not None and self.most_in_a_sequence < 1:
            yield "`most_in_a_sequence` must be above 0"
        if min(self.sequences, self.sequence_flash_writes) < 0:
            yield "`sequences` and `sequence_flash_writes` must not be negative"
        for setting in (*self.settings, *(part.setting for part in self.address)):
            yield from (f"'{setting.name}' {text}" for text in _objections_to(setting))
        restarts = [restart.name for restart in self.restarts]
        if len({*restarts, *_TOPICS}) < len(restarts) + len(_TOPICS):
            yield "each restart needs a name of its own, which is not that of a topic"
        yield from _unknown("topic", self.requirement_ids, [*_TOPICS, *restarts])
        yield from _unknown("setting", self.background, self.writable)
        for name, value in self.background.items():
            if value not in (self.writable[name].takes or ()):
                yield f"'{name}' does not take its background value, {value!r}"
        for restart in self.restarts:
            yield from _unknown("setting", restart.only or (), [s.name for s in self.settings])
        if self.factory_reset and self.factory_reset.then:
            yield from _unknown("restart", [self.factory_reset.then], restarts)
        for part in self.address:
            if not (part.setting.write and part.setting.takes):
                yield f"the {part.kind} needs `write` and `takes`"
            if not (part.talk_to or part.answers_at):
                yield f"the {part.kind} needs `talk_to` or `answers_at`"
            if not isinstance(part.applies, FromProfile):
                yield from _unknown("moment", [part.applies], MOMENTS)
            if part.applies != "at_once" and not self.has_flash:
                yield f"a {part.kind} that may not apply at once needs `save` and a restart"

    @cached_property
    def readable(self) -> dict[str, Setting[Any, Any]]:
        """The settings that cases compare, in writing order."""
        return {
            each.name: each
            for each in in_writing_order(self.settings)
            if each.read
            and not (each.is_address or each.is_process_data or each.is_optional or each.may_drift)
        }

    @cached_property
    def writable(self) -> dict[str, Setting[Any, Any]]:
        """The settings that cases change, in writing order."""
        return {name: each for name, each in self.readable.items() if each.write and each.takes}

    @property
    def address(self) -> list[AddressPart]:
        return [part for part in (self.node, self.rate) if part]

    @cached_property
    def all_settings(self) -> list[Setting[Any, Any]]:
        """The settings, and then the node's and the rate's, as a keeper's `settings` needs them."""
        address = {part.setting.name: part.setting for part in self.address}
        others = [each for each in self.settings if each.name not in address]
        return [*others, *(replace(each, is_address=True) for each in address.values())]

    @property
    def has_flash(self) -> bool:
        """Whether the table says what a restart loads."""
        return bool(self.restarts and (self.save or self.saves_each_write))

    @property
    def can_save(self) -> bool:
        """Whether a case could save a setting or a node, and see that after a restart."""
        return self.has_flash and bool(self.writable or self.node)

    def restart(self, name: str) -> Restart:
        by_name = {restart.name: restart for restart in self.restarts}
        for objection in _unknown("restart", [name], by_name):
            raise ValueError(objection)
        return by_name[name]

    def refusal_of(self, setting: Setting[Any, Any]) -> Refusal | None:
        return self.refusal if setting.refusal is None else setting.refusal

    def ids_of(self, topic: str, setting: Setting[Any, Any] | None = None) -> list[str]:
        """The requirements that the cases of a topic verify."""
        given = {**self.requirement_ids, **(setting.requirement_ids if setting else {})}
        ids = given.get(topic, f"{self.prefix}-{topic}")
        return [ids] if isinstance(ids, str) else list(ids)


def _objections_to(setting: Setting[Any, Any]) -> Iterator[str]:
    if "factory-reset" in setting.assumes and setting.default is None:
        yield "assumes its factory value, and has no `default`"
    if (takes := setting.takes) is None:
        return
    for value in (setting.default, *setting.also_takes):
        if value is not None and value not in takes:
            yield f"does not take {value!r}, only {takes}"
    for value in setting.refuses or ():
        if value in takes:
            yield f"both takes and refuses {value!r}"
    holds = setting.holds
    if isinstance(takes, Span) and isinstance(holds, Span):  # noqa: SIM102
        if takes.lowest < holds.lowest or takes.highest > holds.highest:
            yield f"takes {takes}, but holds only {holds}"
    for known, given in (
        (_SETTING_TOPICS, setting.requirement_ids),
        (("refusal", "factory-reset"), setting.assumes),
    ):
        yield from (f"has an {text}" for text in _unknown("topic", given, known))


def _unknown(noun: str, names: Collection[str], known: Collection[str]) -> Iterator[str]:
    for name in names:
        if name not in known:
            yield f"unknown {noun} '{name}'; {choices(name, known)}"
