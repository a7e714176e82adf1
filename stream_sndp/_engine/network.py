"""An open network: its parts, what can be asked of it, and its forecast and revision."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, Self, cast

import msgspec
from msgspec.structs import replace

from stream_sndp._engine import answers, statuses
from stream_sndp._engine.billing import Bill, Due, period_bill, spend_bill
from stream_sndp._engine.book import Past
from stream_sndp._engine.desk import Desk
from stream_sndp._engine.first_desk import FirstDesk, check_strictly_read
from stream_sndp._engine.refusal import Refusal, refuse_excess
from stream_sndp._engine.revisions import check_honoured
from stream_sndp._engine.state import Snapshot, State
from stream_sndp._engine.statuses import DemandStatus
from stream_sndp._engine.stored import (
    Amendment,
    Changes,
    Definition,
    Header,
    StoredDigests,
    StoredForecast,
    Upgrading,
    pack,
    pack_array,
    unpack_array,
    unpack_record,
    unpack_step,
)
from stream_sndp._engine.topology import Topology
from stream_sndp._events import (
    Connection,
    DemandRecord,
    Forecast,
    NetworkUpdated,
    Purchase,
    Rejection,
    Request,
    Unreadable,
    parse_event,
    to_micros,
)
from stream_sndp._events.oversize import forecast_excess
from stream_sndp._graph import Demand
from stream_sndp._online import POLICIES, Buyer, Outlook, Policy
from stream_sndp._routing.orders import Order
from stream_sndp._routing.setup import Setup

# Rough memory use, for caches.
_BYTES_PER_NETWORK = 16_000
_BYTES_PER_NODE = 460
_BYTES_PER_EDGE = 190
_BYTES_PER_COMPLETE_EDGE = 50

unpack_snapshot = msgspec.msgpack.Decoder(Snapshot).decode


class Network:
    """Not thread-safe, quotes included. Methods that change it note the fields to store in `changes`.

    It starts as it opened, or from a snapshot and its digests. Methods that say so read the history.
    """

    def __init__(
        self,
        name: str,
        stored: Definition,
        topology: Topology | None = None,
        past: Past | None = None,
        snapshot: Snapshot | None = None,
        digests: Sequence[StoredDigests] = (),
    ) -> None:
        self.name, self.stored = name, stored
        self.topology = topology or self.opening_topology()
        self.state = State(name, stored.header, self.topology, past or Past())
        self.book = self.state.book
        self.forecast: Outlook | None = None
        self.is_closed = False
        if snapshot is None:
            self.desk = self._new_desk(None)
        else:
            self.state.resume(snapshot, digests)
            header = snapshot.header
            buyer = cast(type[Buyer], POLICIES[header.policy][header.revision])(self.topology)
            buyer.resume(header.seed, snapshot.policy)
            self.desk = Desk(self.state, buyer)

    def take_up(self, steps: Sequence[bytes], records: Sequence[bytes]) -> None:
        """Take up the stored steps and records that follow its own, in order. Nothing is decided again."""
        first = self.seq
        for packed in records:
            record = unpack_record(packed)
            self._take_steps(steps[self.seq - first : record.after_seq - first])
            if isinstance(record, Amendment):
                cast(Desk, self.desk).follow(record)
            elif isinstance(record, Upgrading):
                self.take_upgrade(record)
            self.state.take_record(record, packed)
        self._take_steps(steps[self.seq - first :])

    def snapshot(self, digest_fields: int = 0) -> bytes:
        """From revision 2 on."""
        return pack(self.state.snapshot(cast(Desk, self.desk).buyer.state(), digest_fields))

    def copy(self) -> Self:
        """For trying an event out. Under revision 1 it takes up the whole history."""
        state, book = self.state, self.book
        if isinstance(self.desk, FirstDesk):
            other = type(self)(self.name, self.stored)
            other.take_up(book.packed_steps.loose, ())
        else:
            digests = [
                StoredDigests(b"", cast(bytes, state.used_ids.rows), cast(bytes, state.roster.ended.rows))
            ]
            other = type(self)(
                self.name, self.stored, None, book.past, unpack_snapshot(self.snapshot()), digests
            )
            other.book.packed_steps.share(book.packed_steps)
            other.book.packed_records.share(book.packed_records)
        other.forecast = self.forecast
        other.desk.expect(self.forecast)
        return other

    @property
    def definition(self) -> Header:
        """Its settings today."""
        return self.state.header

    @property
    def seq(self) -> int:
        """The number of purchases: one for each accepted arrival, repair and `modify`."""
        return self.state.seq

    @property
    def total_micros(self) -> int:
        return self.state.total

    @property
    def arrival_count(self) -> int:
        return len(self.state.roster.standing) + self.cancelled_count

    @property
    def cancelled_count(self) -> int:
        return len(self.state.roster.ended)

    @property
    def degraded_count(self) -> int:
        return len(self.state.roster.degraded)

    @property
    def impaired_count(self) -> int:
        return len(self.state.roster.short) - self.cut_off_count

    @property
    def cut_off_count(self) -> int:
        return self.state.roster.cut_off_count

    @property
    def down_count(self) -> int:
        """The edges that are out of service."""
        return self.topology.outages.out_count

    @property
    def orders(self) -> dict[str, Order]:
        """Every accepted demand's last terms by id, in order, whatever its state. It reads the history."""
        return {step.id: step.order for step in self.book.steps()}

    @property
    def demands(self) -> dict[str, Demand]:
        """As `orders`, with only s, t and k."""
        return {demand_id: order.demand for demand_id, order in self.orders.items()}

    @property
    def bought_edges(self) -> list[int]:
        """In order of purchase, lost ones included. It reads the history."""
        return [edge for step in self.book.steps() for edge in step.edges]

    @property
    def size_bytes(self) -> int:
        topology, state = self.topology, self.state
        per_edge = _BYTES_PER_EDGE if self.definition.metric is None else _BYTES_PER_COMPLETE_EDGE
        size = _BYTES_PER_NETWORK + _BYTES_PER_NODE * len(topology.node_ids) + per_edge * topology.edge_count
        size += topology.text_bytes + topology.risks.ids.nbytes + topology.capacities.size_bytes
        size += 0 if self.forecast is None else 4 * self.forecast.pairs.nbytes
        size += self.desk.buyer.size_bytes if isinstance(self.desk, Desk) else 0
        return size + state.roster.size_bytes + state.used_ids.size_bytes + self.book.size_bytes

    def opening_topology(self) -> Topology:
        """A new one, as it was before any purchase or update."""
        return Topology(self.stored.topology, self.stored.header.metric)

    def has_accepted(self, demand_id: str) -> bool:
        return self.state.roster.knows(demand_id)

    def degraded_ids(self) -> list[str]:
        roster = self.state.roster
        return sorted(roster.degraded, key=lambda demand_id: roster.standing[demand_id].first_seq)

    def demand_ids(self, after: str | None = None) -> Iterator[str]:
        """The accepted demands in order, after an accepted one. It reads the history if any is cancelled."""
        first = 0 if after is None else statuses.first_seq(self.state, after) or self.seq
        if not self.cancelled_count:
            return (each.id for each in self.state.roster.standing.values() if each.first_seq > first)
        return (step.id for step in self.book.steps(first) if step.cause is None)

    def statuses(self, start: int = 0, stop: int | None = None) -> list[DemandStatus]:
        """A slice of the accepted demands, in order."""
        return statuses.statuses_of(self.state, list(islice(self.demand_ids(), start, stop)))

    def demand(self, demand_id: str) -> DemandRecord | None:
        """For a cancelled one it reads a page of the history."""
        found = statuses.statuses_of(self.state, [demand_id]) if self.has_accepted(demand_id) else []
        return statuses.record_of(self.state, found[0]) if found else None

    def bill(self, term: int | None = None) -> Bill | None:
        """What a `settle` would give now. Without a term: however long it takes, or None if it needs one."""
        if term is not None:
            return period_bill(statuses.with_routes(self.state), term)
        return None if self.state.has_had_bandwidth else spend_bill(self.state, is_bounded=False)

    def dues(self, term: int | None = None) -> list[Due] | None:
        return None if (bill := self.bill(term)) is None else bill.dues

    def purchases(self) -> Iterator[Purchase]:
        """Every purchase so far, as it was published. It reads the history."""
        for step in self.book.steps():
            yield answers.purchase(self.name, self.topology, step, self.book.total_before(step))

    def connection(self, demand_id: str) -> Connection | None:
        """The answers that accepted an arrival, as they were published. It reads a page of the history."""
        seq = statuses.first_seq(self.state, demand_id)
        return None if seq is None else self.connection_at(seq)

    def connection_at(self, seq: int) -> Connection:
        step = self.book.step(seq)
        routes = statuses.routes_at(self.state, step)
        return answers.connection(self.name, self.topology, step, self.book.total_before(step), routes)

    def quote(self, s: str, t: str | list[str], k: int, **terms: Any) -> Connection | Rejection:
        """What this arrival would get now; `terms` are its further fields. Nothing changes."""
        event = parse_event(
            terms | {"type": "arrival", "network": self.name, "id": "quote", "s": s, "t": t, "k": k}
        )
        if isinstance(event, Unreadable):
            return event.rejection("quote")
        try:
            return self.desk.quote(cast(Request, event))
        except Refusal as refusal:
            return answers.rejection(refusal, self.name, "quote", None, "quote")

    def check_forecast(self, event: Forecast) -> list[tuple[int, int, int]]:
        """The forecast's pairs as (s, t, k), or a Refusal."""
        index_of, is_first = self.topology.index_of, isinstance(self.desk, FirstDesk)
        if is_first:
            check_strictly_read(event)
        check_honoured(event, self.definition.policy, self.definition.revision)
        pairs = [
            (
                index_of(pair.s, f"demands[{at}].s", not is_first),
                index_of(pair.t, f"demands[{at}].t", not is_first),
                pair.k,
            )
            for at, pair in enumerate(event.demands)
        ]
        refuse_excess(forecast_excess(event, self.definition.k_max))
        return pairs

    def expect(self, event: Forecast, changes: Changes) -> None:
        """Replace the forecast, or raise a Refusal."""
        pairs, chance = pack_array(self.check_forecast(event), "i4"), [pair.p for pair in event.demands]
        stored = StoredForecast(pairs, pack_array(chance, "f8"), self.seq)
        if any(pair.bandwidth for pair in event.demands):
            stored.bandwidth = pack_array([to_micros(pair.bandwidth or 0) for pair in event.demands], "i8")
            loads = cast(Desk, self.desk).buyer.expected_loads(_outlook(stored))
            stored.loads = None if loads is None else pack_array(loads, "i8")
        changes["forecast"] = pack(stored)
        self.take_forecast(stored)

    def take_forecast(self, stored: StoredForecast) -> None:
        self.forecast = _outlook(stored)
        self.desk.expect(self.forecast)

    def updated(self, update_id: str | None, revision: int | None, meta: Any) -> NetworkUpdated:
        topology, counts = self.topology, self.state.rules.keeps_routes
        return NetworkUpdated(
            network=self.name,
            id=update_id,
            nodes=len(topology.node_ids),
            edges=topology.present_edge_count,
            revision=revision,
            impaired=self.impaired_count if counts else 0,
            cut_off=self.cut_off_count if counts else 0,
            down=self.down_count,
            meta=meta,
        )

    def take_upgrade(self, record: Upgrading) -> None:
        state = self.state
        state.set_header(replace(state.header, revision=record.revision, invest=record.invest))
        if isinstance(self.desk, FirstDesk):
            for demand, routes in zip(state.roster.standing.values(), record.routes, strict=True):
                state.roster.set_routes(demand, routes)
            self.desk = self._new_desk(self.desk.policy)
            self.desk.expect(self.forecast)
        else:
            self.desk = Desk(state, self.desk.buyer)

    def _take_steps(self, steps: Sequence[bytes]) -> None:
        take_step, recall = self.state.take_step, self.desk.recall
        for packed in steps:
            step = unpack_step(packed)
            take_step(step, order := step.order, packed)
            recall(step, order)

    def _new_desk(self, earlier: Policy | None) -> Desk | FirstDesk:
        header, topology = self.definition, self.topology
        root = None if header.root is None else topology.node_index[header.root]
        setup = Setup(
            topology.graph,
            topology.owned,
            topology.list_price,
            header.seed,
            header.k_max,
            root,
            self.stored.groundwork,
        )
        kind = POLICIES[header.policy][header.revision]
        if not issubclass(kind, Buyer):
            return FirstDesk(self.state, kind, setup)
        buyer = kind(topology)
        buyer.start(setup, earlier)
        return Desk(self.state, buyer)


def _outlook(stored: StoredForecast) -> Outlook:
    pairs, chance = unpack_array(stored.pairs, "i4").reshape(-1, 3), unpack_array(stored.chance, "f8")
    bandwidth, loads = (
        None if each is None else unpack_array(each, "i8") for each in (stored.bandwidth, stored.loads)
    )
    return Outlook(pairs, chance, stored.since_seq, bandwidth, loads)
