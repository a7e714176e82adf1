"""Writing events to the input topic, and learning when the workers are done with them."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from contextlib import asynccontextmanager
from time import monotonic
from typing import Any

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from stream_sndp._client.splitting import Unsendable, messages_for
from stream_sndp._errors import InputError
from stream_sndp._events import Event, Unreadable, decode_event
from stream_sndp._events.parsing import echoed_id
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.stopping import stop_producer
from stream_sndp._kafka.topics import BrokerError, Cluster, Topics, broker_errors, home_partition

_MAX_UNACKNOWLEDGED = 5000
_ACKNOWLEDGEMENT_TIMEOUT_S = 60
_POLL_INTERVAL_S = 0.05


class Publisher:
    """Sends each event to its network's home partition, in order."""

    def __init__(self, producer: AIOKafkaProducer, topic: str, partitions: int) -> None:
        self._producer = producer
        self._topic = topic
        self._partitions = partitions
        self._turn = asyncio.Lock()

    def partition_of(self, network: str | None) -> int:
        return 0 if network is None else home_partition(network, self._partitions)

    async def send(self, payload: bytes, event: Event) -> "list[asyncio.Future[Any]]":
        """Queue an event, in parts if need be. Each future gives a message's partition and offset."""
        messages = messages_for(payload, event)
        key = event.network.encode() if event.network and echoed_id(event.network) else None
        partition = self.partition_of(event.network)
        # Without the lock, a sender that waits for buffer space could be overtaken.
        async with self._turn:
            deliveries = [await self._producer.send(self._topic, each, key, partition) for each in messages]
        for delivery in deliveries:
            # A caller that gave up waiting has had its error; asyncio need not log this one too.
            delivery.add_done_callback(lambda done: done.cancelled() or done.exception())
        return deliveries


@asynccontextmanager
async def open_publisher(settings: KafkaSettings, cluster: Cluster) -> AsyncIterator[Publisher]:
    topic = Topics(settings.prefix).arrivals
    producer = AIOKafkaProducer(
        client_id="stream-sndp",
        acks="all",
        enable_idempotence=not cluster.embedded,
        max_batch_size=1 << 17,
        **settings.connection_arguments(),
    )
    try:
        with broker_errors(settings):
            await producer.start()
            yield Publisher(producer, topic, cluster.partitions[topic])
    finally:
        await stop_producer(producer)


class Receipt:
    """What the broker has acknowledged: how many events, and the offset after the last on each partition."""

    def __init__(self) -> None:
        self.events = 0
        self.unsendable = 0
        self.unreadable = 0
        self.first_unreadable = ""
        self.ends: dict[int, int] = {}

    async def add(self, deliveries: "list[asyncio.Future[Any]]") -> None:
        for delivery in deliveries:
            if not delivery.done():
                await asyncio.wait([delivery], timeout=_ACKNOWLEDGEMENT_TIMEOUT_S)
            if not delivery.done():
                raise BrokerError(
                    f"Kafka acknowledged nothing for {_ACKNOWLEDGEMENT_TIMEOUT_S} s, after {self.events} "
                    "events. Publish the log again: repeats of accepted events change nothing."
                )
            self.ends[delivery.result().partition] = delivery.result().offset + 1
        self.events += 1


async def publish_entries(
    publisher: Publisher,
    entries: AsyncIterator[Iterable[tuple[str, bytes]]],
    receipt: Receipt,
    warn: Callable[[str], None],
) -> None:
    """Send a log's (source, payload) entries. If it fails, `receipt` still counts all that went before."""
    waiting: deque[list[asyncio.Future[Any]]] = deque()
    try:
        async for group in entries:
            for source, payload in group:
                event = decode_event(payload)
                try:
                    waiting.append(await publisher.send(payload, event))
                    if isinstance(event, Unreadable):
                        receipt.unreadable += 1
                        receipt.first_unreadable = receipt.first_unreadable or f"{source}: {event.message}"
                except Unsendable as error:
                    receipt.unsendable += 1
                    warn(f"{source} is too large to send, and would be rejected: {error}")
                except InputError as error:
                    raise InputError(f"{source}: {error}.") from None
                while waiting and (waiting[0][-1].done() or len(waiting) > _MAX_UNACKNOWLEDGED):
                    await receipt.add(waiting.popleft())
    except InputError as error:
        for deliveries in waiting:
            await receipt.add(deliveries)
        if not receipt.events:
            raise
        raise InputError(f"{str(error).rstrip('.')}. Events sent before it: {receipt.events}.") from None
    for deliveries in waiting:
        await receipt.add(deliveries)


class WorkerProgress:
    """The workers' committed offsets. Below them every answer is published, so silence means no answer."""

    def __init__(self, admin: AIOKafkaAdminClient, topics: Topics, partitions: int) -> None:
        self._admin = admin
        self._group = topics.group
        self._partitions = [TopicPartition(topics.arrivals, number) for number in range(partitions)]
        self._committed: dict[int, int] = {}
        self._asked_at = 0.0

    def remaining(self, ends: Mapping[int, int]) -> int:
        return sum(max(0, end - self._committed.get(partition, 0)) for partition, end in ends.items())

    async def refresh(self) -> None:
        """Pause, then ask the broker, unless another caller just did."""
        await asyncio.sleep(_POLL_INTERVAL_S)
        if monotonic() - self._asked_at < _POLL_INTERVAL_S / 2:
            return
        self._asked_at = monotonic()
        try:
            offsets = await self._admin.list_consumer_group_offsets(self._group, partitions=self._partitions)
        except KafkaError as error:
            if not error.retriable:
                raise
        else:
            self._committed = {tp.partition: max(0, entry.offset) for tp, entry in offsets.items()}
