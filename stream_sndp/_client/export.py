"""The topics as files: the input as a log, and the answers as `run` would print them."""

import base64
import json
import math
from collections.abc import AsyncIterator

from aiokafka import ConsumerRecord

from stream_sndp._events import Answer, Event, Undecodable, decode_answer, decode_event, decode_value
from stream_sndp._events.codec import BYTE_ORDER_MARK, looks_like_json
from stream_sndp._events.values import READABLE_NESTING, nesting
from stream_sndp._kafka.home import HomeFilter
from stream_sndp._kafka.reading import Origin, open_reader, origin_of, partitions_of
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import BrokerError, Cluster, Topics


async def input_records(
    settings: KafkaSettings, cluster: Cluster
) -> AsyncIterator[tuple[ConsumerRecord, Event]]:
    """The events that count, in order, one partition after another."""
    partitions = partitions_of(cluster, [Topics(settings.prefix).arrivals])
    for partition in partitions:
        home = HomeFilter(partition.partition, len(partitions))
        async with open_reader(settings, cluster, [partition]) as reader:
            if start := (await reader.starts())[partition]:
                raise BrokerError(
                    f"The first {start} records of {partition.topic}, partition {partition.partition}, were "
                    "deleted. The rest would not give the same answers, so it is not a log."
                )
            async for records in reader.until(await reader.ends()):
                for record in records:
                    event = decode_event(record.value or b"")
                    if home.counts(event.network, record.headers):
                        yield record, event


async def stored_answers(settings: KafkaSettings, cluster: Cluster) -> AsyncIterator[Answer]:
    """Every answer once, in the order of the events. Memory holds one partition's answers at a time."""
    partitions = partitions_of(cluster, Topics(settings.prefix).answers)
    counts = {cluster.partitions[topic] for topic in Topics(settings.prefix).all}
    groups = [partitions]
    if len(counts) == 1:
        groups = [[tp for tp in partitions if tp.partition == number] for number in range(counts.pop())]
    for group in groups:
        values: dict[Origin, list[bytes]] = {}
        async with open_reader(settings, cluster, group) as reader:
            async for records in reader.until(await reader.ends()):
                for record in records:
                    copies = values.setdefault(origin_of(record), [])
                    if record.value not in copies:
                        copies.append(record.value)
        for origin in sorted(values):
            # Copies may differ in their encoding. One that differs in more is a fault, and must show.
            answers = [decode_answer(value) for value in values[origin]]
            for place, answer in enumerate(answers):
                if answer not in answers[:place]:
                    yield answer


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
