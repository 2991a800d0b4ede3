"""The ways in which a value is written. Each ValueError reads on from `Key=text`."""

import math
import re
from typing import NamedTuple

from hil.devices.canopen.eds.data_types import (
    BOOLEAN,
    UNICODE_STRING,
    UNSIGNED8,
    UNSIGNED16,
    UNSIGNED32,
    DataType,
    Value,
)

# Far more than any type needs, and few enough for int() and for the patterns to be quick.
_LONGEST_NUMBER = 400
_INTEGER = re.compile(
    r"(?P<sign>[+-]?)(?:0x(?P<hex>[0-9a-f]+)|(?P<suffixed>[0-9][0-9a-f]*(?: [0-9a-f]{4})*)h"
    r"|0(?P<octal>[0-7]+)|(?P<decimal>0|[1-9][0-9]*))"
)
_BASES = {"hex": 16, "suffixed": 16, "octal": 8, "decimal": 10}
_DECIMAL = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:e[+-]?[0-9]+)?")
_WHOLE_DECIMAL = re.compile(r"([+-]?(?:0|[1-9][0-9]*))\.0*")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}\.[0-9]{3}")
_NODE_ID = re.compile(r"\$?[({]?node[ _-]?id[)}]?")
_TRUTH = {"false": 0, "true": 1}
_SMALLEST_NORMAL = {4: 2.0**-126, 8: 2.0**-1022}


class Reading(NamedTuple):
    value: Value
    follows_node: bool = False


class _Integer(NamedTuple):
    value: int
    is_bit_pattern: bool


def parse_flag(text: str) -> bool:
    return bool(_whole(text, BOOLEAN))


def parse_unsigned8(text: str) -> int:
    return _whole(text, UNSIGNED8)


def parse_unsigned16(text: str) -> int:
    return _whole(text, UNSIGNED16)


def parse_unsigned32(text: str) -> int:
    return _whole(text, UNSIGNED32)


def is_string(data_type: DataType) -> bool:
    return data_type.kind == "text" or data_type == UNICODE_STRING


def parse_value(text: str, data_type: DataType, node: int, encoding: str = "utf-8") -> Reading:
    if data_type.kind in ("text", "bytes"):
        return Reading(_bytes(text, data_type, encoding))
    text = _normalised(text)
    if data_type.kind == "real":
        return Reading(_real(text, data_type))
    if "node" in text:
        return Reading(_fitted(_node_sum(text, node), data_type), follows_node=True)
    return Reading(_whole(text, data_type))


def parse_limit(text: str, data_type: DataType, node: int) -> Reading:
    """Unlike a value, a limit on an integer may have a fraction."""
    if data_type.kind in ("text", "bytes"):
        raise ValueError(f"has no meaning for {data_type.name}")
    text = _normalised(text)
    if data_type.kind != "real" and _DECIMAL.fullmatch(text):
        _refuse_thousands(text)
        limit = float(text)
        if math.isfinite(limit) and not limit.is_integer():
            _fitted(int(limit), data_type)
            return Reading(limit)
    return parse_value(text, data_type, node)


def _normalised(text: str) -> str:
    if len(text) > _LONGEST_NUMBER:
        raise ValueError("is too long for a number")
    # Word processors replace the minus sign.
    return text.lower().replace("\u2212", "-").replace("\u2013", "-")


def _refuse_thousands(text: str) -> None:
    if _MAYBE_THOUSANDS.fullmatch(text):
        raise ValueError("may have a decimal point or a thousands separator")


def _integer(text: str) -> _Integer:
    match = _INTEGER.fullmatch(text)
    if not match or not match.lastgroup:
        if re.fullmatch(r"[+-]?0[0-9]+", text):
            raise ValueError("starts with 0, which means octal, but is not octal")
        raise ValueError("is not a whole number" if _DECIMAL.fullmatch(text) else "is not a number")
    value = int(match[match.lastgroup].replace(" ", ""), _BASES[match.lastgroup])
    is_bit_pattern = match.lastgroup != "decimal" and not match["sign"]
    return _Integer(-value if match["sign"] == "-" else value, is_bit_pattern)


def _whole(text: str, data_type: DataType) -> int:
    text = _normalised(text)
    if data_type.kind == "boolean" and text in _TRUTH:
        return _TRUTH[text]
    _refuse_thousands(text)
    if with_point := _WHOLE_DECIMAL.fullmatch(text):
        text = with_point[1]
    value, is_bit_pattern = _integer(text)
    if is_bit_pattern and data_type.kind == "signed":
        return int(_from_bits(value, data_type))
    return _fitted(value, data_type)


def _node_sum(text: str, node: int) -> int:
    terms = [term.strip() for term in text.split("+")]
    offsets = [term for term in terms if not _NODE_ID.fullmatch(term)]
    if len(offsets) != len(terms) - 1 or not all(map(_INTEGER.fullmatch, offsets)):
        raise ValueError("is not a sum of $NODEID and numbers")
    return node + sum(_integer(offset).value for offset in offsets)


def _real(text: str, data_type: DataType) -> float:
    if _DECIMAL.fullmatch(text):
        value = float(text)
        try:
            data_type.encode(value)
        except ValueError:
            value = math.inf
        if math.isinf(value):
            raise ValueError(f"does not fit {data_type.name}")
        return value
    bits, is_bit_pattern = _integer(text)
    value = float(_from_bits(bits, data_type)) if is_bit_pattern else math.nan
    # 0x10 may mean 16. As a bit pattern it is 2e-44, which nobody means.
    if math.isnan(value) or 0 < value < _SMALLEST_NORMAL[data_type.size or 0]:
        raise ValueError(f"is not the bit pattern of an ordinary {data_type.name}")
    return value


def _from_bits(bits: int, data_type: DataType) -> int | float:
    size = data_type.size or 0
    if bits >> 8 * size:
        raise ValueError(f"does not fit {data_type.name}")
    value = data_type.decode(bits.to_bytes(size, "little"))
    assert not isinstance(value, bytes)
    return value


def _fitted(value: int, data_type: DataType) -> int:
    lowest, highest = data_type.lowest or 0, data_type.highest or 0
    if not lowest <= value <= highest:
        raise ValueError(f"does not fit {data_type.name} ({lowest} to {highest})")
    return value


def _bytes(text: str, data_type: DataType, encoding: str) -> bytes:
    if data_type == UNICODE_STRING:
        return text.encode("utf-16-le")
    if data_type.kind == "text":
        try:
            return text.encode(encoding)
        except UnicodeEncodeError:
            raise ValueError("is neither UTF-8 nor Windows-1252") from None
    if data_type.size is not None:
        # The time types are 48-bit numbers on the bus.
        as_number = DataType(data_type.code, data_type.name, "unsigned", data_type.size)
        return as_number.encode(_whole(text, as_number))
    try:
        return bytes.fromhex(text)
    except ValueError:
        raise ValueError("is not pairs of hex digits, without 0x") from None
