"""The arguments of `open` and `connect` as events, for the in-process engine and the clients alike."""

from typing import Any

from stream_sndp._logs.graphs import network_event, plain_number


def opening_event(network: str, graph: Any, cost: str, **header: Any) -> dict[str, Any]:
    """`graph` is a networkx graph, or edges: each a map as in the event, or a tuple (u, v, cost)."""
    if hasattr(graph, "is_directed"):
        return network_event(network, graph, cost, **header)
    edges = [_edge(edge) for edge in graph]
    header = {field: value for field, value in header.items() if value is not None}
    if "root" in header:
        header["root"] = str(header["root"])
    return {"type": "network", "network": network, **header, "edges": edges}


def arrival_event(
    network: str, s: object, t: object, k: int, demand_id: object, meta: object
) -> dict[str, Any]:
    """A node stands for its text, as it does when a graph is opened."""
    event = {"type": "arrival", "network": network, "s": str(s), "t": str(t)}
    event |= {"id": plain_number(demand_id), "k": plain_number(k)}
    return event if meta is None else event | {"meta": meta}


def _edge(edge: object) -> object:
    if isinstance(edge, tuple | list) and len(edge) == 3:
        return {"u": str(edge[0]), "v": str(edge[1]), "cost": plain_number(edge[2])}
    return edge
