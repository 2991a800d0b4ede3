"""The pins that a run suggests, as YAML for a rig file, with their evidence as comments."""

from collections.abc import Iterator

import yaml

from hil.base.text import counted
from hil.record.pins import Suggestion
from hil.record.record import Outcome, RunRecord, UnitRecord
from hil.reporting.rendering import shorten

_MOST_CASES = 5
_LONGEST_COMMENT = 400
# YAML allows 1024 characters for a key that has no `?` in front.
_LONGEST_PLAIN_KEY = 1000


def pins_yaml(record: RunRecord) -> str:
    """Write a `profile` for each unit with a suggestion. It has the keys that were pinned too."""
    lines = [_comment(0, text) for text in _notes(record)]
    units = [unit for unit in record.units if unit.tested]
    changed = [unit for unit in units if unit.new_pins]
    for unit in (unit for unit in units if not unit.new_pins):
        lines += ["", _comment(0, f"{unit.name} ({unit.model}): no pin is suggested.")]
        lines += [text for each in unit.suggestions or () for text in _suggestion(0, each)]
    lines += ["", "duts:"] if changed else []
    for unit in changed:
        lines += _unit(unit, record)
    return "\n".join(lines) + "\n"


def _notes(record: RunRecord) -> Iterator[str]:
    yield f"Suggested for {record.rig.file} by the run of {record.started:%Y-%m-%d %H:%M:%S}."
    if any(unit.new_pins for unit in record.units):
        yield "A pin says that the unit is right to behave so. Review each one before you paste."
        yield "Each `profile` below takes the place of that unit's `profile` in the rig file."
    if record.simulated:
        yield "SIMULATED: this says nothing about real hardware."
    if record.defects:
        yield f"Seeded defects: {', '.join(record.defects)}."
    if record.left_out or record.errors or record.rerun or record.plan != "release":
        yield "This was not a whole run of the release plan, so other cases may disagree."
    elif record.pytest_arguments:
        arguments = " ".join(record.pytest_arguments)
        yield f"If its arguments kept cases from running, those may disagree: {arguments}"


def _unit(unit: UnitRecord, record: RunRecord) -> Iterator[str]:
    yield f"  {_key(unit.name, 2)}"
    if failed := sum(case.outcome is Outcome.FAILED for case in record.cases_of(unit.name)):
        yield _comment(4, f"It failed {counted(failed, 'case')}. Find out why before you pin.")
    yield "    profile:"
    suggested = {each.key for each in unit.new_pins}
    for key, value in unit.profile.items():
        if key in unit.pinned and key not in suggested:
            yield f"      {_key(key, 6)} {_flow(value)}  # pinned already"
    for suggestion in unit.suggestions or ():
        yield from _suggestion(6, suggestion)


def _suggestion(indent: int, suggestion: Suggestion) -> Iterator[str]:
    key, evidence = suggestion.key, suggestion.evidence
    if suggestion.value is None:
        yield _comment(indent, f"No pin for {key}: {suggestion.objection}")
    else:
        yield f"{' ' * indent}{_key(key, indent)} {_flow(suggestion.value)}"
    for each in evidence[:_MOST_CASES]:
        yield _comment(indent, f"  {each.case}")
        yield _comment(indent, f"    {each.seen}")
    if more := len(evidence[_MOST_CASES:]):
        yield _comment(indent, f"  and {more} more in run.json")


def _comment(indent: int, text: str) -> str:
    """Write text as one comment line. YAML has more line ends than the newline."""
    shown = (c if c.isprintable() else ascii(c)[1:-1] for c in shorten(text, _LONGEST_COMMENT))
    return f"{' ' * indent}# {''.join(shown)}".rstrip()


def _key(name: str, indent: int) -> str:
    text = _flow(name)
    return f"{text}:" if len(text) < _LONGEST_PLAIN_KEY else f"? {text}\n{' ' * indent}:"


def _flow(value: object) -> str:
    """Write a value as YAML on one line."""
    match value:
        case dict():
            pairs = (f"{_flow(key)}: {_flow(item)}" for key, item in value.items())
            return f"{{{', '.join(pairs)}}}"
        case list():
            return f"[{', '.join(map(_flow, value))}]"
        case float() if value.is_integer() and abs(value) < 1e15:
            return str(int(value))
    style = '"' if isinstance(value, str) and not value.isprintable() else None
    text = yaml.safe_dump([value], default_flow_style=True, default_style=style, width=1 << 30)
    return text.strip()[1:-1]
