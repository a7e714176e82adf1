"""A network's present, and the one way in which steps and records change it. It decides nothing."""

from collections.abc import Sequence
from typing import Any

from msgspec import Struct

from stream_sndp._engine import requests
from stream_sndp._engine.book import Book, Past
from stream_sndp._engine.digests import Digests, key_of
from stream_sndp._engine.revisions import RULES
from stream_sndp._engine.roster import Roster, RosterState, Standing
from stream_sndp._engine.stored import (
    Amendment,
    Cancellation,
    Changes,
    Header,
    Record,
    Settlement,
    Step,
    StoredDigests,
    pack,
    pack_step,
)
from stream_sndp._engine.topology import Topology, TopologyState
from stream_sndp._events import Request
from stream_sndp._online.stocking import cost_of
from stream_sndp._online.tasks import Change
from stream_sndp._routing.orders import Order


class Snapshot(Struct):
    """The present after `seq` steps and `records` records. It goes with the first `digest_fields` digests."""

    header: Header
    seq: int
    records: int
    digest_fields: int
    total: int
    has_had_bandwidth: bool
    resume_at: int
    topology: TopologyState
    roster: RosterState
    policy: Any


class State:
    def __init__(self, name: str, header: Header, topology: Topology, past: Past) -> None:
        self.name, self.topology, self.book = name, topology, Book(topology, past)
        self.roster, self.used_ids = Roster(topology), Digests()
        self.seq = self.total = 0
        self.resume_at = 0  # the first seq of the degraded demand whose turn is next
        self.has_had_bandwidth = False
        self.set_header(header)

    def set_header(self, header: Header) -> None:
        self.header, self.rules = header, RULES[header.revision]

    def snapshot(self, policy: Any, digest_fields: int) -> Snapshot:
        return Snapshot(
            self.header,
            self.seq,
            len(self.book.packed_records),
            digest_fields,
            self.total,
            self.has_had_bandwidth,
            self.resume_at,
            self.topology.state(),
            self.roster.state(),
            policy,
        )

    def resume(self, snapshot: Snapshot, digests: Sequence[StoredDigests]) -> None:
        """Go from the opening to the snapshot. The book is the caller's."""
        self.set_header(snapshot.header)
        self.seq, self.total, self.resume_at = snapshot.seq, snapshot.total, snapshot.resume_at
        self.has_had_bandwidth = snapshot.has_had_bandwidth
        self.topology.resume(snapshot.topology)
        self.roster = Roster(self.topology, snapshot.roster, [each.demands for each in digests])
        self.used_ids = Digests(stored=[each.ids for each in digests])

    def has_used(self, kind: str, event_id: str) -> bool:
        """Each kind of event has ids of its own."""
        return self.used_ids.find(key_of(f"{kind}:{event_id}")) is not None

    def is_repeat(self, request: Request) -> bool:
        """Or a Refusal, if its id is that of another."""
        if (demand := self.roster.standing.get(request.id)) is not None:
            if demand.first_content:
                requests.check_content(request, demand.first_content, self.topology, "modified")
            else:
                requests.check_same(request, demand.order, demand.meta, demand.max_cost, self.topology)
        elif (ended := self.roster.find_ended(request.id)) is None:
            return False
        elif self.rules.state_format < 3:
            first = self.book.step(ended.first_seq)
            requests.check_same(request, first.order, first.meta, first.max_cost, self.topology)
        else:
            requests.check_content(request, ended.content, self.topology, "cancelled")
        return True

    def write_step(self, step: Step, changes: Changes, order: Order | None = None) -> None:
        changes[str(step.seq)] = packed = pack_step(step)
        self.take_step(step, order or step.order, packed)

    def take_step(self, step: Step, order: Order, packed: bytes) -> None:
        self.book.packed_steps.append(packed)
        self.seq = step.seq
        if step.edges:
            self.total += self.topology.buy(step.edges)
        if step.modules:
            self.topology.capacities.buy(step.modules)
            self.total += cost_of(step.modules)
        if step.bandwidth:
            self.has_had_bandwidth = True
        if step.is_modify:
            self._use("modify", step.cause)
        self.roster.serve(step, order)

    def amend(self, amendment: Amendment) -> tuple[Change, list[Standing]]:
        """An update before its repairs: what it did to the edges, and the demands that were on lost ones."""
        change = self.topology.amend(amendment)
        lost = [*change.removed, *change.released]
        hit = self.roster.drop_routes_on(lost) if self.rules.keeps_routes else self.roster.users(lost)
        self.roster.follow_outage()
        return change, hit

    def write_record(self, record: Record, changes: Changes) -> None:
        shelf = self.book.packed_records
        changes[shelf.field(len(shelf))] = packed = pack(record)
        self.take_record(record, packed)

    def take_record(self, record: Record, packed: bytes) -> None:
        """Of an update, what its repairs found: `amend` comes first. An upgrade is the caller's."""
        self.book.packed_records.append(packed)
        if isinstance(record, Cancellation):
            self.roster.cancel(record.id)
        elif isinstance(record, Settlement):
            self._use("settle", record.id)
        elif isinstance(record, Amendment):
            self._use("update", record.id)
            self.resume_at = record.resume_at
            for demand in self.roster.by_first_seq(record.degraded):
                self.roster.degrade(demand, self.rules.keeps_routes)
            self.roster.leaning.update(each.id for each in self.roster.by_first_seq(record.leaning))

    def _use(self, kind: str, event_id: str | None) -> None:
        self.used_ids.add(key_of(f"{kind}:{event_id}"))
