"""Kafka as lists, for the crash simulation. The worker's own inspector and checkpoint code read it."""

from collections import defaultdict
from types import SimpleNamespace
from typing import NamedTuple

from stream_sndp._kafka.checkpoints import Checkpoints
from stream_sndp._kafka.history import History, Spread
from stream_sndp._service.inspector import Inspector


class Record(NamedTuple):
    offset: int
    timestamp: int
    value: bytes | None
    headers: list
    key: bytes | None = None
    topic: str = ""
    partition: int = 0


class Outage(OSError):
    pass


class Kafka:
    """`ever` has every record that was written. `wait` is awaited before and after each request."""

    def __init__(self, rng, wait):
        self.ever = defaultdict(list)
        self.starts = defaultdict(int)
        self.loss_rate = 0
        self._compacted = defaultdict(set)
        self._rng, self._wait = rng, wait

    def append(self, place, key, value, headers=()):
        records = self.ever[place]
        records.append(Record(len(records), self._rng.randrange(10**6), value, list(headers), key, *place))

    def held(self, place, offsets=None):
        start, gone = self.starts[place], self._compacted[place]
        records = (
            self.ever[place][max(start, offsets.start) : offsets.stop]
            if offsets is not None
            else self.ever[place][start:]
        )
        return [record for record in records if record.offset not in gone]

    def compact(self, place):
        """Keep each key's last record, unless it is a tombstone. As in Kafka, the very last one stays."""
        last = {record.key: record for record in self.ever[place]}
        kept = {record.offset for record in last.values() if record.value is not None}
        self._compacted[place] = set(range(len(self.ever[place]) - 1)) - kept

    async def ranges(self, places):
        await self._wait()
        return {place: range(self.starts[place], len(self.ever[place])) for place in places}

    async def read(self, wanted):
        for place, offsets in wanted.items():
            if offsets:
                await self._wait()
                for record in self.held(place, offsets):
                    yield record

    async def delete(self, place, offset):
        await self._wait()
        assert offset <= len(self.ever[place])
        self.starts[place] = max(self.starts[place], offset)
        await self._wait()

    async def publish(self, outbox, layout):
        places, written = [place for place, messages in outbox.messages.items() if messages], {}
        self._rng.shuffle(places)
        for place in places:
            await self._wait()
            messages, first = outbox.messages[place], len(self.ever[place])
            delivered = self._rng.randint(0, len(messages)) if self._rng.random() < self.loss_rate else None
            for message in messages[:delivered]:
                self.append(place, *message)
            if delivered is not None:
                raise Outage
            written[place] = range(first, len(self.ever[place]))
        await self._wait()
        return written


class _History(History):
    async def spread(self, topic):
        return Spread(self.homes, aligned=True)

    async def checkpoints(self, partition):
        return Checkpoints(self._scanner, self._topics, partition, self.homes)

    async def _acknowledged(self, partition):
        return None


class ModelInspector(Inspector):
    def __init__(self, kafka, layout):
        self.scanner, self.is_embedded, self._trimmed = kafka, False, {}
        self._topics, self._partitions = layout.topics, layout.input_partitions
        self._settings = SimpleNamespace(accept_truncated_input=False)
        self._history = _History(None, kafka, layout.topics, layout.partitions, layout.input_partitions)
