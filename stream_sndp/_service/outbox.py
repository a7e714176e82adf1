"""The Kafka messages that one batch gives rise to."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from stream_sndp._events import Answer, CostShare, Encoding, NetworkOpened, Purchase, Rejection, encode
from stream_sndp._kafka.home import forwarded_header
from stream_sndp._kafka.topics import CONTENT_TYPES, ORIGIN_HEADER, Topics, home_partition
from stream_sndp._service.openings import opened_by_header
from stream_sndp._store.checkpoint import Record

# Beside its value a message needs room for its key, its headers and the broker's framing.
_FRAMING_BYTES = 320


class Message(NamedTuple):
    key: bytes | None
    value: bytes
    headers: list[tuple[str, bytes]]


@dataclass(frozen=True)
class Layout:
    """The topics as the broker has them: each one's partition count and largest message."""

    topics: Topics
    partitions: Mapping[str, int]
    max_message_bytes: Mapping[str, int]

    @property
    def input_partitions(self) -> int:
        return self.partitions[self.topics.arrivals]


class TooLarge(Exception):
    """The broker would refuse a message."""


class Outbox:
    """Messages by topic and partition, in the order they must be published."""

    def __init__(self, layout: Layout, encoding: Encoding, partition: int) -> None:
        self.messages: defaultdict[tuple[str, int], list[Message]] = defaultdict(list)
        self.answers: list[Answer] = []
        self.forwarded = 0
        self.size_bytes = 0
        self._layout = layout
        self._encoding = encoding
        self._partition = partition
        self._content_type = "content-type", CONTENT_TYPES[encoding]
        topics = layout.topics
        self._topic_of = {
            NetworkOpened: topics.networks,
            Purchase: topics.purchases,
            CostShare: topics.cost_shares,
            Rejection: topics.rejections,
        }

    def answer(self, record: Record, network: str | None, answers: Sequence[Answer]) -> None:
        """Add all the answers to one event, or raise TooLarge and add none."""
        key = None if network is None else network.encode()
        addressed = []
        for index, answer in enumerate(answers):
            headers = [
                self._content_type,
                (ORIGIN_HEADER, b"%d:%d:%d" % (self._partition, record.offset, index)),
            ]
            if type(answer) is NetworkOpened:
                headers.append(opened_by_header(record, self._layout.input_partitions))
            topic = self._topic_of[type(answer)]
            addressed.append(
                (topic, self._checked(topic, Message(key, encode(answer, self._encoding), headers)))
            )
        for topic, message in addressed:
            self._add(topic, network, message)
        self.answers += answers

    def forward(self, record: Record, network: str) -> None:
        """Send a stray event on to its network's home partition, or raise TooLarge."""
        topic = self._layout.topics.arrivals
        message = Message(
            network.encode(), record.value or b"", [forwarded_header(self._partition, record.offset)]
        )
        self._add(topic, network, self._checked(topic, message))
        self.forwarded += 1

    def _checked(self, topic: str, message: Message) -> Message:
        size_bytes = len(message.value) + len(message.key or b"") + _FRAMING_BYTES
        if size_bytes > (limit := self._layout.max_message_bytes[topic]):
            raise TooLarge(f"a message needs {size_bytes} bytes, and max.message.bytes of {topic} is {limit}")
        return message

    def _add(self, topic: str, network: str | None, message: Message) -> None:
        count = self._layout.partitions[topic]
        partition = self._partition % count if network is None else home_partition(network, count)
        self.messages[topic, partition].append(message)
        self.size_bytes += len(message.value)
