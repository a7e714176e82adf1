"""Which limit an event breaks. Each function returns the message, or None."""

from collections.abc import Iterable

from msgspec import UNSET

from stream_sndp._events import limits
from stream_sndp._events.codec import encode
from stream_sndp._events.incoming import (
    Command,
    Edge,
    EdgeChange,
    Forecast,
    ForecastPair,
    NetworkEvent,
    Node,
    Request,
    Update,
    Upload,
)
from stream_sndp._events.money import Money
from stream_sndp._events.values import nesting
from stream_sndp._wording import shorten


def excess(what: str, value: Money, limit: int) -> str | None:
    return f"{what} is {shorten(value)}; the limit is {limit}" if value > limit else None


def meta_excess(meta: object, depth: int) -> str | None:
    """`depth` counts the maps and lists around the meta."""
    if meta is None or meta is UNSET:
        return None
    return excess("the nesting in `meta`", depth + nesting(meta), limits.MAX_NESTING) or excess(
        "the size of `meta` in bytes of JSON", len(encode(meta, "json")), limits.MAX_META_BYTES
    )


def k_excess(k: int, k_max: int | None) -> str | None:
    if k_max is not None and k > k_max:
        return f"`k` is {shorten(k)}; the network's `k_max` is {k_max}"
    return excess("`k`", k, limits.MAX_K)


def request_excess(request: Request, k_max: int | None, depth: int) -> str | None:
    return k_excess(request.k, k_max) or _text_excess("id", request.id) or meta_excess(request.meta, depth)


def requirements_excess(request: Request) -> str | None:
    avoid, excepted = request.avoid, request.except_risks
    avoided = 0 if avoid is None else len(avoid.nodes) + len(avoid.edges) + len(avoid.risks)
    most = limits.MAX_NAMES_PER_REQUIREMENT
    return excess("the number of names in `avoid`", avoided, most) or excess(
        "the number of names in `except_risks`", len(excepted) if isinstance(excepted, list) else 0, most
    )


def terms_excess(request: Request) -> str | None:
    ends = len(request.t) if isinstance(request.t, list) else 1
    return (
        excess("the number of sites in `t`", ends, limits.MAX_ENDS)
        or excess("the number of names in `diverse_from`", len(request.diverse_from or ()), limits.MAX_TIES)
        or excess("`bandwidth`", request.bandwidth or 0, limits.MAX_CAPACITY)
    )


def network_excess(event: NetworkEvent) -> str | None:
    """What shows in the event, whole or a part. The totals are checked when the network is built."""
    return (
        _upload_excess(event)
        or excess("`k_max`", event.k_max or 0, limits.MAX_K)
        or excess("`invest`", event.invest or 0, limits.MAX_INVEST)
        or _lists_excess(event.nodes or [], event.edges or [])
    )


def update_excess(event: Update) -> str | None:
    """What shows in the event, whole or a part."""
    return (
        _upload_excess(event)
        or _text_excess("id", event.id)
        or _lists_excess(event.nodes or [], event.edges or [])
        or excess("the number of changes", len(event.change or ()), limits.MAX_EDGES)
        or excess("the number of removals", len(event.remove or ()), limits.MAX_EDGES)
        or excess("the number of releases", len(event.release or ()), limits.MAX_EDGES)
        or _first("change", map(_change_excess, event.change or ()))
    )


def command_excess(event: Command) -> str | None:
    return (
        _text_excess("id", getattr(event, "id", None))
        or excess("`invest`", getattr(event, "invest", None) or 0, limits.MAX_INVEST)
        or meta_excess(event.meta, 1)
    )


def _lists_excess(nodes: list[Node], edges: list[Edge]) -> str | None:
    return (
        excess("the number of nodes", len(nodes), limits.MAX_NODES)
        or excess("the number of edges", len(edges), limits.MAX_EDGES)
        or _first("nodes", map(_node_excess, nodes))
        or _first("edges", map(_edge_excess, edges))
    )


def forecast_excess(event: Forecast, k_max: int | None) -> str | None:
    return (
        _upload_excess(event)
        or _text_excess("id", event.id)
        or excess("the number of pairs", len(event.demands), limits.MAX_FORECAST_PAIRS)
        or _first("demands", (_pair_excess(pair, k_max) for pair in event.demands))
    )


def _pair_excess(pair: ForecastPair, k_max: int | None) -> str | None:
    return (
        k_excess(pair.k, k_max)
        or meta_excess(pair.meta, 3)
        or excess("`bandwidth`", pair.bandwidth or 0, limits.MAX_CAPACITY)
    )


def _upload_excess(event: Upload) -> str | None:
    return (
        _text_excess("network", event.network)
        or _text_excess("upload", event.upload)
        or excess("`parts`", event.parts or 0, limits.MAX_PARTS)
        or meta_excess(event.meta, 1)
    )


def _node_excess(node: Node) -> str | None:
    return _text_excess("id", node.id) or _text_excess("name", node.name) or meta_excess(node.meta, 3)


def _edge_excess(edge: Edge) -> str | None:
    return (
        _cost_excess(edge.cost)
        or _text_excess("id", edge.id)
        or _text_excess("u", edge.u)
        or _text_excess("v", edge.v)
        or _ground_excess(edge)
    )


def _change_excess(change: EdgeChange) -> str | None:
    return _cost_excess(change.cost or 0) or _ground_excess(change)


def _cost_excess(cost: Money) -> str | None:
    if cost > limits.MAX_TOTAL_COST:
        return f"`cost` is {shorten(cost)}; the limit on the sum of all costs is {limits.MAX_TOTAL_COST}"
    return None


def _ground_excess(edge: Edge | EdgeChange) -> str | None:
    if edge.length is not None and edge.length > limits.MAX_TOTAL_LENGTH:
        limit = f"the limit on the sum of all lengths is {limits.MAX_TOTAL_LENGTH}"
        return f"`length` is {shorten(edge.length)}; {limit}"
    if edge.course and len(edge.course) > limits.MAX_COURSE_POINTS:
        return excess("the number of points in `course`", len(edge.course), limits.MAX_COURSE_POINTS)
    if edge.risks and (
        message := excess("the number of `risks`", len(edge.risks), limits.MAX_RISKS_PER_EDGE)
        or _text_excess("risks", max(edge.risks, key=len))
    ):
        return message
    if (edge.capacity or edge.modules) and (message := _capacity_excess(edge)):
        return message
    return meta_excess(edge.meta, 3)


def _capacity_excess(edge: Edge | EdgeChange) -> str | None:
    modules = edge.modules or []
    sizes = (
        excess("`capacity`", each.capacity, limits.MAX_CAPACITY) or _cost_excess(each.cost)
        for each in modules
    )
    return (
        excess("`capacity`", edge.capacity or 0, limits.MAX_CAPACITY)
        or excess("the number of `modules`", len(modules), limits.MAX_KINDS_OF_MODULE)
        or _first("modules", sizes)
    )


def _text_excess(field: str, text: str | None) -> str | None:
    if text is None or len(text) <= limits.MAX_ID_CHARS:
        return None
    return f"`{field}` has {len(text)} characters; the limit is {limits.MAX_ID_CHARS}"


def _first(field: str, messages: Iterable[str | None]) -> str | None:
    return next((f"`{field}[{position}]`: {text}" for position, text in enumerate(messages) if text), None)
