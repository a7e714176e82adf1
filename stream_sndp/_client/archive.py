"""Finding a network's earlier answers on the topics, without reading more of them than it takes."""

from collections.abc import Callable, Hashable, Iterable, Set
from typing import NamedTuple

from aiokafka import ConsumerRecord

from stream_sndp._events import Answer, decode_answer
from stream_sndp._kafka.reading import Reader
from stream_sndp._kafka.records import Origin, origin_of

_FIRST_WINDOW = 256
_WINDOW_GROWTH = 16


class Stored(NamedTuple):
    origin: Origin
    timestamp: int
    answer: Answer


class Archive:
    """The answers to one network, whose home is `partition`. Lists are in order, and without repeats."""

    def __init__(self, reader: Reader, network: str, partition: int, embedded: bool) -> None:
        self._reader, self._key, self._partition = reader, network.encode(), partition
        self._embedded = embedded

    async def everything(self) -> list[Stored]:
        fetches = self._reader.until(await self._reader.ends())
        return self._own([each async for records in fetches for each in records if each.key == self._key])

    async def earliest(self, is_wanted: Callable[[Answer], bool]) -> Answer | None:
        async for records in self._reader.until(await self._reader.ends()):
            for each in self._own(records):
                if is_wanted(each.answer):
                    return each.answer
        return None

    async def since(self, names: Set[Hashable], name_of: Callable[[Stored], Hashable]) -> list[Stored]:
        """At least all from the oldest event that got an answer with one of these names.

        Most retries follow their first try closely, so this reads ever more of the topics' ends.
        """
        if self._embedded:
            return await self.everything()
        starts, ends, window = await self._reader.starts(), await self._reader.ends(), _FIRST_WINDOW
        while True:
            begins = {place: max(start, ends[place] - window) for place, start in starts.items()}
            self._reader.seek(begins)
            own, firsts = list[ConsumerRecord](), dict[tuple[str, int], ConsumerRecord]()
            async for records in self._reader.until(ends):
                for record in records:
                    place = record.topic, record.partition
                    if place not in firsts and origin_of(record).partition == self._partition:
                        firsts[place] = record
                    if record.key == self._key:
                        own.append(record)
            stored = self._own(own)
            found = {name: each for each in reversed(stored) if (name := name_of(each)) in names}
            unread = [firsts.get(place) for place in starts if begins[place] > starts[place]]
            if not unread or (found.keys() == names and all(_precedes(r, found.values()) for r in unread)):
                return stored
            window *= _WINDOW_GROWTH

    def _own(self, records: Iterable[ConsumerRecord]) -> list[Stored]:
        firsts: dict[Origin, ConsumerRecord] = {}
        for record in records:
            if record.key == self._key and (origin := origin_of(record)).partition == self._partition:
                firsts.setdefault(origin, record)
        return [Stored(at, each.timestamp, decode_answer(each.value)) for at, each in sorted(firsts.items())]


def _precedes(record: ConsumerRecord | None, found: Iterable[Stored]) -> bool:
    """Its origin alone would not do: a worker that redoes work writes old answers after newer ones."""
    return record is not None and all(
        origin_of(record).offset < each.origin.offset and record.timestamp < each.timestamp for each in found
    )
