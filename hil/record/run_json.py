"""The run record to and from `run.json`."""

import contextlib
import json
import math
import re
import stat
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import to_jsonable_python

from hil.base.text import printable
from hil.errors import InputError
from hil.record.record import CaseRecord, RunRecord

FORMAT = 1
SIGNATURE = re.compile(rb'\A\{\s*"format":\s*\d+,\s*"verdict":')
MOST_MEBIBYTES, MOST_LEVELS = 64, 32
_ESCAPED_CONTROL = re.compile(r"\\[ubfr]")


def run_json(record: RunRecord) -> str:
    """Write a record as strict JSON with one case to a line, which suits grep and diff."""
    head = {"format": record.format, "verdict": record.verdict}
    head |= record.model_dump(exclude={"cases"})
    opening = json.dumps(_plain(head), indent=2, ensure_ascii=False).removesuffix("\n}")
    lines = ",".join(f"\n    {_case_json(case)}" for case in record.cases)
    return f'{opening},\n  "cases": [{lines}\n  ]\n}}\n'


def _case_json(case: CaseRecord) -> str:
    """Write one case as JSON. Only odd text, a date or NaN takes the slow way, `_plain`."""
    fields = case.model_dump()
    with contextlib.suppress(ValueError, TypeError):
        text = json.dumps(fields, ensure_ascii=False, allow_nan=False)
        if printable(text) == text and not _ESCAPED_CONTROL.search(text):
            return text
    return json.dumps(_plain(fields), ensure_ascii=False)


def _plain(value: object) -> object:
    """Convert a value to what strict JSON can hold.

    Pydantic's own JSON stops at a lone surrogate, and writes NaN as a null that it cannot read
    back.
    """
    match value:
        case str():
            return printable(value)
        case float():
            return value if math.isfinite(value) else json.dumps(value)
        case int() | None:
            return value
        case dict():
            return {printable(str(key)): _plain(item) for key, item in value.items()}
        case list() | tuple() | set() | frozenset():
            return [_plain(item) for item in value]
        case _:
            return _plain(to_jsonable_python(value, bytes_mode="hex", fallback=str))


def load_run_json(path: Path) -> RunRecord:
    stored = _read_json(path)
    version = stored.get("format") if isinstance(stored, dict) else None
    if type(version) is not int or version < FORMAT:
        raise InputError(f"{path} is not a sensor-hil run record: it has no format number")
    if version > FORMAT:
        raise InputError(
            f"{path} has format {version}, and this version reads format {FORMAT}; "
            "upgrade sensor-hil"
        )
    if _is_too_deep(stored):
        raise InputError(f"{path} is damaged: it nests more than {MOST_LEVELS} levels deep")
    try:
        return RunRecord.model_validate(stored)
    except ValidationError as error:
        first = error.errors()[0]
        field = printable(".".join(map(str, first["loc"])))[:200]
        raise InputError(f"{path} is damaged: {field}: {first['msg']}") from error


def _read_json(path: Path) -> object:
    try:
        status = path.stat()
        # Opening a pipe would wait for ever.
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"cannot read {path}: it is not a regular file")
        if status.st_size > MOST_MEBIBYTES << 20:
            raise InputError(f"{path} is too large for a run record: over {MOST_MEBIBYTES} MiB")
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged: it is not JSON ({error})") from error


def _is_too_deep(stored: object) -> bool:
    level = [stored]
    for _ in range(MOST_LEVELS):
        level = [
            item
            for parent in level
            if isinstance(parent, dict | list)
            for item in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(item, dict | list)
        ]
    return bool(level)
