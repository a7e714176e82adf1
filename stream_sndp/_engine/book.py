"""What has happened on a network: its steps and records, and the state of each demand. It decides nothing."""

from array import array
from collections.abc import Iterator
from typing import Literal

from stream_sndp._engine.route_index import RouteIndex
from stream_sndp._engine.stored import (
    Amendment,
    Cancellation,
    Changes,
    Record,
    Step,
    Upgrading,
    pack,
    pack_step,
    unpack_step,
)
from stream_sndp._engine.topology import Topology
from stream_sndp._routing.orders import Order

DemandState = Literal["served", "degraded", "cancelled"]

_BYTES_PER_STEP = 190


def order_of(step: Step) -> Order:
    return Order(step.s, step.t, step.k, step.requirements)


class Book:
    """A demand is known by the seq that accepted it. A repair is a later step of the same demand."""

    def __init__(self, name: str, topology: Topology) -> None:
        self.name, self.topology = name, topology
        self.packed_steps: list[bytes] = []
        self.packed_records: list[bytes] = []
        self.totals = array("q", [0])  # the spend after each seq
        self.accepted: dict[str, int] = {}
        self.degraded: set[int] = set()
        self.cancelled: set[int] = set()
        self.with_requirements: set[int] = set()
        # Their routes share a risk that was unavoidable, which a change anywhere may end.
        self.leaning: set[int] = set()
        self.routes = RouteIndex()  # empty under revision 1
        self.used_ids: set[tuple[type, str]] = set()
        self._last_repair: dict[int, int] = {}
        self._repaired: dict[int, int] = {}  # the inverse
        self._packed_bytes = 0

    @property
    def seq(self) -> int:
        return len(self.packed_steps)

    @property
    def size_bytes(self) -> int:
        return (
            _BYTES_PER_STEP * (self.seq + len(self.packed_records))
            + self._packed_bytes
            + self.routes.size_bytes
        )

    def step(self, seq: int) -> Step:
        return unpack_step(self.packed_steps[seq - 1])

    def steps(self) -> Iterator[Step]:
        return map(unpack_step, self.packed_steps)

    def state(self, demand: int) -> DemandState:
        return (
            "cancelled" if demand in self.cancelled else "degraded" if demand in self.degraded else "served"
        )

    def last_seq(self, demand: int) -> int:
        return self._last_repair.get(demand, demand)

    def demands_on(self, edges: list[int]) -> set[int]:
        return {self._repaired.get(seq, seq) for seq in self.routes.users(edges)}

    def write_step(self, step: Step, changes: Changes) -> None:
        changes[str(step.seq)] = packed = pack_step(step)
        self.take_step(step, packed)

    def write_record(self, record: Record, changes: Changes) -> None:
        changes[f"log:{len(self.packed_records)}"] = packed = pack(record)
        self.take_record(record, packed)

    def take_step(self, step: Step, packed: bytes) -> None:
        self.packed_steps.append(packed)
        self._packed_bytes += len(packed)
        self.totals.append(self.totals[-1] + (self.topology.buy(step.edges) if step.edges else 0))
        demand = self.accepted.setdefault(step.id, step.seq)
        if step.cause is not None:
            self._release(demand)
            self.degraded.discard(demand)
            self._last_repair[demand], self._repaired[step.seq] = step.seq, demand
        if step.routes:
            self.routes.append(step.routes)
        if step.requirements is not None:
            self.with_requirements.add(demand)
            if step.requirements.except_unavoidable and step.shared_risks:
                self.leaning.add(demand)

    def take_record(self, record: Record, packed: bytes) -> None:
        """An update's changes to the topology are the caller's."""
        self.packed_records.append(packed)
        self._packed_bytes += len(packed)
        if isinstance(record, Upgrading):
            for routes in record.routes:
                self.routes.append(routes)
        elif isinstance(record, Cancellation):
            demand = self.accepted[record.id]
            self._release(demand)
            self.degraded.discard(demand)
            self.cancelled.add(demand)
        else:
            self.used_ids.add((type(record), record.id))
        if isinstance(record, Amendment):
            for demand in record.degraded:
                self._release(demand)
                self.degraded.add(demand)
            self.leaning.update(record.leaning)

    def _release(self, demand: int) -> None:
        if demand not in self.degraded:
            self.routes.release(self.last_seq(demand))
            self.leaning.discard(demand)
