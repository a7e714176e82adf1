"""The Kafka messages that one batch gives rise to."""

import zlib
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

from stream_sndp._events import CONTRACT, Answer, Encoding, NetworkOpened, encode
from stream_sndp._kafka.home import answer_partition, forwarded_header
from stream_sndp._kafka.openings import opened_by_header
from stream_sndp._kafka.records import ORIGIN_HEADER, Record
from stream_sndp._kafka.released import CONTRACT_HEADER, Spans, contract_at, released_header
from stream_sndp._kafka.topics import CONTENT_TYPES, Topics

# Beside its value a message needs room for its key, its headers and the broker's framing.
_FRAMING_BYTES = 400
_CONTRACT = CONTRACT_HEADER, b"%d" % CONTRACT

# A topic and a partition.
Place = tuple[str, int]
checksum = zlib.crc32


class Message(NamedTuple):
    key: bytes | None
    value: bytes
    headers: list[tuple[str, bytes]]


@dataclass(frozen=True)
class Layout:
    """The topics: over how many partitions each one's networks are spread, and its largest message."""

    topics: Topics
    partitions: Mapping[str, int]
    max_message_bytes: Mapping[str, int]

    @property
    def input_partitions(self) -> int:
        return self.partitions[self.topics.arrivals]

    @property
    def widths(self) -> list[int]:
        return [self.partitions[topic] for topic in self.topics.answers]

    def with_widths(self, widths: Sequence[int]) -> Self:
        return replace(
            self, partitions={**self.partitions, **dict(zip(self.topics.answers, widths, strict=False))}
        )


class TooLarge(Exception):
    """The broker would refuse a message."""


class Outbox:
    """Messages by topic and partition, in the order they must be published."""

    def __init__(self, layout: Layout, encoding: Encoding, partition: int, released: Spans) -> None:
        self.messages: defaultdict[Place, list[Message]] = defaultdict(list)
        self.answers: list[Answer] = []
        self.forwarded = 0
        self.size_bytes = 0
        self.layout = layout
        self._encoding = encoding
        self.partition = partition
        self._content_type = "content-type", CONTENT_TYPES[encoding]
        self._released = released
        self._topic_of = layout.topics.by_answer_type

    def answer(self, record: Record, network: str | None, answers: Sequence[Answer]) -> None:
        """Add all the answers to one event, or raise TooLarge and add none."""
        key = None if network is None else network.encode()
        common = [self._content_type]
        if contract_at(self._released, record.offset) == CONTRACT:
            common.append(_CONTRACT)
        addressed = []
        for index, answer in enumerate(answers):
            headers = [*common, (ORIGIN_HEADER, b"%d:%d:%d" % (self.partition, record.offset, index))]
            topic = self._topic_of[type(answer)]
            if type(answer) is NetworkOpened:
                headers.append(opened_by_header(record, self.layout.input_partitions))
            if self._released and topic == self.layout.topics.networks:
                headers.append(released_header(self.partition, self._released))
            addressed.append(
                (topic, self._checked(topic, Message(key, encode(answer, self._encoding), headers)))
            )
        for topic, message in addressed:
            self._add(topic, network, message)
        self.answers += answers

    def forward(self, record: Record, network: str) -> None:
        """Send a stray event on to its network's home partition, or raise TooLarge."""
        topic = self.layout.topics.arrivals
        message = Message(
            network.encode(), record.value or b"", [forwarded_header(self.partition, record.offset)]
        )
        self._add(topic, network, self._checked(topic, message))
        self.forwarded += 1

    def _checked(self, topic: str, message: Message) -> Message:
        size_bytes = len(message.value) + len(message.key or b"") + _FRAMING_BYTES
        if size_bytes > (limit := self.layout.max_message_bytes[topic]):
            raise TooLarge(f"a message needs {size_bytes} bytes, and max.message.bytes of {topic} is {limit}")
        return message

    def _add(self, topic: str, network: str | None, message: Message) -> None:
        partition = answer_partition(network, self.partition, self.layout.partitions[topic])
        self.messages[topic, partition].append(message)
        self.size_bytes += len(message.value)
