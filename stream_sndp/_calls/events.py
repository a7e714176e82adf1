"""The arguments of the calls as events."""

from collections.abc import Hashable, Iterable, Mapping
from decimal import Decimal
from typing import Any, Literal, TypedDict

from stream_sndp._events import Diversity, Money
from stream_sndp._logs.graphs import add_ground, network_event, plain_number

Entries = Iterable[Mapping[str, Any]]
# A tuple or a frozenset can be a node of a graph, so only what cannot be one means several.
Ends = Hashable | list[Any] | set[Any]


class Terms(TypedDict, total=False):
    """What a customer may require beside k, and the most that the order may cost. None asks for nothing."""

    diverse: Diversity | Iterable[Diversity] | None
    except_risks: Literal["unavoidable"] | Iterable[str | int] | None
    max_length: Money | None
    avoid: Mapping[str, Iterable[Hashable]] | None
    max_cost: Money | None


def opening_event(
    network: str, graph: Any, cost: str, length: str | None = None, risks: str | None = None, **header: Any
) -> dict[str, Any]:
    """`graph` is a networkx graph, or edges: each a map as in the event, or a tuple (u, v, cost)."""
    header |= {field: _amount(header[field]) for field in ("invest", "revision") if field in header}
    if hasattr(graph, "is_directed"):
        event = network_event(network, graph, cost, **header)
        add_ground(event, graph, length, risks)
        return event
    if length is not None or risks is not None:
        raise TypeError(
            "`length` and `risks` name attributes of a graph; in a list, each edge's map has them"
        )
    edges = [_edge(edge) for edge in graph]
    header = {field: value for field, value in header.items() if value is not None}
    if "root" in header:
        header["root"] = str(header["root"])
    return {"type": "network", "network": network, **header, "edges": edges}


def arrival_event(
    network: str, s: object, t: object, k: int, demand_id: object, meta: object, terms: Terms | None = None
) -> dict[str, Any]:
    """A node stands for its text, as it does when a graph is opened."""
    event = {
        "type": "arrival",
        "network": network,
        "id": demand_id if type(demand_id) is str else plain_number(demand_id),
        "s": str(s),
        "t": _ends(t),
        "k": k if type(k) is int else plain_number(k),
    }
    if meta is not None:
        event["meta"] = meta
    return event | term_fields(terms) if terms else event


def term_fields(terms: Terms) -> dict[str, Any]:
    """The fields of an arrival. What has the wrong form is left for the engine to refuse by name."""
    fields: dict[str, Any] = {}
    for name, value in terms.items():
        if name not in Terms.__annotations__:
            raise TypeError(
                f"unexpected keyword argument {name!r}; there are {', '.join(Terms.__annotations__)}"
            )
        if name == "avoid" and isinstance(value, Mapping):
            fields[name] = {kind: _names(names, str) for kind, names in value.items()}
        elif name == "diverse" or (name == "except_risks" and not isinstance(value, str)):
            fields[name] = _names(value, plain_number)
        else:
            fields[name] = _amount(value)
    return {name: value for name, value in fields.items() if value is not None}


def update_event(
    network: str,
    update_id: object,
    nodes: Entries,
    edges: Entries,
    change: Entries,
    remove: Iterable[str | int],
    meta: object = None,
) -> dict[str, Any]:
    lists = {
        "nodes": [_entry(node, "id") for node in nodes],
        "edges": [_entry(edge, "u", "v") for edge in edges],
        "change": [_entry(each) for each in change],
        "remove": _names(remove, plain_number),
    }
    given = {name: items for name, items in lists.items() if items}
    return command_event("update", network, meta, id=update_id) | given


def command_event(kind: str, network: str, meta: object, **fields: object) -> dict[str, Any]:
    given = {name: _amount(value) for name, value in fields.items() if value is not None}
    return {"type": kind, "network": network, **given} | ({} if meta is None else {"meta": meta})


def _ends(t: object) -> Any:
    return _names(t, str) if isinstance(t, list | set) else str(t)


def _amount(value: object) -> Any:
    """A Decimal keeps its digits, so that a quote's cost is exact as a `max_cost`."""
    return value if isinstance(value, Decimal) else plain_number(value)


def _names(names: Any, convert: Any) -> Any:
    """One text is one name. A set is sorted, so that a retry from another process sends the same event."""
    if isinstance(names, str):
        return [names]
    if not isinstance(names, Iterable):
        return names
    listed = list(map(convert, names))
    return sorted(listed, key=str) if isinstance(names, set | frozenset) else listed


def _entry(entry: object, *node_fields: str) -> object:
    if not isinstance(entry, Mapping):
        return entry
    fields = {name: str(value) if name in node_fields else _amount(value) for name, value in entry.items()}
    return fields | {"risks": _names(entry["risks"], plain_number)} if "risks" in entry else fields


def _edge(edge: object) -> object:
    if isinstance(edge, tuple | list) and len(edge) == 3:
        return {"u": str(edge[0]), "v": str(edge[1]), "cost": plain_number(edge[2])}
    return edge
