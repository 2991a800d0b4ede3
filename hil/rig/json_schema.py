"""The rig file's JSON Schema, for editors. It knows each key, but not how the parts fit."""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue, models_json_schema
from pydantic_core import core_schema

from hil.config.schema import ANY_CASE, Section
from hil.dut import registry
from hil.dut.family import DEVICE_KEY, Family
from hil.links.specs import LINK_TYPES
from hil.rig.description import rig_entry_type
from hil.rig.shipping import shipping_type
from hil.rig.spec import RIG_FORMAT, RigEntry, UnitEntry

SCHEMA_FILE = "rig.schema.json"
DRAFT = "http://json-schema.org/draft-07/schema#"

# pydantic leaves a bound under its own name if it stands behind a validator, and writes a tuple
# in a later draft than editors read.
_RENAMED = {
    "ge": "minimum",
    "le": "maximum",
    "gt": "exclusiveMinimum",
    "lt": "exclusiveMaximum",
    "prefixItems": "items",
}
_NULL = {"type": "null"}


class AsLoaded(GenerateJsonSchema):
    """Generates a schema that accepts what the loader does, where that differs from pydantic."""

    def str_schema(self, schema: core_schema.StringSchema) -> JsonSchemaValue:
        # An editor takes `channel: 0` for a number, and the loader for text.
        return super().str_schema(schema) | {"type": ["string", "number", "boolean"]}

    def generate_inner(self, schema: Any) -> JsonSchemaValue:
        found = super().generate_inner(schema)
        for name in (name for name in _RENAMED if name in found):
            found[_RENAMED[name]] = found.pop(name)
        return found

    def function_before_schema(
        self, schema: core_schema.BeforeValidatorFunctionSchema
    ) -> JsonSchemaValue:
        found, function = super().function_before_schema(schema), schema["function"]["function"]
        if function is ANY_CASE.func and "enum" in found:
            words = "|".join(map(_in_any_case, found["enum"]))
            return {"anyOf": [found, {"type": "string", "pattern": f"^({words})$"}]}
        # Nothing tells what other forms a section's own validator takes.
        is_known = function.__module__ == Section.__module__ or "json_schema_input_schema" in schema
        return found if is_known else {"anyOf": [found, {}]}

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        """Allow null for a key that has a default, since a blank key counts as absent."""
        found = super().default_schema(schema)
        default = found.pop("default", None)
        if _NULL not in found.get("anyOf", ()):
            found = {"anyOf": [found, _NULL]}
        return found if default is None else found | {"default": default}

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        found = super().model_schema(schema) | {"additionalProperties": False}
        # A class's name and docstring are about the code.
        return {key: value for key, value in found.items() if key not in ("title", "description")}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def rig_schema(families: Iterable[Family], instrument_types: Iterable[str]) -> str:
    """Write the schema as JSON text in ASCII. Raises InputError for a broken plugin."""
    by_model = {model: family for family in families for model in family.models}
    instruments = {name: registry.instrument_spec(name) for name in instrument_types}
    shipping = {}
    for family in {family.name: family for family in by_model.values()}.values():
        if kind := shipping_type(family):
            shipping[family.name] = kind
    profiles = [family.models[model].profile for model, family in by_model.items()]
    entry = rig_entry_type(by_model.values())
    sections = [entry, *LINK_TYPES.values(), *instruments.values(), *profiles]
    references, found = models_json_schema(
        [(section, "validation") for section in dict.fromkeys([*sections, *shipping.values()])],
        ref_template="#/definitions/{model}",
        schema_generator=AsLoaded,
    )
    definitions = found["$defs"]

    def reference(section: type[Section]) -> JsonSchemaValue:
        return references[section, "validation"]

    def by_type(types: Mapping[str, type[Section]]) -> JsonSchemaValue:
        return _chosen_by("type", {name: reference(each) for name, each in types.items()})

    def unit_keys(model: str, family: Family) -> JsonSchemaValue:
        kind = shipping.get(family.name)
        ways = [reference(kind), {"type": "string"}] if kind else []
        keys = {
            "node": {"minimum": family.nodes[0], "maximum": family.nodes[-1]},
            "profile": {"anyOf": [reference(family.models[model].profile), _NULL]},
            "shipping": {"anyOf": [*ways, _NULL]},
        }
        return {"properties": keys}

    unit = definitions[UnitEntry.__name__]
    choice = _chosen_by("model", {model: unit_keys(model, f) for model, f in by_model.items()})
    unit["properties"] |= choice["properties"]
    unit["allOf"] = choice["allOf"]
    unit["oneOf"] = [{"required": [key]} for key in ("model", DEVICE_KEY)]
    rig = definitions.pop(RigEntry.__name__)
    rig["properties"]["format"] = {"enum": [RIG_FORMAT, None]}
    rig["properties"]["links"]["additionalProperties"] = by_type(LINK_TYPES)
    rig["properties"]["instruments"]["anyOf"][0]["additionalProperties"] = by_type(instruments)
    heading = {"$schema": DRAFT, "title": "sensor-hil rig file"}
    return json.dumps(heading | rig | {"definitions": definitions}, indent=1) + "\n"


def _in_any_case(word: str) -> str:
    return "".join(f"[{letter}{letter.upper()}]" for letter in word)


def _chosen_by(key: str, choices: Mapping[str, JsonSchemaValue]) -> JsonSchemaValue:
    """Make a schema that is chosen by the value of `key`.

    It uses `if`, so that an editor names the wrong key. With `oneOf`, it would only say that none
    fits.
    """
    return {
        "type": "object",
        "required": [key],
        "properties": {key: {"enum": sorted(choices)}},
        "allOf": [
            {"if": {"required": [key], "properties": {key: {"const": name}}}, "then": choices[name]}
            for name in sorted(choices)
        ],
    }
