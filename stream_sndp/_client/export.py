"""The input topic as a log on which `run` decides as the service did."""

import base64
import heapq
import json
import math
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, field
from hashlib import blake2b

from aiokafka import ConsumerRecord, TopicPartition

from stream_sndp._engine.resuming import checkpoint_events
from stream_sndp._engine.revisions import DEFAULT_POLICY, revisions_of
from stream_sndp._events import (
    CONTRACT,
    Checkpoint,
    Event,
    NetworkEvent,
    NetworkOpened,
    Undecodable,
    decode_event,
    decode_value,
    encode,
)
from stream_sndp._events.codec import BYTE_ORDER_MARK, looks_like_json, unframed
from stream_sndp._events.contracts import REJECTED_MARK
from stream_sndp._events.values import READABLE_NESTING, nesting
from stream_sndp._kafka.bookmarks import Bookmark
from stream_sndp._kafka.checkpoints import Start
from stream_sndp._kafka.history import open_history
from stream_sndp._kafka.home import FORWARDED_FROM, HomeFilter
from stream_sndp._kafka.reading import open_reader, partitions_of
from stream_sndp._kafka.records import read_origin
from stream_sndp._kafka.released import Released
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import Cluster, Topics, home_partition
from stream_sndp._logs.releases import as_answered


@dataclass
class _Past:
    """What the answers and the checkpoints say about how the input was read."""

    # The input topic's partitions when networks opened. Homes are judged by it, whatever was added since.
    homes: int
    openings: dict[str, NetworkOpened] = field(default_factory=dict)
    # The names that a checkpoint has. Their openings stay as they were sent, or they would be no repeats.
    resumed: set[str] = field(default_factory=set)

    def line(self, record: ConsumerRecord, event: Event, contract: int) -> bytes:
        line = _plain_line(record.value or b"", contract)
        if isinstance(event, Checkpoint):
            self.resumed.add(event.network)
        elif isinstance(event, NetworkEvent):
            return as_answered(line, contract, self._revision(event, contract))
        return line if contract == CONTRACT else as_answered(line, contract)

    def _revision(self, event: NetworkEvent, contract: int) -> int | None:
        opened, policy = self.openings.get(event.network), event.policy or DEFAULT_POLICY
        if event.network in self.resumed:
            return None
        if event.part is not None and event.policy in (None, opened and opened.policy):
            # Another part may name the policy, and the last may have come under a later contract.
            return opened.revision if opened else None
        newest = max(revisions_of(policy, contract))
        return min(opened.revision, newest) if opened and opened.policy == policy else newest


async def input_lines(
    settings: KafkaSettings, cluster: Cluster, on_checkpoint: Callable[[int, int], None] = lambda *_: None
) -> AsyncIterator[tuple[str | None, bytes]]:
    """Each event that counts, with its network's name.

    First come those on their home partitions, one partition after another. Then come the strays that no
    worker has forwarded yet, in the order in which they were sent. A partition that was trimmed begins with
    `checkpoint` events, and `on_checkpoint` is told its number and its first offset.
    """
    places = partitions_of(cluster, [Topics(settings.prefix).arrivals])
    past, filters, firsts = _Past(len(places)), list[HomeFilter](), list[int]()
    last_stray: dict[tuple[int, int], int] = {}
    async with AsyncExitStack() as opened:
        history = (
            None if cluster.embedded else await opened.enter_async_context(open_history(settings, cluster))
        )
        if history:
            past = _Past(
                history.homes, {each.answer.network: each.answer async for each in history.openings()}
            )
        for place in places:
            number, released = place.partition, Released()
            position, fields = await history.start(number) if history else Start(Bookmark(), {})
            if history and number < past.homes:
                released = (await history.released(number, position)).spans
            filters.append(home := HomeFilter(number, past.homes, position.forwarded))
            firsts.append(position.offset)
            if position.offset:
                on_checkpoint(number, position.offset)
            past.resumed.update(fields)
            for name in sorted(fields):
                for part in checkpoint_events(name, fields.pop(name)):
                    yield name, encode(part, "json")
            async for record, event in _events(settings, cluster, place, position.offset, released):
                if event.network is not None and home.is_stray(event.network):
                    last_stray[number, home_partition(event.network, past.homes)] = record.offset
                elif home.counts(event.network, record.headers):
                    yield event.network, past.line(record, event, released.contract_at(record.offset))

    def waits(number: int, home: int, offset: int) -> bool:
        return number != home and offset > filters[home].forwarded.get(number, -1)

    unforwarded = sorted({number for (number, home), last in last_stray.items() if waits(number, home, last)})
    refused = await _rejected_records(settings, cluster) if unforwarded else set()
    strays = defaultdict(list)
    for number in unforwarded:
        async for record, event in _events(settings, cluster, places[number], firsts[number], Released()):
            if event.network is None or FORWARDED_FROM in dict(record.headers):
                continue
            home_number = home_partition(event.network, past.homes)
            is_seen = record.offset <= last_stray.get((number, home_number), -1)
            if (
                is_seen
                and waits(number, home_number, record.offset)
                and (number, record.offset) not in refused
            ):
                strays[number].append((record.timestamp, event.network, past.line(record, event, CONTRACT)))
    for _, network, line in heapq.merge(*strays.values(), key=lambda stray: stray[0]):
        yield network, line


async def _events(
    settings: KafkaSettings, cluster: Cluster, place: TopicPartition, first: int, released: Released
) -> AsyncIterator[tuple[ConsumerRecord, Event]]:
    async with open_reader(settings, cluster, [place]) as reader:
        reader.seek({place: first})
        async for records in reader.until(await reader.ends()):
            for record in records:
                yield record, decode_event(record.value or b"", released.contract_at(record.offset))


async def _rejected_records(settings: KafkaSettings, cluster: Cluster) -> set[tuple[int, int]]:
    places = partitions_of(cluster, [Topics(settings.prefix).rejections])
    async with open_reader(settings, cluster, places) as reader:
        return {
            origin[:2]
            async for records in reader.until(await reader.ends())
            for origin in map(read_origin, records)
            if origin
        }


def event_digest(payload: bytes, contract: int) -> bytes:
    """The same for a record and for its line in an export, whatever `export` adds to that."""
    line = _plain_line(payload, contract)
    with suppress(ValueError, RecursionError):
        value = json.loads(
            line, object_hook=lambda each: {k: v for k, v in each.items() if k != REJECTED_MARK}
        )
        if isinstance(value, dict) and value.get("type") == "network":
            value.pop("revision", None)
        line = json.dumps(value, sort_keys=True).encode()
    return blake2b(line, digest_size=12).hexdigest().encode()


def _plain_line(payload: bytes, contract: int) -> bytes:
    return log_line(unframed(payload) if contract > 2 else payload)


def log_line(payload: bytes) -> bytes:
    """One line of JSON that the engine judges as it judged this record.

    Bytes that cannot stand on such a line come in base64, as an event that is rejected too.
    """
    try:
        value = decode_value(payload)
        if not looks_like_json(payload):
            if nesting(value) > READABLE_NESTING:
                raise Undecodable("nested too deeply")
            return json.dumps(_as_json(value), ensure_ascii=False, separators=(",", ":")).encode()
        # In valid JSON these bytes stand only between values.
        return payload.removeprefix(BYTE_ORDER_MARK).translate(bytes.maketrans(b"\r\n\t", b"   ")).strip()
    except Undecodable:
        text = payload.decode(errors="replace")
        if text.isprintable() and text.strip() and "\ufffd" not in text and text[0].isascii():
            return payload
        return b'{"type":"undecodable","base64":"%s"}' % base64.b64encode(payload)


def _as_json(value: object) -> object:
    """What JSON cannot hold becomes NaN, which no field of an event takes either."""
    if type(value) is list:
        return [_as_json(item) for item in value]
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: _as_json(item) for key, item in value.items()}
    return value if value is None or isinstance(value, str | int | float) else math.nan
