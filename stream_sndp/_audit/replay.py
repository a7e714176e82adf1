"""One input partition applied to the engine, with the state and the answers that it gives."""

from collections import defaultdict, deque
from hashlib import blake2b
from typing import NamedTuple

from aiokafka import ConsumerRecord, TopicPartition

from stream_sndp._engine import Ledger
from stream_sndp._events import Answer, CostShare, Purchase, Unreadable, decode_event, encode
from stream_sndp._kafka.checkpoints import Start
from stream_sndp._kafka.home import HomeFilter, source_of
from stream_sndp._kafka.reading import Reader
from stream_sndp._kafka.records import Origin
from stream_sndp._kafka.released import Released


class Summary(NamedTuple):
    """Enough of an answer to compare it and to name it."""

    network: str | None
    label: str
    digest: bytes


def summarize(answer: Answer) -> Summary:
    label = str(answer.__struct_config__.tag)
    if isinstance(answer, Purchase | CostShare):
        label += f" {answer.seq}"
    return Summary(answer.network, label, blake2b(encode(answer, "json"), digest_size=16).digest())


class Replay:
    """One input partition, applied up to an offset that only grows."""

    def __init__(
        self,
        reader: Reader,
        place: TopicPartition,
        partitions: int,
        revisions: dict[int, int],
        released: Released,
        start: Start,
    ) -> None:
        self.fields: defaultdict[str, dict[str, bytes]] = defaultdict(dict, start.fields)
        self.answers: dict[Origin, Summary] = {}
        self.counted: list[int] = []
        self.strays: set[int] = set()
        self.failures: dict[str, str] = {}
        self._reader = reader
        self._place = place
        self._revisions = revisions
        self._released = released
        self._home = HomeFilter(place.partition, partitions, start.position.forwarded)
        self._ledgers: dict[str, Ledger] = {}
        self._fetched: deque[ConsumerRecord] = deque()
        reader.seek({place: start.position.offset})

    async def advance(self, offset: int) -> None:
        self._apply_fetched(offset)
        async for records in self._reader.until({self._place: offset}):
            self._fetched += records
            self._apply_fetched(offset)

    def _apply_fetched(self, end: int) -> None:
        while self._fetched and self._fetched[0].offset < end:
            record = self._fetched.popleft()
            for index, answer in enumerate(self._apply(record)):
                self.answers[Origin(record.partition, record.offset, index)] = summarize(answer)

    def _apply(self, record: ConsumerRecord) -> list[Answer]:
        contract = self._released.contract_at(record.offset)
        event, source = (
            decode_event(record.value or b"", contract),
            source_of(record.partition, record.offset),
        )
        if self._home.is_stray(event.network):
            self.strays.add(record.offset)
        if not self._home.counts(event.network, record.headers) or event.network in self.failures:
            return []
        self.counted.append(record.offset)
        if isinstance(event, Unreadable):
            return [event.rejection(source)]
        name = event.network
        try:
            if name not in self._ledgers:
                self._ledgers[name] = Ledger.restore(name, dict(self.fields.get(name, {})))
            self._ledgers[name].revision = self._revisions.get(record.offset)
            outcome = self._ledgers[name].apply(event, source, contract=contract)
        except Exception as error:
            self.failures[name] = f"its replay fails at {source}: {type(error).__name__}: {error}"
            return []
        for key, value in outcome.changes.items():
            if value is None:
                self.fields[name].pop(key, None)
            else:
                self.fields[name][key] = value
        return outcome.answers
