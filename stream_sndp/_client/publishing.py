"""Writing events to the input topic, and learning when the workers are done with them."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable, Mapping
from contextlib import asynccontextmanager, suppress
from time import monotonic
from typing import Any

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import GroupAuthorizationFailedError, KafkaError

from stream_sndp._client.splitting import Unsendable, messages_for
from stream_sndp._errors import InputError
from stream_sndp._events import Event, Unreadable, decode_event
from stream_sndp._events.parsing import echoed_id
from stream_sndp._kafka.clients import new_producer, stop_producer
from stream_sndp._kafka.home import read_widths
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import BrokerError, Cluster, Topics, broker_errors, home_partition

_MAX_UNACKNOWLEDGED = 5000
_ACKNOWLEDGEMENT_TIMEOUT_S = 60
_POLL_INTERVAL_S = 0.05


class Publisher:
    """Sends each event to its network's home partition, in order."""

    def __init__(self, settings: KafkaSettings, cluster: Cluster) -> None:
        self._settings = settings
        self._is_idempotent = not cluster.embedded
        self._topic = Topics(settings.prefix).arrivals
        self._partitions = cluster.partitions[self._topic]
        self._producer: AIOKafkaProducer | None = None
        self._unacknowledged: set[asyncio.Future[Any]] = set()
        self._has_failed = False
        self._turn = asyncio.Lock()

    def partition_of(self, network: str | None) -> int:
        return 0 if network is None else home_partition(network, self._partitions)

    async def send(self, payload: bytes, event: Event) -> "list[asyncio.Future[Any]]":
        """Queue an event, in parts if need be. Each future gives a message's partition and offset."""
        messages = messages_for(payload, event)
        key = event.network.encode() if event.network and echoed_id(event.network) else None
        partition = self.partition_of(event.network)
        deliveries = []
        # Without the lock, a sender that waits for buffer space could be overtaken.
        async with self._turn:
            producer = await self._sound_producer()
            for message in messages:
                deliveries.append(await producer.send(self._topic, message, key, partition))
                self._unacknowledged.add(deliveries[-1])
                deliveries[-1].add_done_callback(self._note_outcome)
        return deliveries

    async def close(self) -> None:
        producer, self._producer = self._producer, None
        if producer:
            await stop_producer(producer)

    def _note_outcome(self, delivery: "asyncio.Future[Any]") -> None:
        self._unacknowledged.discard(delivery)
        # A caller that gave up waiting has had its error; asking for this one keeps asyncio from logging it.
        if not delivery.cancelled() and delivery.exception():
            self._has_failed = True

    async def _sound_producer(self) -> AIOKafkaProducer:
        """A message that was refused leaves a gap in its producer's numbering, which fails all later ones."""
        if self._has_failed:
            if self._unacknowledged:
                await asyncio.wait(self._unacknowledged)
            self._has_failed = False
            await self.close()
        if self._producer is None:
            producer = new_producer(self._settings, self._is_idempotent, max_batch_size=1 << 17)
            try:
                await producer.start()
            except BaseException:
                await stop_producer(producer)
                raise
            self._producer = producer
        return self._producer


@asynccontextmanager
async def open_publisher(settings: KafkaSettings, cluster: Cluster) -> AsyncIterator[Publisher]:
    publisher = Publisher(settings, cluster)
    try:
        with broker_errors(settings):
            yield publisher
    finally:
        await publisher.close()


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
        # For each input partition, over how many partitions of each answer topic its worker spreads networks.
        self.widths: dict[int, tuple[int, ...]] = {}

    def remaining(self, ends: Mapping[int, int]) -> int:
        return sum(max(0, end - self._committed.get(partition, 0)) for partition, end in ends.items())

    async def refresh(self) -> None:
        """Pause, then ask the broker, unless another caller just did."""
        await asyncio.sleep(_POLL_INTERVAL_S)
        if monotonic() - self._asked_at < _POLL_INTERVAL_S / 2:
            return
        await self._ask()

    async def glance(self) -> None:
        """Ask once, for a caller that can do without: a login need not have rights on the group for it."""
        with suppress(GroupAuthorizationFailedError):
            await self._ask()

    async def _ask(self) -> None:
        self._asked_at = monotonic()
        try:
            offsets = await self._admin.list_consumer_group_offsets(self._group, partitions=self._partitions)
        except KafkaError as error:
            if not error.retriable:
                raise
        else:
            self._committed = {tp.partition: max(0, entry.offset) for tp, entry in offsets.items()}
            self.widths = {
                tp.partition: w for tp, entry in offsets.items() if (w := read_widths(entry.metadata))
            }
