"""The worker's HTTP interface, as an OpenAPI 3.1 document."""

from stream_sndp._calls.results import Preview
from stream_sndp._events import Connection, DemandRecord, Modify, Update, limits
from stream_sndp._schemas.json_schema import COMPONENTS, CONTRACT_VERSION, Schema, definitions
from stream_sndp._schemas.responses import (
    BODY_TIMEOUT_S,
    DEFAULT_PAGE,
    MAX_PAGE,
    MAX_PREVIEW_BYTES,
    BoughtEdges,
    DemandList,
    Loads,
    NetworkList,
    NetworkStatus,
    Problem,
    Quote,
)

_TEXT = {"type": "string"}
_AMOUNT = {"type": "number", "minimum": 0}
_TERMS: dict[str, Schema] = {
    "diverse": {"type": "array", "items": {"enum": ["node", "risk", "end"]}},
    "except_risks": {"enum": ["unavoidable"]},
    **{name: {"type": "array", "items": _TEXT} for name in ("except_risk", "avoid", "diverse_from")},
    **dict.fromkeys(["max_length", "max_cost", "bandwidth"], _AMOUNT),
}
_DEMAND_FILTERS: dict[str, Schema] = {
    "state": {"enum": ["served", "degraded", "cancelled"]},
    "dues": {"type": "boolean", "default": True},
    "term": {"type": "integer", "minimum": 1},
}
_TYPES: list[type] = [NetworkList, NetworkStatus, BoughtEdges, Loads, DemandList, DemandRecord, Connection]
_TYPES += [Quote, Update, Modify, Preview, Problem]
_PROBLEMS = {
    400: "A parameter is missing, unknown or ill-formed.",
    401: "The token is missing or wrong.",
    403: "The worker has no token, and the request did not come by loopback.",
    404: "There is no such network or demand.",
    408: f"The body did not come within {BODY_TIMEOUT_S} s.",
    413: f"The body has more than {MAX_PREVIEW_BYTES} bytes.",
    422: "Such an event would be rejected.",
    500: "The worker failed; its log says why.",
    503: "The state cannot be read just now. With `Retry-After`, it has not caught up with the answers yet.",
}


def openapi() -> Schema:
    network = _parameter("network", "path")
    page = {"type": "integer", "minimum": 1, "maximum": MAX_PAGE, "default": DEFAULT_PAGE}
    paging = [
        _parameter("after", "query", required=False),
        _parameter("limit", "query", page, required=False),
    ]
    k = _parameter("k", "query", {"type": "integer", "minimum": 1, "maximum": limits.MAX_K})
    t = _parameter("t", "query", {"type": "array", "items": _TEXT, "minItems": 1})
    html = {"text/html": {"schema": _TEXT}}
    pair = [network, _parameter("s", "query"), t, k, *_optional(_TERMS)]
    listing = [network, *paging, *_optional(_DEMAND_FILTERS)]
    demand = [network, _parameter("demand", "path")]
    one = "/networks/{network}"
    operations = {
        "/": _read("getIndex", "The open networks, as a page of links to their maps", html, paging),
        "/networks": _read("listNetworks", "The open networks", _json(NetworkList), paging),
        one: _read("getNetwork", "A network's size and spend", _json(NetworkStatus), [network], 404),
        f"{one}/edges": _read("getEdges", "The edges bought", _json(BoughtEdges), [network], 404),
        f"{one}/loads": _read("getLoads", "How full each held edge is", _json(Loads), [network], 404),
        f"{one}/demands": _read(
            "listDemands", "The demands with their state, routes and dues", _json(DemandList), listing, 404
        ),
        f"{one}/demands/{{demand}}": _read(
            "getDemand", "The answers that accepted a demand", _json(Connection), demand, 404
        ),
        f"{one}/demands/{{demand}}/record": _read(
            "getRecord", "A demand as it is now", _json(DemandRecord), demand, 404
        ),
        f"{one}/quote": _read("getQuote", "What an arrival would buy now", _json(Quote), pair, 404, 422),
        f"{one}/map": _read("getMap", "The map, as one page", html, [network], 404),
        "/openapi.json": _read("getOpenApi", "This document", {"application/json": {}}, []),
        "/healthz": _unguarded("getHealth", "The worker makes progress", "application/json", 503),
        "/readyz": _unguarded("getReadiness", "The worker serves its partitions", "application/json", 503),
        "/metrics": _unguarded("getMetrics", "Prometheus metrics", "text/plain"),
    }
    preview = _read(
        "previewUpdate",
        "What an update or a modify would cost now",
        _json(Preview),
        [network],
        404,
        408,
        413,
        422,
    )
    preview["requestBody"] = {
        "required": True,
        "content": {
            "application/json": {
                "schema": {"oneOf": [{"$ref": COMPONENTS + name} for name in ("Update", "Modify")]}
            },
            "application/x-ndjson": {},
        },
    }
    return {
        "openapi": "3.1.0",
        "info": {
            "title": "stream-sndp worker",
            "version": CONTRACT_VERSION,
            "description": "Any worker answers for every network, from Redis. No request changes anything.",
        },
        "security": [{"token": []}, {}],
        "paths": {path: {"get": operation} for path, operation in operations.items()}
        | {f"{one}/preview": {"post": preview}},
        "components": {
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            "responses": {
                f"Problem{status}": {"description": meaning, "content": _json(Problem)}
                for status, meaning in _PROBLEMS.items()
            },
            "schemas": definitions(_TYPES, COMPONENTS),
        },
    }


def _json(kind: type) -> Schema:
    return {"application/json": {"schema": {"$ref": COMPONENTS + kind.__name__}}}


def _parameter(name: str, place: str, schema: Schema = _TEXT, required: bool = True) -> Schema:
    return {"name": name, "in": place, "required": required, "schema": schema}


def _optional(schemas: dict[str, Schema]) -> list[Schema]:
    return [_parameter(name, "query", schema, required=False) for name, schema in schemas.items()]


def _read(name: str, summary: str, content: Schema, parameters: list[Schema], *statuses: int) -> Schema:
    problems = {
        str(status): {"$ref": f"#/components/responses/Problem{status}"}
        for status in sorted([400, 401, 403, 500, 503, *statuses])
    }
    responses = {"200": {"description": summary, "content": content}, **problems}
    return {"operationId": name, "summary": summary, "parameters": parameters, "responses": responses}


def _unguarded(name: str, summary: str, media_type: str, *failures: int) -> Schema:
    meanings = {200: summary} | dict.fromkeys(failures, "It does not; `problems` says why.")
    responses = {
        str(status): {"description": meaning, "content": {media_type: {}}}
        for status, meaning in meanings.items()
    }
    return {"operationId": name, "summary": summary, "security": [], "responses": responses}
