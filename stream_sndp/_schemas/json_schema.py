"""JSON Schemas of the events and the answers."""

from collections.abc import Iterable
from typing import Any, get_args

import msgspec

from stream_sndp._events import CONTRACT, Answer, Avoid, Batch, Readable, Request, Update, incoming, limits
from stream_sndp._events.contracts import ADDITIONS, added_after

Schema = dict[str, Any]

CONTRACT_VERSION = str(CONTRACT)
EVENT_TYPES: tuple[type, ...] = get_args(Readable)
ANSWER_TYPES: tuple[type, ...] = get_args(Answer)
COMPONENTS = "#/components/schemas/"

_ID_FIELDS = "network", "id", "u", "v", "s", "t", "root", "upload", "demand"
_FIELD_LIMITS = {
    "k": {"maximum": limits.MAX_K},
    "k_max": {"maximum": limits.MAX_K},
    "parts": {"maximum": limits.MAX_PARTS},
    "cost": {"maximum": limits.MAX_TOTAL_COST},
    "name": {"maxLength": limits.MAX_ID_CHARS},
    "nodes": {"maxItems": limits.MAX_NODES},
    "edges": {"maxItems": limits.MAX_EDGES},
    "demands": {"maxItems": limits.MAX_FORECAST_PAIRS},
    "length": {"maximum": limits.MAX_TOTAL_LENGTH},
    "invest": {"maximum": limits.MAX_INVEST},
    "risks": {"maxItems": limits.MAX_RISKS_PER_EDGE},
    "course": {"maxItems": limits.MAX_COURSE_POINTS},
    "change": {"maxItems": limits.MAX_EDGES},
    "remove": {"maxItems": limits.MAX_EDGES},
    "except_risks": {"maxItems": limits.MAX_NAMES_PER_REQUIREMENT},
    "arrivals": {"maxItems": limits.MAX_BATCH_ARRIVALS},
    "capacity": {"maximum": limits.MAX_CAPACITY},
    "bandwidth": {"maximum": limits.MAX_CAPACITY},
    "modules": {"maxItems": limits.MAX_KINDS_OF_MODULE},
    "diverse_from": {"maxItems": limits.MAX_TIES},
    "release": {"maxItems": limits.MAX_EDGES},
} | {name: {"minLength": 1, "maxLength": limits.MAX_ID_CHARS} for name in _ID_FIELDS}
_FIELD_LIMITS["t"] |= {"minItems": 2, "maxItems": limits.MAX_ENDS, "uniqueItems": True}


def definitions(types: Iterable[type], location: str) -> dict[str, Schema]:
    """A schema for each type and for all that it contains, referring to each other under `location`."""
    types = list(types)
    # The decoder reads a batch's entries one by one, so its type does not name them.
    types += [Request] if Batch in types else []
    _, schemas = msgspec.json.schema_components(types, ref_template=location + "{name}")
    if Batch in types:
        schemas["Batch"]["properties"]["arrivals"]["items"] = {"$ref": location + "Request"}
    for schema in schemas.values():
        is_input = schema.get("additionalProperties") is False
        for name, field in schema["properties"].items():
            # An absent field is not written as null, and the decoder checks its limits apart from its types.
            if "default" in field and field["default"] is None:
                del field["default"]
            if is_input:
                field.update(_FIELD_LIMITS.get(name, {}))
    most_avoided = {"maxItems": limits.MAX_NAMES_PER_REQUIREMENT}
    for name, schema in schemas.items():
        if (kind := getattr(incoming, name, None)) and schema.get("additionalProperties") is False:
            _mark_contracts(kind, schema)
            if avoid := schema["properties"].get("avoid"):
                avoid["properties"] = dict.fromkeys(Avoid.__struct_fields__, most_avoided)
    if "Module" in schemas:
        schemas["Module"]["properties"]["capacity"]["exclusiveMinimum"] = 0
    if Update in types:
        schemas["EdgeChange"]["properties"]["owned"] = {"enum": [True, None]}
        schemas["Update"]["properties"]["edges"]["items"] = {"required": ["id"]}
    return dict(sorted(schemas.items()))


def _mark_contracts(kind: type, schema: Schema) -> None:
    """`x-since-contract` is on each event and field that contract 1 lacked."""
    for contract in ADDITIONS:
        later = added_after(kind, contract - 1)
        for added in [schema] * bool(later.event) + [schema["properties"][name] for name in later.fields]:
            added["x-since-contract"] = contract


def event_schema() -> Schema:
    return _one_of(EVENT_TYPES, "An event of the input topic, or a line of a log")


def answer_schema() -> Schema:
    return _one_of(ANSWER_TYPES, "An answer of the service")


def _one_of(types: tuple[type, ...], title: str) -> Schema:
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": title,
        "oneOf": [{"$ref": f"#/$defs/{kind.__name__}"} for kind in types],
        "$defs": definitions(types, "#/$defs/"),
    }
