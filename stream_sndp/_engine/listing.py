"""The nodes and edges that an event lists, in the form in which they are stored."""

from collections.abc import Iterable, Mapping, Sequence

from msgspec.structs import replace

from stream_sndp._engine.refusal import invalid, refuse_excess
from stream_sndp._engine.stored import StoredOffers, StoredRisks, StoredTopology, pack, pack_array
from stream_sndp._events import Edge, EdgeChange, Module, Node, from_micros, limits, to_micros
from stream_sndp._events.money import MICROS_PER_UNIT
from stream_sndp._events.oversize import excess
from stream_sndp._graph import Micros
from stream_sndp._wording import shorten

# Courses only serve the map. Those of one event are stored if they are this small, and else left to the log.
_MOST_STORED_COURSE_BYTES = 256 * 1024


def edge_ids(edges: Sequence[Edge]) -> list[str]:
    return [edge.id or f"e{position}" for position, edge in enumerate(edges)]


def check_distinct(field: str, ids: Iterable[str]) -> None:
    positions: dict[str, int] = {}
    for position, name in enumerate(ids):
        if positions.setdefault(name, position) != position:
            raise invalid(
                f"`{field}[{position}]`: the `id` {shorten(name)} is that of `{field}[{positions[name]}]`"
            )


def stored_topology(
    nodes: Sequence[Node], edges: Sequence[Edge], known_nodes: Mapping[str, int], first_edge: int
) -> StoredTopology:
    """Without risks, courses and offers. A missing length is 0, where another edge has one."""
    first_node = len(known_nodes)
    index = {node.id: position for position, node in enumerate(nodes, first_node)}
    ends = [
        known_nodes[end] if end in known_nodes else index.setdefault(end, first_node + len(index))
        for edge in edges
        for end in (edge.u, edge.v)
    ]
    has_lengths = any(edge.length is not None for edge in edges)
    return StoredTopology(
        node_ids=list(index),
        # The user's own data stays in the log; no decision reads it.
        nodes=pack([node if node.meta is None else replace(node, meta=None) for node in nodes]),
        edge_ids=edge_ids(edges),
        ends=pack_array(ends, "i4"),
        list_price=pack_array([to_micros(edge.cost) for edge in edges], "i8"),
        owned=pack_array([position for position, edge in enumerate(edges, first_edge) if edge.owned], "i4"),
        length=pack_array([to_micros(edge.length or 0) for edge in edges], "i8") if has_lengths else None,
    )


def stored_risks(
    entries: Iterable[tuple[int, Edge | EdgeChange]], known: Mapping[str, int]
) -> StoredRisks | None:
    """The caller holds their number to the limit."""
    lists = {edge: dict.fromkeys(entry.risks) for edge, entry in entries if entry.risks is not None}
    if not lists:
        return None
    new: dict[str, int] = {}
    ids = [
        known[risk] if risk in known else new.setdefault(risk, len(known) + len(new))
        for risks in lists.values()
        for risk in risks
    ]
    counts = [len(risks) for risks in lists.values()]
    return StoredRisks(
        list(new), pack_array(list(lists), "i4"), pack_array(counts, "i4"), pack_array(ids, "i4")
    )


def check_risk_count(count: int) -> None:
    refuse_excess(excess("the number of risks", count, limits.MAX_RISKS))


def stored_offers(entries: Iterable[tuple[int, Edge | EdgeChange]]) -> StoredOffers | None:
    capacity: dict[int, int] = {}
    menus: dict[int, list[Module]] = {}
    for edge, entry in entries:
        if entry.capacity is not None:
            capacity[edge] = to_micros(entry.capacity)
        if entry.modules is not None:
            menus[edge] = entry.modules
    if not (edges := sorted(capacity.keys() | menus.keys())):
        return None
    kinds = (kind for edge in edges for kind in menus.get(edge, ()))
    return StoredOffers(
        pack_array(edges, "i4"),
        pack_array([capacity.get(edge, -1) for edge in edges], "i8"),
        pack_array([len(menus[edge]) if edge in menus else -1 for edge in edges], "i4"),
        pack_array([to_micros(amount) for kind in kinds for amount in (kind.capacity, kind.cost)], "i8"),
    )


def packed_courses(entries: Iterable[tuple[int, Edge | EdgeChange]]) -> dict[int, bytes]:
    return {edge: pack_array(entry.course, "f8") for edge, entry in entries if entry.course is not None}


def courses_to_store(courses: dict[int, bytes]) -> dict[int, bytes]:
    return courses if sum(map(len, courses.values())) <= _MOST_STORED_COURSE_BYTES else {}


def exact_sum(micros: Micros) -> int:
    """Summed in halves, which cannot overflow."""
    return (int((micros >> 32).sum()) << 32) + int((micros & 0xFFFFFFFF).sum())


def check_sums(cost_micros: int, length_micros: int) -> None:
    for what, micros, limit in (
        ("edge costs", cost_micros, limits.MAX_TOTAL_COST),
        ("lengths", length_micros, limits.MAX_TOTAL_LENGTH),
    ):
        if micros > limit * MICROS_PER_UNIT:
            refuse_excess(f"the sum of all {what} is {from_micros(micros)}; the limit is {limit}")
