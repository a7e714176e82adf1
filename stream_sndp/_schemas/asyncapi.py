"""The topics, as an AsyncAPI 3 document."""

from stream_sndp._events import (
    CostShare,
    DemandCancelled,
    DemandRecord,
    NetworkClosed,
    NetworkOpened,
    NetworkUpdated,
    Purchase,
    Rejection,
    Settled,
    Statement,
)
from stream_sndp._schemas.json_schema import (
    ANSWER_TYPES,
    COMPONENTS,
    CONTRACT_VERSION,
    EVENT_TYPES,
    Schema,
    definitions,
)

_CHANNELS: dict[str, tuple[type, ...]] = {
    "arrivals": EVENT_TYPES,
    "networks": (NetworkOpened, NetworkUpdated, DemandCancelled, NetworkClosed),
    "purchases": (Purchase,),
    "cost-shares": (CostShare, Statement, Settled),
    "rejections": (Rejection,),
    "demands": (DemandRecord,),
}
_DESCRIPTION = (
    "Arrivals in, purchases and cost shares out. A value is one map: JSON or MessagePack on the way in, and "
    "on the way out what the content-type header says. Delivery is at least once, and a repeat is identical: "
    "drop repeated purchases and cost shares by (network, seq), rejections by (source, id), statements by "
    "(network, settlement, demand), and all other answers by (network, type, id). The compacted topic "
    "of demands holds no answers, but each demand's present state."
)
_ANSWER_HEADERS = {
    "type": "object",
    "properties": {
        "content-type": {"type": "string", "enum": ["application/msgpack", "application/json"]},
        "sndp-origin": {
            "type": "string",
            "pattern": r"^\d+:\d+:\d+$",
            "description": "Partition and offset of the event, then this answer's place among its answers.",
        },
        "sndp-rejection": {
            "type": "string",
            "description": "On a rejection: a digest of its event, the same under any prefix.",
        },
        "traceparent": {"type": "string", "description": "The event's, if it had one."},
        "tracestate": {"type": "string", "description": "The event's, if it had one."},
    },
    "required": ["content-type", "sndp-origin"],
}


def asyncapi() -> Schema:
    schemas = definitions([*EVENT_TYPES, *ANSWER_TYPES, DemandRecord], COMPONENTS)
    prefix = {"default": "sndp", "description": "The setting SNDP_PREFIX."}
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "stream-sndp", "version": CONTRACT_VERSION, "description": _DESCRIPTION},
        "defaultContentType": "application/msgpack",
        "servers": {"local": {"host": "localhost:9092", "protocol": "kafka"}},
        "channels": {
            name: {
                "address": f"{{prefix}}.{name}",
                "parameters": {"prefix": prefix},
                "messages": {kind.__name__: _message(kind) for kind in types},
            }
            for name, types in _CHANNELS.items()
        },
        "operations": {
            f"{action}-{name}": {"action": action, "channel": {"$ref": f"#/channels/{name}"}}
            for name in _CHANNELS
            for action in ["receive" if name == "arrivals" else "send"]
        },
        "components": {"schemas": schemas | {"AnswerHeaders": _ANSWER_HEADERS}},
    }


def _message(kind: type) -> Schema:
    key = (
        "The JSON array of the network and the id."
        if kind is DemandRecord
        else "The network's name, in UTF-8."
    )
    message = {
        "summary": (kind.__doc__ or "").partition("\n")[0],
        "payload": {"$ref": COMPONENTS + kind.__name__},
        "bindings": {"kafka": {"key": {"type": "string", "description": key}}},
    }
    return message | ({"headers": {"$ref": COMPONENTS + "AnswerHeaders"}} if kind in ANSWER_TYPES else {})
