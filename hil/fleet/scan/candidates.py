"""The kinds of unit that a scan looks for."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from hil.base.text import choices
from hil.dut import registry
from hil.dut.family import DEVICE_KEY, Family
from hil.dut.scanning import Scannable
from hil.errors import InputError
from hil.links.port import has_baudrate, is_socket
from hil.links.specs import LinkSpec, SerialLinkSpec
from hil.rig.spec import RigSpec, UnitEntry, UnitSpec

_DEVICE_FILE_SUFFIXES = (".yaml", ".yml")


@dataclass(eq=False)
class Candidate:
    """The models of one family that a scan cannot tell apart before it has found one."""

    unit: UnitSpec
    """One of the first model, at its usual node."""
    file: Path | None = None
    """The device file or the description that a rig file must name."""
    models: list[str] = field(default_factory=list)
    likely_nodes: list[int] = field(default_factory=list)
    lacks_file: bool = False
    """Its family needs a description, and none was given."""
    is_wanted: bool = True
    """False if the user has named other models. No probe may be a command to it even so."""

    @property
    def family(self) -> Family:
        return self.unit.family

    @property
    def file_key(self) -> str:
        described = self.family.description_file
        return described.key if described and not self.family.origin else DEVICE_KEY

    @property
    def title(self) -> str:
        return self.unit.model.title


def candidates_for(
    link: LinkSpec,
    files: Sequence[Path] = (),
    models: Sequence[str] = (),
    rig: RigSpec | None = None,
    units: Sequence[UnitSpec] = (),
) -> list[Candidate]:
    """List what may be on a link: those of the files, the rig's `units`, and every known family.

    Raises InputError.
    """
    given = [_from_file(path, models) for path in files]
    for each in (each for each in given if each.family.link_type != link.type):
        raise InputError(f"{each.file}: a {each.title} needs a {each.family.link_type} link")
    given += [_from_rig(rig, unit) for unit in units if rig]
    found = [*given, *sorted(_installed(link.type), key=lambda each: each.lacks_file)]
    _check_names(models, found, link)
    if tcp := [each for each in found if each.unit.model.is_tcp_server]:
        if not is_socket(link.port):
            raise InputError(f"a {tcp[0].title} is a TCP server: use --port socket://HOST:PORT")
        found = tcp  # Any other probe would end the connection.
    for each in found:
        each.is_wanted = not models or bool({each.unit.entry.model, each.family.name} & {*models})
    tells_rate = not isinstance(link, SerialLinkSpec) or has_baudrate(link.port) or link.baudrate
    return _grouped(sorted(found, key=lambda each: not each.is_wanted), bool(tells_rate))


def _check_names(models: Sequence[str], found: list[Candidate], link: LinkSpec) -> None:
    known = {name for each in found for name in (each.unit.entry.model, each.family.name)}
    for name in (name for name in models if name not in known):
        family = registry.families_by_model().get(name) or registry.families().get(name)
        if family and family.link_type != link.type:
            raise InputError(f"--model {name}: it needs a {family.link_type} link")
        if family and family.description_file:
            raise InputError(
                f"--model {name}: give its {family.description_file.title} as --device"
            )
        raise InputError(f"--model {name}: unknown model; {choices(name, known)}")


def _grouped(found: Iterable[Candidate], by_rate: bool) -> list[Candidate]:
    groups: dict[object, Candidate] = {}
    for each in found:
        rates = tuple(each.unit.model.all_bitrates) if by_rate else ()
        first = groups.setdefault(
            (each.family.name, each.file and each.file.resolve(), rates), each
        )
        if each.is_wanted == first.is_wanted:
            first.models = [*dict.fromkeys([*first.models, each.unit.entry.model])]
            first.likely_nodes = [*dict.fromkeys([*first.likely_nodes, *each.likely_nodes])]
    return [*groups.values()]


def _candidate(family: Family, model: str, description: object, file: Path | None) -> Candidate:
    nodes = (getattr(description, "node", None), family.factory_node)
    likely = [node for node in nodes if node in family.nodes and node is not None]
    entry, profile = UnitEntry(model=model, link="link"), family.models[model].profile()
    node = next(iter(likely), family.nodes[0])
    unit = UnitSpec(model, entry, family, node, profile, False, description)
    return Candidate(unit, file, likely_nodes=likely)


def _installed(link_type: str) -> Iterator[Candidate]:
    """Yield each model of the registered families, the project's own first."""
    for family in sorted(registry.families().values(), key=lambda each: each.is_bundled):
        if family.link_type != link_type:
            continue
        described, description = family.description_file, None
        if described and described.default:
            description = described.read(described.default, None)
        elif described:
            if isinstance(family.keeper, type) and issubclass(family.keeper, Scannable):
                description = family.keeper.description_of_any()
            if description is None:
                continue
        for model in family.models:
            candidate = _candidate(family, model, description, None)
            candidate.lacks_file = bool(described and not described.default)
            yield candidate


def _from_file(path: Path, models: Sequence[str]) -> Candidate:
    """Read a device file, or else the description that a family asks for, such as an EDS."""
    if not path.is_file():
        raise InputError(f"--device: there is no file {path}")
    readers = [each for each in registry.families().values() if each.description_file]
    named = [each for each in readers if {each.name, *each.models} & {*models}]
    if path.suffix.lower() in _DEVICE_FILE_SUFFIXES:
        try:
            family = registry.family_from_file(path)
        except InputError:
            if not named:
                raise
        else:
            assert family.origin is not None
            return _candidate(family, next(iter(family.models)), family.origin.description, path)
    problems = []
    for family in named or readers:
        if (described := family.description_file) and (named or not described.default):
            try:
                description = described.read(path, None)
            except (InputError, OSError, ValueError) as error:
                problems.append(f"it is no {described.title}: {error}")
                continue
            model = next(name for name in (*models, *family.models) if name in family.models)
            return _candidate(family, model, description, path)
    raise InputError("; ".join([f"--device {path}: a device file's name ends in .yaml", *problems]))


def _from_rig(rig: RigSpec, unit: UnitSpec) -> Candidate:
    usual = _candidate(unit.family, unit.entry.model, unit.description, None)
    name = getattr(unit.entry, usual.file_key)
    return Candidate(
        replace(usual.unit, profile=unit.profile),
        rig.path.parent / name if name else None,
        likely_nodes=[unit.node, *usual.likely_nodes],
    )
