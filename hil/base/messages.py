"""Wording that several back ends share."""

from hil.base.text import printable
from hil.errors import RigError


def excerpt(text: str, longest: int = 120) -> str:
    """Shorten an instrument's output to one line that is safe to show."""
    line = printable(" ".join(text[: longest * 4].split()))
    return line if len(line) <= longest else f"{line[:longest]}..."


def missing_extra(package: str, extra: str) -> RigError:
    return RigError(f'{package} is not installed; run pip install "sensor-hil[{extra}]"')
