"""The keys under `dbc`, and those of a device file that has nothing else."""

from typing import Annotated

from pydantic import AfterValidator, Field

from hil.devicefile.entries import MOST_VALUES, ONE_OR_MORE, DeviceEntry, Name
from hil.kit.config import Keyword, Positive, Section, Text

MOST_MESSAGES = 500
"""Of one unit."""
LONGEST_LISTEN_MS = 120_000
SHORTEST_PERIOD_MS = 0.5


def _check_period(ms: float) -> float:
    if 0 < ms < SHORTEST_PERIOD_MS:
        raise ValueError(f"expected 0, or {SHORTEST_PERIOD_MS} ms or more")
    return ms


Names = Annotated[tuple[Text, ...], ONE_OR_MORE, Field(max_length=MOST_VALUES)]
Period = Annotated[float, Field(ge=0, le=3_600_000), AfterValidator(_check_period)]


class DbcEntry(Section):
    file: Text
    node: Names = ()
    messages: Names = ()
    ignore: Names = ()
    expect: Names = ()
    periods: Annotated[dict[Text, Period], Field(max_length=MOST_VALUES)] = {}
    j1939: bool | None = None
    listen_ms: Annotated[float, Field(ge=1000, le=LONGEST_LISTEN_MS)] = 5000
    given: dict[Text, Text] = {}


class SignalValueEntry(Section):
    signal: Text
    unit: Text | None = None
    quantity: Keyword | None = None
    accuracy: Positive | None = None
    accuracy_percent: Annotated[float, Field(gt=0, le=100)] | None = None
    description: Annotated[str, Field(max_length=2000)] = ""


class SignalValues(Section):
    values: Annotated[dict[Name, SignalValueEntry], Field(max_length=MOST_VALUES)] = {}


class DbcDeviceEntry(DeviceEntry, SignalValues):
    dbc: DbcEntry
