"""The demands that stand, with their routes, and a digest of each that has ended."""

import struct
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

from msgspec import Struct

from stream_sndp._engine.digests import KEY_BYTES, Digests, key_of
from stream_sndp._engine.requests import content_of
from stream_sndp._engine.route_index import RouteIndex, pack_routes, unpack_routes
from stream_sndp._engine.stored import Step
from stream_sndp._engine.topology import Topology
from stream_sndp._routing.orders import Order, join_routes, split_routes

_ENDED = struct.Struct(f"<{KEY_BYTES}s8sII")
_BYTES_PER_DEMAND = 480


class Standing(Struct, array_like=True, gc=False):
    """`max_cost` is its arrival's. Once it is modified, `first_content` is the digest of that arrival.

    Under revision 1 it has no `routes`: they are found again when asked for.
    """

    id: str
    first_seq: int
    seq: int
    order: Order
    routes: bytes
    meta: Any
    max_cost: int | None
    is_degraded: bool = False
    first_content: bytes = b""

    @property
    def content(self) -> bytes:
        return self.first_content or content_of(self.order, self.meta, self.max_cost)


class Ended(NamedTuple):
    content: bytes
    first_seq: int
    seq: int


class RosterState(Struct, array_like=True):
    standing: list[Standing]
    leaning: list[str]
    short: dict[str, int]


class Roster:
    """It keeps the topology's loads in step with the routes. `standing` is in order of acceptance."""

    def __init__(
        self, topology: Topology, state: RosterState | None = None, ended: Iterable[bytes] = ()
    ) -> None:
        state = state or RosterState([], [], {})
        self._topology, self.ended = topology, Digests(_ENDED.size, ended)
        self.standing = {each.id: each for each in state.standing}
        self.degraded = {each.id for each in state.standing if each.is_degraded}
        # Their routes rest on a risk that is unavoidable, which a change anywhere may end.
        self.leaning = set(state.leaning)
        # How many routes work, where fewer than k do.
        self.short = state.short
        self.cut_off_count = sum(not count for count in self.short.values())
        self.askers: defaultdict[str, set[str]] = defaultdict(set)  # of ties, by the demand that they name
        self.changed: dict[str, Standing] | None = None  # collected for whoever sets it
        self.bandwidth = self._route_bytes = 0
        self._index: RouteIndex | None = None
        for each in state.standing:
            self._route_bytes += len(each.routes)
            self._enter_terms(each)

    def state(self) -> RosterState:
        return RosterState(
            list(self.standing.values()), sorted(self.leaning), dict(sorted(self.short.items()))
        )

    @property
    def size_bytes(self) -> int:
        index_bytes = 0 if self._index is None else self._index.size_bytes
        return (
            _BYTES_PER_DEMAND * len(self.standing) + self._route_bytes + index_bytes + self.ended.size_bytes
        )

    @property
    def index(self) -> RouteIndex:
        if self._index is None:
            self._index = RouteIndex({each.id: each.routes for each in self.standing.values() if each.routes})
        return self._index

    def knows(self, demand_id: str) -> bool:
        return demand_id in self.standing or bool(self.ended.rows and self.find_ended(demand_id))

    def find_ended(self, demand_id: str) -> Ended | None:
        row = self.ended.find(key_of(demand_id)) if self.ended.rows else None
        return None if row is None else Ended(*_ENDED.unpack(row)[1:])

    def users(self, edges: Sequence[int]) -> list[Standing]:
        return list(map(self.standing.__getitem__, self.index.users(edges))) if edges else []

    def by_first_seq(self, seqs: Sequence[int]) -> list[Standing]:
        wanted = set(seqs)
        return [each for each in self.standing.values() if each.first_seq in wanted] if wanted else []

    def working(self, demand: Standing) -> int:
        return self.short.get(demand.id, demand.order.k)

    def serve(self, step: Step, order: Order) -> None:
        if (demand := self.standing.get(step.id)) is None:
            demand = self.standing[step.id] = Standing(
                step.id, step.seq, step.seq, order, b"", step.meta, step.max_cost
            )
        else:
            self._unroute(demand)
            if step.is_modify:
                demand.first_content = demand.content
            demand.seq, demand.order, demand.meta, demand.is_degraded = step.seq, order, step.meta, False
            self.degraded.discard(step.id)
            self.leaning.discard(step.id)
        self._route(demand, step.routes)
        if order.requirements and order.requirements.except_unavoidable and (step.shared_risks or order.ties):
            self.leaning.add(step.id)

    def set_routes(self, demand: Standing, packed: bytes) -> None:
        self._unroute(demand)
        self._route(demand, packed)

    def drop_routes_on(self, lost: Sequence[int]) -> list[Standing]:
        """Returns the demands that had any."""
        gone, edge_count = set(lost), self._topology.edge_count
        for demand in (hit := self.users(lost)):
            left = [route for route in split_routes(unpack_routes(demand.routes)) if gone.isdisjoint(route)]
            self.set_routes(demand, pack_routes(join_routes(left), edge_count))
        return hit

    def degrade(self, demand: Standing, keeps_routes: bool) -> None:
        demand.is_degraded = True
        self.degraded.add(demand.id)
        self.leaning.discard(demand.id)
        self.set_routes(demand, demand.routes if keeps_routes else b"")

    def cancel(self, demand_id: str) -> None:
        self._unroute(demand := self.standing.pop(demand_id))
        self._note_working(demand, demand.order.k)
        self.degraded.discard(demand_id)
        self.leaning.discard(demand_id)
        self.ended.add(_ENDED.pack(key_of(demand_id), demand.content, demand.first_seq, demand.seq))
        self._note_routes(demand, b"")

    def follow_outage(self) -> None:
        for demand in self.users(self._topology.outages.changed):
            working = self._topology.outages.working(unpack_routes(demand.routes))
            if working != self.working(demand):
                self._note_working(demand, working)
                self._note_changed(demand)

    @contextmanager
    def unloaded(self, demand: Standing) -> Iterator[None]:
        """While it is served again, its own bandwidth counts as free room."""
        self._load(demand, -1)
        try:
            yield
        finally:
            self._load(demand, 1)

    def _unroute(self, demand: Standing) -> None:
        self._load(demand, -1)
        self._route_bytes -= len(demand.routes)
        self.bandwidth -= demand.order.bandwidth or 0
        for other in demand.order.ties:
            self.askers[other].discard(demand.id)
            if not self.askers[other]:
                del self.askers[other]

    def _route(self, demand: Standing, packed: bytes) -> None:
        demand.routes, order, outages = packed, demand.order, self._topology.outages
        self._route_bytes += len(packed)
        if order.bandwidth or order.ties:
            self._load(demand, 1)
            self._enter_terms(demand)
        if demand.is_degraded or outages.out is not None:
            self._note_working(demand, outages.working(unpack_routes(packed)))
        elif self.short:
            self._note_working(demand, order.k)
        if self.changed is not None or self._index is not None:
            self._note_routes(demand, packed)

    def _enter_terms(self, demand: Standing) -> None:
        self.bandwidth += demand.order.bandwidth or 0
        for other in demand.order.ties:
            self.askers[other].add(demand.id)

    def _note_changed(self, demand: Standing) -> None:
        if self.changed is not None:
            self.changed[demand.id] = demand

    def _note_routes(self, demand: Standing, packed: bytes) -> None:
        self._note_changed(demand)
        if self._index is not None:
            self._index.put(demand.id, packed)
            if self._index.is_wasteful:
                self._index = None

    def _load(self, demand: Standing, sign: int) -> None:
        if bandwidth := demand.order.bandwidth:
            self._topology.capacities.carry(unpack_routes(demand.routes), sign * bandwidth)

    def _note_working(self, demand: Standing, working: int) -> None:
        self.cut_off_count += (working == 0) - (self.short.pop(demand.id, None) == 0)
        if working < demand.order.k:
            self.short[demand.id] = working
