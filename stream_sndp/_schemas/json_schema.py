"""JSON Schemas of the events and the answers."""

from collections.abc import Iterable
from typing import Any, get_args

import msgspec

from stream_sndp._events import CONTRACT, Answer, Batch, Readable, Request, Update, limits

Schema = dict[str, Any]

CONTRACT_VERSION = str(CONTRACT)
EVENT_TYPES: tuple[type, ...] = get_args(Readable)
ANSWER_TYPES: tuple[type, ...] = get_args(Answer)
COMPONENTS = "#/components/schemas/"

_ID_FIELDS = "network", "id", "u", "v", "s", "t", "root", "upload"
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
} | {name: {"minLength": 1, "maxLength": limits.MAX_ID_CHARS} for name in _ID_FIELDS}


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
    for field in schemas.get("Avoid", {}).get("properties", {}).values():
        field["maxItems"] = limits.MAX_NAMES_PER_REQUIREMENT
    if Update in types:
        schemas["EdgeChange"]["properties"]["owned"] = {"enum": [True, None]}
        schemas["Update"]["properties"]["edges"]["items"] = {"required": ["id"]}
    return dict(sorted(schemas.items()))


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
