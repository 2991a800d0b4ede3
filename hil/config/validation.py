"""Checks a YAML file against its schema. Each refusal names the file, the line and the cause."""

from typing import Protocol, TypeVar

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from hil.config.schema import Section, read_hex
from hil.config.yaml_file import KeyPath, YamlFile
from hil.errors import InputError

S = TypeVar("S", bound=Section)

MOST_PROBLEMS = 10
REQUIRED = "this key is required"

_NOT_A_MAPPING = "expected keys and values, such as `key: value`"
_PLAIN_WORDS = {
    "missing": REQUIRED,
    "model_type": _NOT_A_MAPPING,
    "dict_type": _NOT_A_MAPPING,
    "tuple_type": "expected a list, such as [a, b]",
    "string_type": "expected text",
    "int_parsing": "expected a whole number",
    "int_type": "expected a whole number",
    "float_type": "expected a number",
    "bool_type": "expected true or false",
    "string_too_short": "expected text",
    "float_parsing": "expected a number, with a decimal point if any",
    "bool_parsing": "expected true or false",
}


class Locator(Protocol):
    """A file that knows the line of each key."""

    def locate(self, keys: KeyPath, cause: str) -> str: ...


def validate(file: Locator, section: type[S], data: object, keys: KeyPath) -> S:
    """Build a section from the data at `keys`. Raises InputError, with a line for each problem."""
    try:
        return section.model_validate(data)
    except ValidationError as error:
        # pydantic calls a list too short when it has only refused some of its entries.
        errors = [
            details
            for details in error.errors()
            if details["type"] != "too_short"
            or len(details["input"]) < details["ctx"]["min_length"]
        ]
        problems = [_explain(file, keys, details) for details in errors[:MOST_PROBLEMS]]
        raise InputError("\n".join(problems)) from None


def _explain(file: Locator, keys: KeyPath, details: ErrorDetails) -> str:
    keys = [*keys, *(key for key in details["loc"] if key != "[key]")]
    cause = _PLAIN_WORDS.get(details["type"], details["msg"].removeprefix("Value error, "))
    cause = cause.replace("Input should be", "expected")
    if details["type"] in ("too_short", "too_long"):
        context = details["ctx"]
        most = context.get("max_length")
        bound = f"at most {most}" if most else f"at least {context['min_length']}"
        cause = f"the number of entries must be {bound}; found {len(details['input'])}"
    elif details["type"] == "unknown_key":
        keys.append(details["ctx"]["key"])
    elif isinstance(details["input"], str):
        cause += f"; found {details['input'][:60]!r}"
    return file.locate(keys, cause)


def check_format(file: YamlFile, known: int) -> None:
    # Before the rest, because a later format may have keys that this version would call unknown.
    found = file.data.get("format") if isinstance(file.data, dict) else None
    if read_hex(found) not in (None, known, str(known)):
        cause = f"this version of sensor-hil reads format {known} only"
        raise InputError(file.locate(("format",), cause))
