"""Keeps one partition of the `demands` topic equal to the state in Redis.

A batch publishes the records that it changes. Compaction keeps the last record of a key, and that may be an
old one: from a batch that was never committed, or from a worker that had lost the partition. So the owner
accounts for every offset, and publishes again the key of any record that it did not write.
"""

from collections import defaultdict
from functools import partial

import msgspec
from aiokafka import TopicPartition
from msgspec.structs import replace

from stream_sndp._engine import Ledger, StateError
from stream_sndp._engine.statuses import record_of
from stream_sndp._events import DemandRecord
from stream_sndp._kafka.bookmarks import Filled
from stream_sndp._service.claim import Claim, Steps
from stream_sndp._service.outbox import Outbox

_LOOK_EVERY_S = 5.0
_NAMES_PER_STEP = 50
_read_key = msgspec.json.Decoder(tuple[str, str]).decode


class DemandTopic:
    def __init__(self, claim: Claim) -> None:
        topic, self._claim = claim.layout.topics.demands, claim
        self.place = TopicPartition(topic, claim.number)
        self.exists = topic in claim.layout.partitions
        self.filled_from: int | None = None
        # Whether any record was mended by a tombstone since `fill_anew`.
        self.has_deleted = False
        # The offset that the next record should get. None until the topic has been filled.
        self._end: int | None = None
        self._foreign: list[range] = []
        # What is to be published again: some demands of a network, or all of them.
        self._ids: defaultdict[str, set[str]] = defaultdict(set)
        self._whole: set[str] = set()
        self._look_at = 0.0

    @property
    def is_settled(self) -> bool:
        return not self.exists or not (self._end is None or self._foreign or self._ids or self._whole)

    @property
    def is_followed(self) -> bool:
        """Whether batches are to report their records. If not, the topic is filled anew anyway."""
        return self._end is not None

    @property
    def filled(self) -> Filled | None:
        """For the notes. With None, the next owner fills the topic anew."""
        is_known = self._end is not None and self.filled_from is not None and self.is_settled
        return Filled(self.filled_from or 0, self._end or 0) if is_known else None

    async def open(self) -> None:
        if not self.exists:
            return
        held, filled = await self._held(), self._claim.notes.demands
        if filled and held.start <= filled.start and filled.stop <= held.stop:
            self.filled_from, self._end = filled
            self._saw(range(held.stop, held.stop), 0)
        elif not self._claim.position.offset and not held:
            self.filled_from = self._end = held.stop

    def fill_anew(self) -> None:
        self._end, self.filled_from, self.has_deleted = None, None, False

    def note(self, outbox: Outbox, written: range | None) -> None:
        """What a batch has published, and what it left to be mended."""
        if count := len(outbox.messages.get(self.place, ())):
            self._saw(written, count)
        for name, demand in outbox.withheld:
            if demand is None:
                self._whole.add(name)
            else:
                self._ids[name].add(demand)

    async def ids(self, name: str) -> list[str]:
        """Of every demand that a network has accepted."""
        [(_, fields)] = (await self._fields([name])).items()
        return await self._claim.services.threads.run(partial(_demand_ids, name, fields), self._claim.number)

    def due(self) -> Steps | None:
        claim = self._claim
        if not self.exists or claim.backlog:
            return None
        return self._mend() if not self.is_settled or claim.services.upkeep.clock() >= self._look_at else None

    async def _mend(self) -> Steps:
        claim, held = self._claim, await self._held()
        self._look_at = claim.services.upkeep.clock() + _LOOK_EVERY_S
        if self._end is None or held.stop < self._end:
            self._whole, self._foreign = set(await claim.store.names(only_open=True)), [held]
            self.filled_from = self._end = held.stop
        self._saw(range(held.stop, held.stop), 0)
        while self._foreign:
            await self._read_foreign()
            yield
        while names := [*self._whole, *self._ids][:_NAMES_PER_STEP]:
            await self._publish(list(dict.fromkeys(names)))
            yield
        if claim.notes.demands != self.filled:
            position = replace(claim.position, notes=replace(claim.notes, demands=self.filled))
            if position.offset:
                await claim.store.commit(position, {}, (), {})
            claim.position = position

    async def _read_foreign(self) -> None:
        """A tombstone counts only if it may have overtaken a record that is still true."""
        offsets = self._foreign[0]
        is_filling, keys = offsets.stop == self.filled_from, set[tuple[str, str]]()
        async for record in self._claim.services.upkeep.records.read({self.place: offsets}):
            try:
                key = _read_key(record.key or b"")
            except (msgspec.DecodeError, UnicodeDecodeError):
                continue
            (keys.discard if is_filling and record.value is None else keys.add)(key)
        for name, demand in keys:
            self._ids[name].add(demand)
        del self._foreign[0]

    async def _publish(self, names: list[str]) -> None:
        claim, outbox = self._claim, self._claim.outbox()
        found = await self._fields(names)
        await claim.services.threads.run(partial(self._write_records, found, outbox), claim.number)
        if messages := outbox.messages[self.place]:
            self._saw(await claim.send(self.place, messages), len(messages))
        self.has_deleted |= any(message.value is None for message in messages)
        for name in found:
            self._whole.discard(name)
            self._ids.pop(name, None)

    def _write_records(self, found: dict[str, dict[str, bytes]], outbox: Outbox) -> None:
        for name, fields in found.items():
            try:
                network = Ledger.restore(name, fields).network
            except StateError:
                # Its next event sets it aside, and the rebuild that mends it fills the topic anew.
                continue
            ids, records = self._ids.get(name, set()), dict[str, DemandRecord | None]()
            # Revision 1 finds the routes of one demand, or of all, by going through every purchase.
            if network and (name in self._whole or network.definition.revision == 1):
                every = (each for each in network.statuses() if name in self._whole or each.id in ids)
                records = {each.id: record_of(network.state, each) for each in every}
            records |= {
                each: network.demand(each) if network else None for each in sorted(ids - records.keys())
            }
            for demand, record in records.items():
                outbox.demand(name, demand, record, max(0, self._claim.position.offset - 1))

    async def _fields(self, names: list[str]) -> dict[str, dict[str, bytes]]:
        """Of the first of these, with their past."""
        store = self._claim.store
        found = await store.read(names, self._claim.services.upkeep.step_bytes)
        for name, stored in found.items():
            if stored.has_past:
                async for pages in store.past(name):
                    stored.fields.update(pages)
        return {name: stored.fields for name, stored in found.items()}

    def _saw(self, written: range | None, count: int) -> None:
        """`count` records of this claim's own got these offsets, or were refused."""
        if written is None or self._end is None or written.start < self._end:
            self._end = None
            return
        own_from = written.start if len(written) == count else written.stop
        if own_from > self._end:
            self._foreign.append(range(self._end, own_from))
        self._end = written.stop

    async def _held(self) -> range:
        return (await self._claim.services.upkeep.records.ranges([self.place]))[self.place]


def _demand_ids(name: str, fields: dict[str, bytes]) -> list[str]:
    try:
        network = Ledger.restore(name, fields).network
    except StateError:
        return []
    return list(network.demand_ids()) if network else []
