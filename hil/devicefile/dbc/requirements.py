"""The requirements that follow from a DBC file."""

from collections.abc import Iterator

from hil.devicefile.description import DeviceFile
from hil.devicefile.requirements import Statement

PRESENCE, LENGTH, PERIOD, RANGE = (
    f"message-{aspect}" for aspect in ("presence", "length", "period", "range")
)
OPTIONAL, FIRST_MESSAGE = "event-messages", "first-message"
_SECTION = "Messages"


def first_message_seconds(file: DeviceFile) -> float:
    """Return the longest time from power-on to a message.

    For a unit that takes requests, the boot time is that of a reply, and a period may follow it.
    """
    assert file.dbc is not None
    period = 0 if file.is_only_heard else file.dbc.shortest_period or file.dbc.listen_seconds
    return (file.boot_seconds or 0) + 1.1 * period


def dbc_statements(file: DeviceFile) -> Iterator[Statement]:
    if (sender := file.dbc) is None:
        return
    texts = {}
    if sender.expected:
        texts[PRESENCE] = "Each message that has a period, or is expected, is sent."
        texts[LENGTH] = "Each such message has the length that the DBC file gives it."
    if sender.periodic:
        texts[PERIOD] = "Each message keeps its period, with no lost frame and no burst."
    if any(message.limited for message in sender.expected):
        texts[RANGE] = "Each signal of such a message keeps to its range or its value table."
    if sender.optional:
        texts[OPTIONAL] = "A message with no period has its length and its ranges when it comes."
    yield from (Statement(topic, _SECTION, text) for topic, text in texts.items())
    if file.boot_seconds and (file.is_only_heard or (sender.expected and not sender.given)):
        text = (
            f"The first message comes within {1000 * first_message_seconds(file):g} ms of power-on."
        )
        reason = "" if sender.expected else "no message has a period, or is listed under `expect`"
        yield Statement(FIRST_MESSAGE, "Times", text, reason)
    for each in sender.untestable:
        topic = f"message-{each.message}-{each.aspect}".rstrip("-")
        yield Statement(topic, _SECTION, each.text, each.reason)
