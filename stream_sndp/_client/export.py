"""The input topic as a log on which `run` decides as the service did."""

import base64
import heapq
import json
import math
from collections import defaultdict
from collections.abc import AsyncIterator
from dataclasses import dataclass, field

from aiokafka import ConsumerRecord, TopicPartition

from stream_sndp._events import (
    Event,
    NetworkEvent,
    Undecodable,
    Unreadable,
    Upgrade,
    decode_event,
    decode_value,
    encode,
)
from stream_sndp._events.codec import BYTE_ORDER_MARK, looks_like_json
from stream_sndp._events.contracts import REJECTED_MARK
from stream_sndp._events.values import READABLE_NESTING, nesting
from stream_sndp._kafka.history import open_history
from stream_sndp._kafka.home import FORWARDED_FROM, HomeFilter
from stream_sndp._kafka.reading import open_reader, partitions_of
from stream_sndp._kafka.records import read_origin
from stream_sndp._kafka.released import Spans, contract_at
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import BrokerError, Cluster, Topics, home_partition
from stream_sndp._online import POLICIES


@dataclass
class _Past:
    """What the answers say about how the input was read."""

    # The input topic's partitions when networks opened. Homes are judged by it, whatever was added since.
    homes: int
    # Of the networks that a later opening would give another revision.
    revisions: dict[str, int] = field(default_factory=dict)
    released: dict[int, Spans] = field(default_factory=dict)


async def input_lines(settings: KafkaSettings, cluster: Cluster) -> AsyncIterator[tuple[str | None, bytes]]:
    """Each event that counts, with its network's name.

    First come those on their home partitions, one partition after another. Then come the strays that no
    worker has forwarded yet, in the order in which they were sent.
    """
    past = await _read_past(settings, cluster)
    places = partitions_of(cluster, [Topics(settings.prefix).arrivals])
    filters = [HomeFilter(place.partition, past.homes) for place in places]
    last_stray: dict[tuple[int, int], int] = {}
    for place, home in zip(places, filters, strict=True):
        async for record, event in _events(settings, cluster, place):
            if event.network is not None and home.is_stray(event.network):
                last_stray[place.partition, home_partition(event.network, past.homes)] = record.offset
            elif home.counts(event.network, record.headers):
                contract = contract_at(past.released.get(place.partition, ()), record.offset)
                yield event.network, _line(record, event, past, contract == 1)

    def waits(number: int, home: int, offset: int) -> bool:
        return number != home and offset > filters[home].forwarded.get(number, -1)

    unforwarded = sorted({number for (number, home), last in last_stray.items() if waits(number, home, last)})
    refused = await _rejected_records(settings, cluster) if unforwarded else set()
    strays = defaultdict(list)
    for number in unforwarded:
        async for record, event in _events(settings, cluster, places[number]):
            if event.network is None or FORWARDED_FROM in dict(record.headers):
                continue
            home_number = home_partition(event.network, past.homes)
            is_seen = record.offset <= last_stray.get((number, home_number), -1)
            if (
                is_seen
                and waits(number, home_number, record.offset)
                and (number, record.offset) not in refused
            ):
                strays[number].append((record.timestamp, event.network, _line(record, event, past, False)))
    for _, network, line in heapq.merge(*strays.values(), key=lambda stray: stray[0]):
        yield network, line


async def _read_past(settings: KafkaSettings, cluster: Cluster) -> _Past:
    if cluster.embedded:
        return _Past(cluster.partitions[Topics(settings.prefix).arrivals])
    async with open_history(settings, cluster) as history:
        past = _Past(history.homes)
        async for opening in history.openings():
            answer = opening.answer
            if answer.revision != max(POLICIES.get(answer.policy, [0])):
                past.revisions[answer.network] = answer.revision
        for number in range(history.homes):
            past.released[number] = (await history.released(number)).spans
        return past


async def _events(
    settings: KafkaSettings, cluster: Cluster, place: TopicPartition
) -> AsyncIterator[tuple[ConsumerRecord, Event]]:
    async with open_reader(settings, cluster, [place]) as reader:
        if start := (await reader.starts())[place]:
            raise BrokerError(
                f"The first {start} records of {place.topic}, partition {place.partition}, were "
                "deleted. The rest would not give the same answers, so it is not a log."
            )
        async for records in reader.until(await reader.ends()):
            for record in records:
                yield record, decode_event(record.value or b"")


async def _rejected_records(settings: KafkaSettings, cluster: Cluster) -> set[tuple[int, int]]:
    places = partitions_of(cluster, [Topics(settings.prefix).rejections])
    async with open_reader(settings, cluster, places) as reader:
        return {
            origin[:2]
            async for records in reader.until(await reader.ends())
            for origin in map(read_origin, records)
            if origin
        }


def _line(record: ConsumerRecord, event: Event, past: _Past, by_release: bool) -> bytes:
    """Only an opening or an upgrade needs a change: a network of revision 1 refuses the other additions."""
    line = log_line(record.value or b"")
    if not isinstance(event, NetworkEvent | Upgrade):
        return line
    if by_release and ((event.revision or 1) > 1 or isinstance(decode_event(line, contract=1), Unreadable)):
        return line[:-1] + b',"%b":true}' % REJECTED_MARK.encode()
    if event.revision is None and (revision := past.revisions.get(event.network)):
        return encode({**decode_value(line), "revision": revision}, "json")
    return line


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
