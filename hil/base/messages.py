"""Wording that several back ends share."""

from collections.abc import Sequence

from hil.base.text import printable
from hil.errors import RigError


def excerpt(text: str, longest: int = 120) -> str:
    """Shorten an instrument's output to one line that is safe to show."""
    line = printable(" ".join(text[: longest * 4].split()))
    return line if len(line) <= longest else f"{line[:longest]}..."


def last_output(lines: Sequence[str]) -> str:
    """Quote a program's last lines. The very last come first, where a run's summary shows them."""
    first = f"Its last output: {' | '.join(lines[-2:])}"
    return "\n  ".join([f"{first}\nBefore that:", *lines[:-2]]) if lines[:-2] else first


def missing_extra(package: str, extra: str) -> RigError:
    return RigError(f'{package} is not installed; run pip install "sensor-hil[{extra}]"')
