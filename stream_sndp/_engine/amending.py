"""From a whole `update` event to the amendment that it makes, or to the reason why not."""

import numpy as np
from msgspec.structs import replace

from stream_sndp._engine import listing
from stream_sndp._engine.book import Book
from stream_sndp._engine.refusal import Refusal, invalid, refuse_excess
from stream_sndp._engine.requests import edge_index
from stream_sndp._engine.stored import Amendment, StoredTopology, unpack_array
from stream_sndp._engine.topology import Topology
from stream_sndp._events import Edge, EdgeChange, Update, limits, to_micros
from stream_sndp._events.oversize import excess, update_excess
from stream_sndp._graph import padded
from stream_sndp._wording import shorten, some


def checked_amendment(event: Update, book: Book) -> tuple[Amendment, dict[int, bytes]]:
    """The amendment, and the courses that are too large to store with it. Changes nothing."""
    topology, nodes, edges, first_edge = (
        book.topology,
        event.nodes or [],
        event.edges or [],
        book.topology.edge_count,
    )
    listing.check_distinct("nodes", (node.id for node in nodes))
    listing.check_distinct("edges", listing.edge_ids(edges))
    listing.check_distinct("change", (change.id for change in event.change or ()))
    listing.check_distinct("remove", event.remove or ())
    _check_ids_are_new(event, book)
    new = {edge_id: edge for edge, edge_id in enumerate(listing.edge_ids(edges), first_edge)}
    changes = {
        _present(topology, new, change.id, f"change[{at}].id"): change
        for at, change in enumerate(event.change or ())
    }
    removed = [_present(topology, new, edge, f"remove[{at}]") for at, edge in enumerate(event.remove or ())]
    entries: list[tuple[int, Edge | EdgeChange]] = [*enumerate(edges, first_edge), *changes.items()]
    _check_lengths(
        topology, list(new), {edge for edge, entry in entries if entry.length is not None}, removed
    )
    refuse_excess(update_excess(event))

    added, courses = (
        listing.stored_topology(nodes, edges, topology.node_index, first_edge),
        listing.packed_courses(entries),
    )
    refuse_excess(
        excess("the number of nodes", len(topology.node_ids) + len(added.node_ids), limits.MAX_NODES)
    )
    refuse_excess(
        excess("the number of edges, removed ones included,", first_edge + len(edges), limits.MAX_EDGES)
    )
    added = replace(
        added,
        risks=listing.stored_risks(entries, topology.risk_index),
        courses=listing.courses_to_store(courses),
    )
    amendment = Amendment(
        book.seq,
        event.id,
        added,
        prices={edge: to_micros(each.cost) for edge, each in changes.items() if each.cost is not None},
        lengths={edge: to_micros(each.length) for edge, each in changes.items() if each.length is not None},
        owned=[edge for edge, change in changes.items() if change.owned],
        removed=removed,
    )
    _check_sums(topology, added, amendment)
    return amendment, {} if added.courses else courses


def _check_ids_are_new(event: Update, book: Book) -> None:
    if (Amendment, event.id) in book.used_ids:
        raise Refusal("id_conflict", f"the `id` {shorten(event.id)} is that of another update; use a new id")
    for position, node in enumerate(event.nodes or ()):
        if node.id in book.topology.node_index:
            raise Refusal(
                "id_conflict", f"`nodes[{position}]`: the network has the node {shorten(node.id)} already"
            )
    for position, edge_id in enumerate(listing.edge_ids(event.edges or ())):
        if (edge := book.topology.find_edge(edge_id)) is not None:
            way = (
                "it was removed, so use a new id"
                if book.topology.removed[edge]
                else "use `change`, or a new id"
            )
            raise Refusal("id_conflict", f"`edges[{position}]`: the `id` {shorten(edge_id)} is taken; {way}")


def _present(topology: Topology, new: dict[str, int], edge_id: str, field: str) -> int:
    if edge_id in new:
        return new[edge_id]
    if topology.removed[edge := edge_index(topology, edge_id, field)]:
        raise Refusal("unknown_edge", f"`{field}`: the edge {shorten(edge_id)} has been removed")
    return edge


def _check_lengths(topology: Topology, new_ids: list[str], measured: set[int], removed: list[int]) -> None:
    """Afterwards every edge must have a length, or none."""
    if topology.length is None and not measured:
        return
    first_edge, settled = topology.edge_count, measured.union(removed)
    old = [] if topology.length is not None else np.flatnonzero(~topology.removed).tolist()
    lacking = [topology.edge_id(edge) for edge in old if edge not in settled]
    lacking += [edge_id for edge, edge_id in enumerate(new_ids, first_edge) if edge not in settled]
    if lacking:
        raise invalid(
            f"`length` must be on every edge or on none, and this would leave without one: {some(lacking)}"
        )


def _check_sums(topology: Topology, added: StoredTopology, amendment: Amendment) -> None:
    """A bought edge counts at the price paid if that is higher, so that no total can pass the limit."""
    price = np.concatenate((topology.list_price, unpack_array(added.list_price, "i8")))
    price[list(amendment.prices)] = list(amendment.prices.values())
    paid = padded(np.where(topology.is_bought, topology.cost, 0), len(price))
    length = np.zeros(len(price), np.int64)
    if topology.length is not None:
        length[: topology.edge_count] = topology.length
    if added.length is not None:
        length[topology.edge_count :] = unpack_array(added.length, "i8")
    length[list(amendment.lengths)] = list(amendment.lengths.values())
    listing.check_sums(listing.exact_sum(np.maximum(price, paid)), listing.exact_sum(length))
