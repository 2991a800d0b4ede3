"""Finds data for a message in which each signal is legal, also where signals overlap."""

import random
from collections.abc import Callable

from hil.devicefile.dbc.protocol import Codes, Message, Signal

_TRIES = 200
_LARGEST_USUAL_FLOAT = 1000.0


def usual_code(signal: Signal) -> float:
    """Pick a legal code, away from the ends of the range."""
    if signal.selects:
        return min(signal.selects)
    low, high = signal.bounds
    if signal.type.kind != "f":
        return low + (high - low) * 2 // 5
    size = _LARGEST_USUAL_FLOAT
    return min(max((max(low, -size) + min(high, size)) / 2, low), high)


def payload(
    message: Message, given: Codes, pick: Callable[[Signal], float] = usual_code
) -> bytes | None:
    """Return data with the `given` codes and the other signals legal, or None if none is found."""
    draw = random.Random(0)

    def any_code(signal: Signal) -> float:
        low, high = signal.bounds
        if signal.type.kind == "f" or signal.selects:
            return usual_code(signal)
        return draw.choice([low, high, draw.randint(int(low), int(high))])

    for attempt in range(_TRIES):
        codes: Codes = {}
        for signal in (each for each in message.signals if message.is_shown(each, codes)):
            codes[signal] = given.get(signal, (any_code if attempt else pick)(signal))
        # Where signals overlap, the last one that is written has its way.
        order = draw.sample([*codes], len(codes)) if attempt else [*codes]
        data = b"\xff" * message.length if message.is_j1939 else bytes(message.length)
        for signal in sorted(order, key=lambda each: (each in given, bool(each.selects))):
            data = signal.put(data, codes[signal])
        found = message.codes_in(data)
        is_legal = all(each in given or each.is_legal(code) for each, code in found.items())
        if is_legal and all(
            each in found and each.put(data, given[each]) == data for each in given
        ):
            return data
    return None
