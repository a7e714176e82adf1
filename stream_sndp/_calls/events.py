"""The arguments of the calls as events."""

from collections.abc import Hashable, Iterable, Mapping
from decimal import Decimal
from typing import Any, Literal, TypedDict

from stream_sndp._events import Diversity, Money
from stream_sndp._logs.graphs import add_capacity, add_ground, network_event, plain_number

Entries = Iterable[Mapping[str, Any]]
# The lists "nodes", "edges" and "risks", any of which may be left out.
Parts = Mapping[str, Iterable[Hashable]]
# A tuple or a frozenset can be a node of a graph, so only what cannot be one means several.
Ends = Hashable | list[Any] | set[Any]


class Terms(TypedDict, total=False):
    """What a customer may require beside k, and the most that the order may cost. None asks for nothing."""

    diverse: Diversity | Iterable[Diversity] | None
    except_risks: Literal["unavoidable"] | Iterable[str | int] | None
    max_length: Money | None
    avoid: Parts | None
    max_cost: Money | None
    bandwidth: Money | None
    diverse_from: Iterable[str | int] | None


class Changes(Terms, total=False):
    """New terms for a demand. One that is left out stays, and None removes it."""

    s: Hashable
    t: Ends
    k: int
    meta: Any


def opening_event(
    network: str,
    graph: Any,
    cost: str,
    length: str | None = None,
    risks: str | None = None,
    capacity: str | None = None,
    modules: str | None = None,
    **header: Any,
) -> dict[str, Any]:
    """`graph` is a networkx graph, or edges: each a map as in the event, or a tuple (u, v, cost)."""
    header |= {field: _amount(header[field]) for field in ("invest", "revision") if field in header}
    if hasattr(graph, "is_directed"):
        event = network_event(network, graph, cost, **header)
        add_ground(event, graph, length, risks)
        add_capacity(event, graph, capacity, modules)
        return event
    if (length, risks, capacity, modules) != (None,) * 4:
        raise TypeError(
            "`length`, `risks`, `capacity` and `modules` name attributes of a graph; "
            "in a list, each edge's map has them"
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
    if terms:
        event |= {name: value for name, value in _term_fields(terms, Terms).items() if value is not None}
    return event


def modify_event(network: str, modify_id: object, demand: object, changes: Changes) -> dict[str, Any]:
    return command_event("modify", network, None, id=modify_id, demand=demand) | _term_fields(
        changes, Changes
    )


def _term_fields(terms: Mapping[str, Any], kind: type) -> dict[str, Any]:
    """What has the wrong form is left for the engine to refuse by name."""
    fields: dict[str, Any] = {}
    for name, value in terms.items():
        if name not in kind.__annotations__:
            raise TypeError(
                f"unexpected keyword argument {name!r}; there are {', '.join(kind.__annotations__)}"
            )
        if value is None or name == "meta":
            fields[name] = value
        elif name in ("s", "t"):
            fields[name] = _ends(value)
        elif name == "avoid":
            fields[name] = _parts(value)
        elif name in ("diverse", "diverse_from") or (name == "except_risks" and not isinstance(value, str)):
            fields[name] = _names(value, plain_number)
        else:
            fields[name] = _amount(value)
    return fields


def update_event(
    network: str,
    update_id: object,
    nodes: Entries,
    edges: Entries,
    change: Entries,
    remove: Iterable[str | int],
    release: Iterable[str | int],
    down: Parts | None,
    up: Parts | None,
    meta: object = None,
) -> dict[str, Any]:
    fields = {
        "nodes": [_entry(node, "id") for node in nodes],
        "edges": [_entry(edge, "u", "v") for edge in edges],
        "change": [_entry(each) for each in change],
        "remove": _names(remove, plain_number),
        "release": _names(release, plain_number),
        "down": _parts(down),
        "up": _parts(up),
    }
    given = {name: items for name, items in fields.items() if items}
    return command_event("update", network, meta, id=update_id) | given


def command_event(kind: str, network: str, meta: object, **fields: object) -> dict[str, Any]:
    given = {name: _amount(value) for name, value in fields.items() if value is not None}
    return {"type": kind, "network": network, **given} | ({} if meta is None else {"meta": meta})


def _ends(t: object) -> Any:
    return _names(t, str) if isinstance(t, list | set) else str(t)


def _parts(parts: object) -> Any:
    return (
        {kind: _names(names, str) for kind, names in parts.items()} if isinstance(parts, Mapping) else parts
    )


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
    if isinstance(modules := entry.get("modules"), list | tuple):
        fields["modules"] = list(map(_entry, modules))
    return fields | {"risks": _names(entry["risks"], plain_number)} if "risks" in entry else fields


def _edge(edge: object) -> object:
    if isinstance(edge, tuple | list) and len(edge) == 3:
        return {"u": str(edge[0]), "v": str(edge[1]), "cost": plain_number(edge[2])}
    return edge
