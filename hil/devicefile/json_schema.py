"""The device file's JSON Schema, for editors. It knows each key, but not how the parts fit."""

import json
from typing import Any

from pydantic.json_schema import JsonSchemaValue, models_json_schema
from pydantic_core import core_schema

from hil.devicefile.entries import AS_MAPPING, DEVICE_FORMAT, ONE_OR_MORE
from hil.devicefile.protocols import PROTOCOLS
from hil.rig.json_schema import DRAFT, AsLoaded

SCHEMA_FILE = "device.schema.json"

_SCALAR = {"type": ["string", "number", "boolean"]}


class _WithShortForms(AsLoaded):
    """Also accepts one item in place of a list, and a list in place of choices."""

    def function_before_schema(
        self, schema: core_schema.BeforeValidatorFunctionSchema
    ) -> JsonSchemaValue:
        function = schema["function"]["function"]
        if function not in (ONE_OR_MORE.func, AS_MAPPING.func):
            return super().function_before_schema(schema)
        found = self.generate_inner(schema["schema"])
        short = (
            found["items"] if function is ONE_OR_MORE.func else {"type": "array", "items": _SCALAR}
        )
        return {"anyOf": [found, short]}


def device_schema() -> str:
    """Write the schema as JSON text in ASCII."""
    entries = dict.fromkeys(protocol.entry for protocol in PROTOCOLS.values())
    references, found = models_json_schema(
        [(entry, "validation") for entry in entries],
        ref_template="#/definitions/{model}",
        schema_generator=_WithShortForms,
    )
    definitions: dict[str, Any] = found["$defs"]
    for keys in (definitions[entry.__name__]["properties"] for entry in entries):
        if "values" in keys:
            keys["values"] = {"anyOf": [keys["values"], {"type": "string"}]}
    own = definitions["FramesEntry"]["properties"]["values"]["anyOf"][0]
    signal = {"$ref": "#/definitions/SignalValueEntry"}
    own["additionalProperties"] = {
        "if": {"required": ["signal"]},
        "then": signal,
        "else": own["additionalProperties"],
    }
    # With `if`, an editor names the wrong key. With `oneOf`, it would only say that none fits.
    by_protocol = [
        {
            "if": {"required": ["protocol"], "properties": {"protocol": {"const": name}}},
            "then": references[protocol.entry, "validation"],
        }
        for name, protocol in PROTOCOLS.items()
    ]
    only_dbc = {"required": ["dbc"], "not": {"required": ["protocol"]}}
    by_protocol.append({"if": only_dbc, "then": references[PROTOCOLS["dbc"].entry, "validation"]})
    schema = {
        "$schema": DRAFT,
        "title": "sensor-hil device file",
        "type": "object",
        "required": ["format", "model"],
        "properties": {"format": {"const": DEVICE_FORMAT}, "protocol": {"enum": [*PROTOCOLS]}},
        "allOf": by_protocol,
        "definitions": definitions,
    }
    return json.dumps(schema, indent=1) + "\n"
