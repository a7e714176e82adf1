"""An open network: its parts, what can be asked of it, and its forecast and revision."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple, Self, cast

from msgspec.structs import replace

from stream_sndp._engine import answers
from stream_sndp._engine.billing import Due, fair_dues
from stream_sndp._engine.book import Book, DemandState, order_of
from stream_sndp._engine.desk import Desk
from stream_sndp._engine.first_desk import FirstDesk, check_strictly_read, published_routes
from stream_sndp._engine.refusal import Refusal, invalid, refuse_excess
from stream_sndp._engine.revisions import DEFAULT_INVEST, check_revision, too_early
from stream_sndp._engine.route_index import pack_routes, unpack_routes
from stream_sndp._engine.stored import (
    STATE_FORMAT,
    Amendment,
    Changes,
    Definition,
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
    Answer,
    Connection,
    Forecast,
    NetworkUpdated,
    Purchase,
    Rejection,
    Request,
    Unreadable,
    Upgrade,
    parse_event,
    to_micros,
)
from stream_sndp._events.oversize import command_excess, forecast_excess
from stream_sndp._graph import Demand
from stream_sndp._online import POLICIES, Buyer, Outlook, Policy
from stream_sndp._routing.orders import Order, join_routes, split_routes
from stream_sndp._routing.setup import Setup

# Rough memory use, for caches.
_BYTES_PER_NETWORK = 16_000
_BYTES_PER_NODE = 460
_BYTES_PER_EDGE = 190
_BYTES_PER_COMPLETE_EDGE = 50


class DemandStatus(NamedTuple):
    """An accepted demand as it is now. Only one that is served has routes."""

    id: str
    order: Order
    state: DemandState
    routes: list[list[int]]


class Network:
    """Not thread-safe, quotes included. Methods that change it note the fields to store in `changes`."""

    def __init__(self, name: str, stored: Definition, topology: Topology | None = None) -> None:
        self.name, self.definition, self._stored = name, stored.header, stored
        self.topology = topology or Topology(stored.topology, stored.header.metric)
        self.book = Book(name, self.topology)
        self.forecast: Outlook | None = None
        self.is_closed = False
        self.desk = self._new_desk(None)

    @classmethod
    def restore(cls, name: str, stored: Definition, steps: Sequence[bytes], records: Sequence[bytes]) -> Self:
        network = cls(name, stored)
        network.take_up(steps, records)
        return network

    def take_up(self, steps: Sequence[bytes], records: Sequence[bytes]) -> None:
        """Take up the stored steps and records that follow its own, in order. Nothing is decided again."""
        first = self.seq
        for packed in records:
            record = unpack_record(packed)
            self._take_steps(steps[self.seq - first : record.after_seq - first])
            if isinstance(record, Amendment):
                cast(Desk, self.desk).follow(record)
            elif isinstance(record, Upgrading):
                self._take_upgrade(record)
            self.book.take_record(record, packed)
        self._take_steps(steps[self.seq - first :])

    def copy(self) -> Self:
        """For trying an event out. It takes as long as restoring."""
        other = self.restore(self.name, self._stored, self.book.packed_steps, self.book.packed_records)
        other.forecast = self.forecast
        other.desk.expect(self.forecast)
        return other

    @property
    def seq(self) -> int:
        """The number of purchases: one for each accepted arrival and each repair."""
        return self.book.seq

    @property
    def total_micros(self) -> int:
        return self.book.totals[-1]

    @property
    def degraded_count(self) -> int:
        return len(self.book.degraded)

    @property
    def was_opened_without_ground(self) -> bool:
        """As the first release opened networks: under revision 1, and with no lengths, risks or courses."""
        first = self._stored.topology
        return (
            self._stored.header.revision == 1 and first.length is None and not (first.risks or first.courses)
        )

    @property
    def orders(self) -> dict[str, Order]:
        """Every accepted demand by id, in order, whatever its state. Built on each call."""
        return {demand_id: order_of(self.book.step(seq)) for demand_id, seq in self.book.accepted.items()}

    @property
    def demands(self) -> dict[str, Demand]:
        """As `orders`, without their requirements."""
        return {demand_id: order.demand for demand_id, order in self.orders.items()}

    @property
    def bought_edges(self) -> list[int]:
        """In order of purchase, lost ones included."""
        return [edge for step in self.book.steps() for edge in step.edges]

    @property
    def size_bytes(self) -> int:
        topology = self.topology
        per_edge = _BYTES_PER_EDGE if self.definition.metric is None else _BYTES_PER_COMPLETE_EDGE
        graph_bytes = _BYTES_PER_NODE * len(topology.node_ids) + per_edge * topology.edge_count
        forecast_bytes = 0 if self.forecast is None else 4 * self.forecast.pairs.nbytes
        other_bytes = topology.text_bytes + topology.risks.ids.nbytes + forecast_bytes + self.book.size_bytes
        return _BYTES_PER_NETWORK + graph_bytes + other_bytes

    def opening_topology(self) -> Topology:
        """A new one, as it was before any purchase or update."""
        return Topology(self._stored.topology, self.definition.metric)

    def has_accepted(self, demand_id: str) -> bool:
        return demand_id in self.book.accepted

    def statuses(self, start: int = 0, stop: int | None = None) -> list[DemandStatus]:
        """A slice of the accepted demands, in order."""
        book, page = self.book, list(islice(self.book.accepted.items(), start, stop))
        if page and isinstance(self.desk, FirstDesk):
            routes = list(published_routes(book, page[0][1], page[-1][1]))
        else:
            routes = [
                split_routes(book.routes.routes(book.last_seq(seq))) if book.state(seq) == "served" else []
                for _, seq in page
            ]
        return [
            DemandStatus(demand_id, order_of(book.step(seq)), book.state(seq), its_routes)
            for (demand_id, seq), its_routes in zip(page, routes, strict=True)
        ]

    def dues(self) -> list[Due]:
        """What a `settle` would give now, however long it takes."""
        return fair_dues(self.book, is_bounded=False)

    def purchases(self) -> Iterator[Purchase]:
        """Every purchase so far, as it was published."""
        for step in self.book.steps():
            yield answers.purchase(self.name, self.topology, step, self.book.totals[step.seq - 1])

    def connection(self, demand_id: str) -> Connection | None:
        """The answers that accepted an arrival, as they were published."""
        seq = self.book.accepted.get(demand_id)
        return None if seq is None else self.connection_at(seq)

    def connection_at(self, seq: int) -> Connection:
        book, step = self.book, self.book.step(seq)
        if step.routes:
            routes = split_routes(unpack_routes(step.routes))
        elif isinstance(self.desk, FirstDesk):
            (routes,) = published_routes(book, seq, seq)
        else:
            upgrade = cast(Upgrading, unpack_record(book.packed_records[0]))
            routes = split_routes(unpack_routes(upgrade.routes[seq - 1]))
        return answers.connection(self.name, self.topology, step, book.totals[seq - 1], routes)

    def quote(self, s: str, t: str, k: int, **terms: Any) -> Connection | Rejection:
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
        chance = [pair.p for pair in event.demands]
        stored = StoredForecast(
            pack_array(self.check_forecast(event), "i4"), pack_array(chance, "f8"), self.seq
        )
        changes["forecast"] = pack(stored)
        self.take_forecast(stored)

    def take_forecast(self, stored: StoredForecast) -> None:
        pairs = unpack_array(stored.pairs, "i4").reshape(-1, 3)
        self.forecast = Outlook(pairs, unpack_array(stored.chance, "f8"), stored.since_seq)
        self.desk.expect(self.forecast)

    def upgrade(self, event: Upgrade, changes: Changes) -> list[Answer]:
        header = self.definition
        if event.revision > 1 and len(POLICIES[header.policy]) == 1:
            raise too_early("`upgrade`", header.policy)
        check_revision(header.policy, event.revision)
        if event.revision < header.revision:
            raise invalid(f"`revision`: the network has revision {header.revision}, and cannot go back")
        refuse_excess(command_excess(event))
        invest = None if event.invest is None else to_micros(event.invest)
        if event.revision == header.revision:
            if invest not in (None, header.invest):
                raise Refusal(
                    "id_conflict",
                    f"the network has revision {header.revision} already, with another `invest`",
                )
            return []
        edge_count = self.topology.edge_count
        routes = [
            pack_routes(join_routes(each), edge_count) for each in published_routes(self.book, 1, self.seq)
        ]
        record = Upgrading(self.seq, event.revision, DEFAULT_INVEST if invest is None else invest, routes)
        self._take_upgrade(record)
        self.book.write_record(record, changes)
        # The new format keeps a version that knows only revision 1 from going on with it.
        self._stored = replace(self._stored, format=STATE_FORMAT)
        changes["network"] = pack(self._stored)
        return [self.updated(None, event.revision, event.meta)]

    def updated(self, update_id: str | None, revision: int | None, meta: Any) -> NetworkUpdated:
        topology = self.topology
        nodes, edges = len(topology.node_ids), topology.present_edge_count
        return NetworkUpdated(
            network=self.name, id=update_id, nodes=nodes, edges=edges, revision=revision, meta=meta
        )

    def _take_steps(self, steps: Sequence[bytes]) -> None:
        take_step, recall = self.book.take_step, self.desk.recall
        for packed in steps:
            take_step(step := unpack_step(packed), packed)
            recall(step)

    def _take_upgrade(self, record: Upgrading) -> None:
        self.definition = replace(self.definition, revision=record.revision, invest=record.invest)
        self.desk = self._new_desk(cast(FirstDesk, self.desk).policy)
        self.desk.expect(self.forecast)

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
            header.invest or 0,
            self._stored.groundwork,
        )
        kind = POLICIES[header.policy][header.revision]
        if issubclass(kind, Buyer):
            return Desk(self.book, header.k_max, kind(setup, lambda: topology.terrain, earlier))
        return FirstDesk(self.book, header, kind, setup)
