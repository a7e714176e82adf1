"""A networkx graph as a `network` event."""

from collections.abc import Mapping
from decimal import Decimal
from numbers import Integral, Real
from typing import Any

from stream_sndp._errors import InputError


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
