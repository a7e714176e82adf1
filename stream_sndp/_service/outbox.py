"""The Kafka messages that one batch gives rise to."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import msgspec

from stream_sndp._client.export import event_digest
from stream_sndp._events import CONTRACT, Answer, Encoding, NetworkOpened, Rejection, encode
from stream_sndp._kafka.home import answer_partition, forwarded_header
from stream_sndp._kafka.openings import opened_by_header
from stream_sndp._kafka.records import ORIGIN_HEADER, RESUMED_HEADER, Record, trace_headers
from stream_sndp._kafka.released import CONTRACT_HEADER, Released
from stream_sndp._kafka.topics import CONTENT_TYPES, Topics

log = logging.getLogger(__name__)

# Beside its value a message needs room for its key, its headers and the broker's framing.
FRAMING_BYTES = 400
# The same on a rejection that comes again under another prefix, where its `source` is another.
REJECTION_HEADER = "sndp-rejection"

_RESUMED = [(RESUMED_HEADER, b"")]

# A topic and a partition.
Place = tuple[str, int]
Headers = list[tuple[str, bytes]]


class Message(NamedTuple):
    key: bytes | None
    value: bytes | None
    headers: Headers


@dataclass(frozen=True)
class Layout:
    """The topics: over how many partitions each one's networks are spread, and its largest message.

    A compacted topic is there only if it can be used.
    """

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

    def __init__(self, layout: Layout, encoding: Encoding, partition: int, released: Released) -> None:
        self.messages: defaultdict[Place, list[Message]] = defaultdict(list)
        self.answers: list[Answer] = []
        # The demands whose records are to be published later, each with its network. None is all of them.
        self.withheld: list[tuple[str, str | None]] = []
        self.is_resumed = False
        self.forwarded = 0
        self.size_bytes = 0
        self.layout = layout
        self._encoding = encoding
        self.partition = partition
        self._content_type = "content-type", CONTENT_TYPES[encoding]
        self._headers = {
            contract: [self._content_type, *[(CONTRACT_HEADER, b"%d" % contract)] * (contract > 1)]
            for contract in range(1, CONTRACT + 1)
        }
        self._origin, self._demands = b"%d:%%d:%%d" % partition, layout.topics.demands
        self._released = released
        self._topic_of = layout.topics.by_answer_type

    def answer(self, record: Record, network: str | None, answers: Sequence[Answer]) -> None:
        """Add all the answers to one event, or raise TooLarge and add none."""
        key, offset = None if network is None else network.encode(), record.offset
        contract, trace, digest = self._released.contract_at(offset), trace_headers(record), b""
        common = self._headers[contract] + _RESUMED if self.is_resumed else self._headers[contract]
        addressed = []
        for index, answer in enumerate(answers):
            kind = type(answer)
            topic, headers = self._topic_of[kind], [*common, (ORIGIN_HEADER, self._origin % (offset, index))]
            if kind is NetworkOpened:
                headers.append(opened_by_header(record, self.layout.input_partitions))
            elif kind is Rejection:
                digest = digest or event_digest(record.value or b"", contract)
                headers.append((REJECTION_HEADER, b"%b:%d" % (digest, index)))
            if topic == self.layout.topics.networks:
                headers += self._released.headers(self.partition)
            addressed.append(
                (topic, self._message(topic, key, encode(answer, self._encoding), headers, trace))
            )
        for topic, message in addressed:
            width = self.layout.partitions[topic]
            self._add(topic, answer_partition(network, self.partition, width), message)
        self.answers += answers

    def forward(self, record: Record, network: str) -> None:
        """Send a stray event on to its network's home partition, or raise TooLarge."""
        topic, headers = self.layout.topics.arrivals, [forwarded_header(self.partition, record.offset)]
        message = self._message(topic, network.encode(), record.value or b"", headers, trace_headers(record))
        self._add(topic, answer_partition(network, self.partition, self.layout.input_partitions), message)
        self.forwarded += 1

    def demand(
        self, network: str, demand: str, state: object, offset: int, trace: Headers | None = None
    ) -> None:
        """A demand's record as of the event at this offset, or with None its tombstone."""
        topic, key = self._demands, msgspec.json.encode((network, demand))
        headers = [self._content_type, (ORIGIN_HEADER, self._origin % (offset, 0))]
        try:
            value = None if state is None else encode(state, self._encoding)
            message = self._message(topic, key, value, headers, trace)
        except TooLarge as error:
            # No record is better than an old one, and the answers must go on.
            log.warning("A demand of the network %r has no record: %s", network, error)
            message = Message(key, None, headers)
        self._add(topic, self.partition, message)

    def _message(
        self, topic: str, key: bytes | None, value: bytes | None, headers: Headers, trace: Headers | None
    ) -> Message:
        """With the trace, unless that is what would make it too large."""
        size_bytes = len(value or b"") + len(key or b"") + FRAMING_BYTES
        if size_bytes > (limit := self.layout.max_message_bytes[topic]):
            raise TooLarge(f"a message needs {size_bytes} bytes, and max.message.bytes of {topic} is {limit}")
        if trace and size_bytes + sum(len(name) + len(text) + 4 for name, text in trace) <= limit:
            headers += trace
        return Message(key, value, headers)

    def _add(self, topic: str, partition: int, message: Message) -> None:
        self.messages[topic, partition].append(message)
        self.size_bytes += len(message.value or b"")
