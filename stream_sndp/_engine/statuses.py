"""Accepted demands as they are now, for those who read a network."""

from collections.abc import Sequence
from copy import copy
from operator import attrgetter
from typing import Any, NamedTuple, cast

from msgspec.structs import replace

from stream_sndp._engine.first_desk import published_routes
from stream_sndp._engine.requests import term_fields
from stream_sndp._engine.roster import Ended, Standing
from stream_sndp._engine.route_index import pack_routes, unpack_routes
from stream_sndp._engine.state import State
from stream_sndp._engine.stored import Step, Upgrading
from stream_sndp._events import Answer, CostShare, DemandRecord, DemandState
from stream_sndp._routing.orders import NO_TERMS, Order, Routes, join_routes, split_routes


class DemandStatus(NamedTuple):
    """`seq` is that of its last purchase."""

    id: str
    order: Order
    state: DemandState
    routes: list[list[int]]
    working: int
    seq: int
    meta: Any


def first_seq(state: State, demand_id: str) -> int | None:
    demand = state.roster.standing.get(demand_id) or state.roster.find_ended(demand_id)
    return None if demand is None else demand.first_seq


def statuses_of(state: State, ids: Sequence[str]) -> list[DemandStatus]:
    """Of accepted demands. Under revision 1 they must follow each other."""
    standing = state.roster.standing
    if ids and state.header.revision == 1:
        routes = published_routes(state.book, standing[ids[0]].seq, standing[ids[-1]].seq)
        return [
            _status(state, standing[each])._replace(routes=found)
            for each, found in zip(ids, routes, strict=True)
        ]
    return [_status(state, standing[each]) if each in standing else _cancelled(state, each) for each in ids]


def _status(state: State, demand: Standing) -> DemandStatus:
    roster, (id, order, seq, meta) = state.roster, (demand.id, demand.order, demand.seq, demand.meta)
    if id not in roster.standing:
        return DemandStatus(id, order, "cancelled", [], 0, seq, meta)
    routes = split_routes(unpack_routes(demand.routes))
    return DemandStatus(
        id, order, "degraded" if demand.is_degraded else "served", routes, roster.working(demand), seq, meta
    )


def _cancelled(state: State, demand_id: str) -> DemandStatus:
    step = state.book.step(cast(Ended, state.roster.find_ended(demand_id)).seq)
    return DemandStatus(demand_id, step.order, "cancelled", [], 0, step.seq, step.meta)


def record_of(state: State, status: DemandStatus) -> DemandRecord:
    return DemandRecord(
        network=state.name,
        id=status.id,
        **term_fields(status.order, state.topology),
        state=status.state,
        routes=list(map(state.topology.edge_ids, status.routes)),
        working=status.working,
        seq=status.seq,
        meta=status.meta,
    )


def changed_records(
    state: State, changed: dict[str, Standing], answers: Sequence[Answer]
) -> list[DemandRecord]:
    """In order of acceptance. The answers have most of the routes written out already."""
    written = {each.demand: each for each in answers if type(each) is CostShare}
    demands = sorted(changed.values(), key=attrgetter("first_seq"))
    return [
        _served_record(state, demand, written[demand.id])
        if demand.id in written
        else record_of(state, _status(state, demand))
        for demand in demands
    ]


def _served_record(state: State, demand: Standing, share: CostShare) -> DemandRecord:
    record = DemandRecord(
        network=share.network,
        id=share.demand,
        s=share.s,
        t=share.t,
        k=share.k,
        state="served",
        routes=share.routes,
        working=state.roster.working(demand),
        seq=demand.seq,
        meta=demand.meta,
    )
    return (
        record
        if demand.order[3:] == NO_TERMS
        else replace(record, **term_fields(demand.order, state.topology))
    )


def routes_at(state: State, step: Step) -> Routes:
    """As they were published."""
    if step.routes:
        return unpack_routes(step.routes)
    if state.header.revision == 1:
        return join_routes(next(published_routes(state.book, step.seq, step.seq)))
    return unpack_routes(cast(Upgrading, next(state.book.records())).routes[step.seq - 1])


def first_routes(state: State) -> list[bytes]:
    """Under revision 1: those of every demand, packed."""
    edge_count = state.topology.edge_count
    return [pack_routes(join_routes(each), edge_count) for each in published_routes(state.book, 1, state.seq)]


def with_routes(state: State) -> State:
    """For reading only. Under revision 1, a stand-in whose demands have their routes."""
    if state.header.revision > 1:
        return state
    other = copy(state)
    other.roster = copy(state.roster)
    demands = zip(state.roster.standing.values(), first_routes(state), strict=True)
    other.roster.standing = {demand.id: replace(demand, routes=routes) for demand, routes in demands}
    return other
