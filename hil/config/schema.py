"""Building blocks for the parts of a rig file. Scalars arrive as text and are typed here."""

import re
from typing import Annotated, Any, get_args

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from hil.base.text import choices, printable


def read_hex(value: object) -> object:
    # A leading zero stays decimal: nobody who types node 010 means 8.
    if isinstance(value, str) and re.fullmatch(r"\s*[+-]?0[xX][0-9a-fA-F]{1,16}\s*", value):
        return int(value, 16)
    return value


def _holds_floats(annotation: object) -> bool:
    return annotation is float or any(map(_holds_floats, get_args(annotation)))


def _lower(value: object) -> object:
    return value.strip().lower() if isinstance(value, str) else value


def _one_line(text: str) -> str:
    if "\n" in text or printable(text) != text:
        raise ValueError("must be one line, with no control characters")
    return text


Integer = Annotated[int, BeforeValidator(read_hex)]
Positive = Annotated[float, Field(gt=0)]
Fraction = Annotated[float, Field(ge=0, lt=1)]
Text = Annotated[str, Field(min_length=1, max_length=256), AfterValidator(_one_line)]
ANY_CASE = BeforeValidator(_lower)
Keyword = Annotated[Text, ANY_CASE]


class Section(BaseModel):
    """A mapping in a rig file. An unknown key is an error; a key left blank counts as absent."""

    model_config = ConfigDict(
        frozen=True, allow_inf_nan=False, str_strip_whitespace=True, defer_build=True
    )

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        fields = {field.alias or name: field for name, field in cls.model_fields.items()}
        for key in data:
            if key not in fields:
                raise PydanticCustomError(
                    "unknown_key",
                    "unknown key; {advice}",
                    {"advice": choices(key, fields), "key": key},
                )
        given = {key: value for key, value in data.items() if value is not None}
        for key, value in given.items():
            # Here and not in a type of its own, so that a plain `float` in any section takes hex.
            if _holds_floats(fields[key].annotation):
                given[key] = [*map(read_hex, value)] if isinstance(value, list) else read_hex(value)
        return given
