"""From a whole `update` event to the amendment that it makes, or to the reason why not."""

from collections import ChainMap
from collections.abc import Mapping
from itertools import count

import numpy as np
from msgspec.structs import replace

from stream_sndp._engine import listing
from stream_sndp._engine.refusal import Refusal, invalid, refuse_excess
from stream_sndp._engine.requests import edge_index
from stream_sndp._engine.revisions import UPGRADE_IDS
from stream_sndp._engine.state import State
from stream_sndp._engine.stored import Amendment, Parts, StoredRisks, StoredTopology, unpack_array
from stream_sndp._engine.topology import Topology
from stream_sndp._events import Avoid, Edge, EdgeChange, Update, from_micros, limits, to_micros
from stream_sndp._events.oversize import excess, update_excess
from stream_sndp._graph import padded
from stream_sndp._wording import shorten, some

_NAMED_DEMANDS = 20
_Entries = list[tuple[int, Edge | EdgeChange]]


def checked_amendment(event: Update, state: State) -> tuple[Amendment, dict[int, bytes]]:
    """The amendment, and the courses that are too large to store with it. Changes nothing."""
    topology, nodes, first_edge = state.topology, event.nodes or [], state.topology.edge_count
    listing.check_distinct("nodes", (node.id for node in nodes))
    listing.check_distinct("edges", listing.edge_ids(event.edges or ()))
    listing.check_distinct("change", (change.id for change in event.change or ()))
    listing.check_distinct("remove", event.remove or ())
    listing.check_distinct("release", event.release or ())
    _check_ids_are_new(event, state)
    edges, returning = _new_and_returning(event, state)
    new = {str(edge.id): index for index, edge in (*enumerate(edges, first_edge), *returning)}
    changes: _Entries = [
        (_present(topology, new, change.id, f"change[{at}].id"), change)
        for at, change in enumerate(event.change or ())
    ]
    removed = [_present(topology, new, edge, f"remove[{at}]") for at, edge in enumerate(event.remove or ())]
    released = [
        _present(topology, new, edge, f"release[{at}]") for at, edge in enumerate(event.release or ())
    ]
    values: _Entries = [*returning, *changes]
    entries: _Entries = [*enumerate(edges, first_edge), *values]
    _check_lengths(topology, new, {edge for edge, entry in entries if entry.length is not None}, removed)
    refuse_excess(update_excess(event))
    _check_loads(state, changes, {*removed, *released})

    added = listing.stored_topology(nodes, edges, topology.node_index, first_edge)
    refuse_excess(
        excess("the number of nodes", len(topology.node_ids) + len(added.node_ids), limits.MAX_NODES)
    )
    refuse_excess(
        excess("the number of edges, removed ones included,", first_edge + len(edges), limits.MAX_EDGES)
    )
    courses, risks = listing.packed_courses(entries), listing.stored_risks(entries, topology.risk_index)
    _check_risk_count(state, risks, removed)
    added = replace(
        added, risks=risks, courses=listing.courses_to_store(courses), offers=listing.stored_offers(entries)
    )
    amendment = Amendment(
        state.seq,
        event.id,
        added,
        prices={edge: to_micros(each.cost) for edge, each in values if each.cost is not None},
        lengths={edge: to_micros(each.length) for edge, each in values if each.length is not None},
        owned=[edge for edge, each in values if each.owned],
        removed=removed,
        returned=[edge for edge, _ in returning],
        released=released,
        down=_parts(event.down, "down", topology, added, new),
        up=_parts(event.up, "up", topology, added, new),
    )
    if edges or amendment.prices or amendment.lengths:
        _check_sums(topology, added, amendment)
    return amendment, {} if added.courses else courses


def _check_ids_are_new(event: Update, state: State) -> None:
    if state.has_used("update", event.id):
        raise Refusal("id_conflict", f"the `id` {shorten(event.id)} is that of another update; use a new id")
    if event.id == UPGRADE_IDS.get(state.header.revision):
        raise Refusal(
            "id_conflict", f"the `id` {event.id} is kept for the answer to an `upgrade`; use a new id"
        )
    for position, node in enumerate(event.nodes or ()):
        if node.id in state.topology.node_index:
            raise Refusal(
                "id_conflict", f"`nodes[{position}]`: the network has the node {shorten(node.id)} already"
            )


def _new_and_returning(event: Update, state: State) -> tuple[list[Edge], list[tuple[int, Edge]]]:
    """An edge that returns keeps its index and direction, and none of its risks or its course."""
    topology, new, returning = state.topology, [], []
    for position, edge in enumerate(event.edges or ()):
        if (index := topology.find_edge(str(edge.id))) is None:
            new.append(edge)
            continue
        u, v = topology.edge_ends(index)
        if not topology.removed[index]:
            way = "use `change`, or a new id"
        elif not state.rules.takes_edges_back:
            way = "it was removed, so use a new id"
        elif {u, v} != {edge.u, edge.v}:
            way = f"it joined {u} and {v}, so it can come back only between those"
        else:
            course = (edge.course or [])[:: 1 if edge.u == u else -1]
            returning.append((index, replace(edge, risks=edge.risks or [], course=course)))
            continue
        raise Refusal("id_conflict", f"`edges[{position}]`: the `id` {shorten(edge.id)} is taken; {way}")
    return new, returning


def _parts(
    named: Avoid | None, field: str, topology: Topology, added: StoredTopology, new: dict[str, int]
) -> Parts | None:
    """What the update adds may be named, and so may removed edges."""
    if named is None:
        return None
    nodes = dict(zip(added.node_ids, count(len(topology.node_ids)), strict=False))
    new_risks = dict(
        zip(added.risks.names if added.risks else (), count(len(topology.risk_ids)), strict=False)
    )
    risks: Mapping[str, int] = ChainMap(new_risks, topology.risk_index)
    parts = Parts([], [], [])
    for at, node in enumerate(named.nodes):
        parts.nodes.append(
            nodes[node] if node in nodes else topology.index_of(node, f"{field}.nodes[{at}]", True)
        )
    for at, edge in enumerate(named.edges):
        parts.edges.append(new[edge] if edge in new else edge_index(topology, edge, f"{field}.edges[{at}]"))
    for at, risk in enumerate(named.risks):
        if risk not in risks:
            raise Refusal("unknown_risk", f"`{field}.risks[{at}]`: the network has no risk {shorten(risk)}")
        parts.risks.append(risks[risk])
    return parts


def _check_loads(state: State, changes: _Entries, gone: set[int]) -> None:
    topology, capacities = state.topology, state.topology.capacities
    for position, (edge, change) in enumerate(changes):
        if (
            edge in gone
            or edge >= topology.edge_count
            or (change.capacity is None and change.modules is None)
        ):
            continue
        base = capacities.base.item(edge) if change.capacity is None else to_micros(change.capacity)
        if (load := capacities.load.item(edge)) > (capacity := base + capacities.bought.item(edge)):
            users = sorted(
                (each.first_seq, each.id) for each in state.roster.users([edge]) if each.order.bandwidth
            )
            raise invalid(
                f"`change[{position}]`: the edge {shorten(change.id)} would have a `capacity` of "
                f"{from_micros(capacity)} for a load of {from_micros(load)}, from "
                f"{some((name for _, name in users), _NAMED_DEMANDS)}. "
                "Cancel or modify them first, or `release` the edge"
            )


def _check_risk_count(state: State, stored: StoredRisks | None, removed: list[int]) -> None:
    if stored is None:
        return
    topology = state.topology
    total = len(topology.risk_ids) + len(stored.names)
    if total > limits.MAX_RISKS and state.rules.forgets_risks:
        edges = set(np.flatnonzero(~topology.removed).tolist())
        edges.difference_update(removed, unpack_array(stored.edges, "i4").tolist())
        named = {risk for edge in edges for risk in topology.risks.of(edge)}
        named.update(unpack_array(stored.ids, "i4").tolist())
        for demand in state.roster.standing.values():
            if (wanted := demand.order.requirements) is not None:
                named.update(wanted.avoid_risks, wanted.except_risks)
        total = len(named)
    listing.check_risk_count(total)


def _present(topology: Topology, new: dict[str, int], edge_id: str, field: str) -> int:
    if edge_id in new:
        return new[edge_id]
    if topology.removed[edge := edge_index(topology, edge_id, field)]:
        raise Refusal("unknown_edge", f"`{field}`: the edge {shorten(edge_id)} has been removed")
    return edge


def _check_lengths(topology: Topology, new: dict[str, int], measured: set[int], removed: list[int]) -> None:
    """Afterwards every edge must have a length, or none."""
    if topology.length is None and not measured:
        return
    settled = measured.union(removed)
    old = [] if topology.length is not None else np.flatnonzero(~topology.removed).tolist()
    lacking = [topology.edge_id(edge) for edge in old if edge not in settled]
    lacking += [edge_id for edge_id, edge in new.items() if edge not in settled]
    if lacking:
        raise invalid(
            f"`length` must be on every edge or on none, and this would leave without one: {some(lacking)}"
        )


def _check_sums(topology: Topology, added: StoredTopology, amendment: Amendment) -> None:
    """A bought edge counts at the price paid if that is higher, so that no total can pass the limit."""
    price = np.concatenate((topology.list_price, unpack_array(added.list_price, "i8")))
    price[list(amendment.prices)] = list(amendment.prices.values())
    paid = padded(np.where(topology.is_bought, topology.cost, 0), len(price))
    total_length = 0
    if amendment.lengths or added.length is not None:
        length = np.zeros(len(price), np.int64)
        if topology.length is not None:
            length[: topology.edge_count] = topology.length
        if added.length is not None:
            length[topology.edge_count :] = unpack_array(added.length, "i8")
        length[list(amendment.lengths)] = list(amendment.lengths.values())
        total_length = listing.exact_sum(length)
    listing.check_sums(listing.exact_sum(np.maximum(price, paid)), total_length)
