"""A networkx graph as a `network` event."""

import logging
import math
from collections.abc import Iterable, Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

from stream_sndp._errors import InputError
from stream_sndp._events import limits, to_micros
from stream_sndp._events.money import MICROS_PER_UNIT
from stream_sndp._events.values import check_amount, id_text

_logger = logging.getLogger(__name__)


def network_event(name: str, graph: Any, cost: str = "cost", **header: Any) -> dict[str, Any]:
    """The event that opens an undirected graph or multigraph. `header` adds `policy`, `k_max` and so on.

    A node's id is its text. Node attributes `lon` and `lat`, `x` and `y`, `pos` (as x and y) and `name`
    carry over, as do the edge attributes `id` and `owned`, and `meta` on both. With a `metric` in the
    header, the graph gives the nodes only.
    """
    if graph.is_directed():
        raise InputError("the graph is directed, but candidate edges are not: pass graph.to_undirected()")
    by_id: dict[str, Any] = {}
    for node in graph:
        if (other := by_id.setdefault(str(node), node)) is not node:
            raise InputError(f"nodes {other!r} and {node!r} have the same text, and ids are text: rename one")
    header = {field: value for field, value in header.items() if value is not None}
    if "root" in header:
        header["root"] = str(header["root"])
    event = {"type": "network", "network": name, **header}
    event["nodes"] = [_node(node, attributes) for node, attributes in graph.nodes(data=True)]
    if "metric" not in header or graph.number_of_edges():
        event["edges"] = [_edge(u, v, attributes, cost) for u, v, attributes in graph.edges(data=True)]
    return event


def add_ground(event: dict[str, Any], graph: Any, length: str | None, risks: str | None) -> None:
    """Give the edges of a graph's event their lengths and risks, from the attributes named.

    Where none is named, `length` or `risks` is read if it can be used. It may mean something else, and
    such a graph opens without it.
    """
    for field, named, read in ("length", length, _lengths), ("risks", risks, _risks):
        values = [value for _, _, value in graph.edges(data=named or field)]
        if all(value is None for value in values):
            if named and values:
                raise InputError(f"no edge has the attribute {named!r}, which {field}= names")
            continue
        try:
            usable = read(values)
        except ValueError as error:
            problem = f"the edge attribute {named or field!r} cannot be used: {error}"
            if named:
                raise InputError(problem) from None
            _logger.warning("%r opens without %s, since %s", event["network"], field, problem)
            continue
        for edge, value in zip(event["edges"], usable, strict=True):
            if value != []:
                edge[field] = value


def add_capacity(event: dict[str, Any], graph: Any, capacity: str | None, modules: str | None) -> None:
    """Give the edges of a graph's event their capacities and modules, from the attributes named.

    None is read unasked: a graph that was opened without them must stay the same network.
    """
    for field, named, read in ("capacity", capacity, _capacity), ("modules", modules, _modules):
        values = [(u, v, value) for u, v, value in graph.edges(data=named or field)]
        if all(_is_empty(value) for _, _, value in values):
            if named and values:
                raise InputError(f"no edge has the attribute {named!r}, which {field}= names")
        elif named:
            for edge, (u, v, value) in zip(event["edges"], values, strict=True):
                try:
                    if not _is_empty(value) and (usable := read(value)) is not None:
                        edge[field] = usable
                except ValueError as error:
                    raise InputError(f"edge {u!r}-{v!r}: {named!r} cannot be used: {error}") from None
        elif field not in (capacity, modules):
            message = "%r opens without the edge attribute %r; %s=%r reads it"
            _logger.warning(message, event["network"], field, field, field)


def _is_empty(value: Any) -> bool:
    """A data frame's empty cell is NaN."""
    return value is None or (isinstance(value, float) and math.isnan(value))


def _amount(value: Any, field: str) -> Any:
    amount = value if isinstance(value, Decimal) else plain_number(value)
    check_amount(amount, field)
    return amount


def _capacity(value: Any) -> Any:
    """networkx writes no limit as infinity."""
    return None if plain_number(value) == math.inf else _amount(value, "capacity")


def _modules(value: Any) -> list[dict[str, Any]] | None:
    try:
        pairs = [(each["capacity"], each["cost"]) if isinstance(each, Mapping) else each for each in value]
        modules = [(capacity, cost) for capacity, cost in pairs]
    except (KeyError, TypeError, ValueError):
        raise ValueError("it must list (capacity, cost) pairs, or maps with those keys") from None
    return [{"capacity": _amount(a, "capacity"), "cost": _amount(b, "cost")} for a, b in modules] or None


def _lengths(values: list[Any]) -> list[Any]:
    if missing := sum(value is None for value in values):
        raise ValueError(f"it is missing on {missing} of {len(values)} edges")
    lengths = list(map(plain_number, values))
    for length in lengths:
        check_amount(length, "length")
    most = limits.MAX_TOTAL_LENGTH
    if max(lengths) > most or sum(map(to_micros, lengths)) > most * MICROS_PER_UNIT:
        raise ValueError(f"the lengths sum to more than {most}")
    return lengths


def _risks(values: list[Any]) -> list[Any]:
    lists = list(map(_risk_ids, values))
    names = {name for names in lists for name in names}
    if max(map(len, lists)) > limits.MAX_RISKS_PER_EDGE or len(names) > limits.MAX_RISKS:
        raise ValueError(f"the limit is {limits.MAX_RISKS_PER_EDGE} risks an edge, {limits.MAX_RISKS} in all")
    if any(len(name) > limits.MAX_ID_CHARS for name in names):
        raise ValueError(f"a risk's id has more than {limits.MAX_ID_CHARS} characters")
    "".join(names).encode()  # half a surrogate pair is a ValueError too
    return lists


def _risk_ids(value: Any) -> list[str]:
    """Sorted, since a set's order differs between processes."""
    if _is_empty(value):
        return []
    if isinstance(value, str):
        if any(separator in value for separator in ",;|"):
            raise ValueError(f"{value!r} may be one risk or several; give a list")
        return [value] if value else []
    if isinstance(value, Mapping | bytes) or not isinstance(value := plain_number(value), Iterable):
        return [id_text(value, "risks")]
    return sorted({id_text(plain_number(name), "risks") for name in value})


def _node(node: object, attributes: Mapping[str, Any]) -> dict[str, Any]:
    entry: dict[str, Any] = {"id": str(node)}
    if attributes.get("name") is not None:
        entry["name"] = str(attributes["name"])
    if "lon" in attributes and "lat" in attributes:
        entry |= {"lon": plain_number(attributes["lon"]), "lat": plain_number(attributes["lat"])}
    elif "x" in attributes and "y" in attributes:
        entry |= {"x": plain_number(attributes["x"]), "y": plain_number(attributes["y"])}
    elif hasattr(position := attributes.get("pos", ()), "__len__") and len(position) == 2:
        entry |= {"x": plain_number(position[0]), "y": plain_number(position[1])}
    if "meta" in attributes:
        entry["meta"] = attributes["meta"]
    return entry


def _edge(u: object, v: object, attributes: Mapping[str, Any], cost: str) -> dict[str, Any]:
    if cost not in attributes:
        present = ", ".join(map(repr, attributes)) or "none"
        raise InputError(
            f"edge {u!r}-{v!r} has no attribute {cost!r} (it has {present}): name one with cost="
        )
    entry = {"id": str(attributes["id"])} if "id" in attributes else {}
    entry |= {"u": str(u), "v": str(v), "cost": plain_number(attributes[cost])}
    return entry | {
        field: plain_number(attributes[field]) for field in ("owned", "meta") if field in attributes
    }


def plain_number(value: Any) -> Any:
    """NumPy's and other number types as Python's. Anything else is left for the engine to judge."""
    if isinstance(value, bool):
        return value
    if isinstance(value, Integral):
        return int(value)
    if isinstance(value, Real | Decimal):
        return float(value)
    return value.item() if getattr(value, "shape", None) == () else value
