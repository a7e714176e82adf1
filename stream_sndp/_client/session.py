"""A client's connections, and the exchange of one event for its answers."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from time import monotonic
from typing import Self

from aiokafka import TopicPartition

from stream_sndp._client.archive import Archive
from stream_sndp._client.inbox import Inbox
from stream_sndp._client.publishing import Publisher, WorkerProgress, open_publisher
from stream_sndp._client.splitting import Unsendable
from stream_sndp._events import (
    Answer,
    Arrival,
    Batch,
    CostShare,
    Event,
    Modify,
    Purchase,
    Rejection,
    Settle,
    Settled,
    Unreadable,
    Update,
    encode,
)
from stream_sndp._kafka.errors import missing_topic
from stream_sndp._kafka.reading import open_reader, partitions_of
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import (
    BrokerError,
    Cluster,
    Topics,
    admin_client,
    describe_cluster,
    ensure_topics,
    home_partition,
)

# The source of a rejection that never left the client.
_LOCAL = "client"
# How long answers get to come by themselves before the workers' offsets are consulted.
_PATIENCE_S = 0.1


class Session:
    def __init__(
        self,
        settings: KafkaSettings,
        cluster: Cluster,
        publisher: Publisher,
        progress: WorkerProgress,
        resources: AsyncExitStack,
    ) -> None:
        self.cluster = cluster
        self._settings = settings
        self.topics = Topics(settings.prefix)
        self._publisher = publisher
        self._progress = progress
        self._resources = resources
        self._inboxes: dict[tuple[TopicPartition, ...], Inbox] = {}
        self._opening = asyncio.Lock()
        self._sent_ends: dict[int, int] = {}

    @classmethod
    async def start(cls, settings: KafkaSettings) -> Self:
        cluster = await ensure_topics(settings)
        topics = Topics(settings.prefix)
        async with AsyncExitStack() as resources:
            publisher = await resources.enter_async_context(open_publisher(settings, cluster))
            admin = await resources.enter_async_context(admin_client(settings))
            progress = WorkerProgress(admin, topics, cluster.partitions[topics.arrivals])
            await progress.glance()
            return cls(settings, cluster, publisher, progress, resources.pop_all())

    async def close(self) -> None:
        for inbox in self._inboxes.values():
            inbox.task.cancel()
        await asyncio.gather(*(inbox.task for inbox in self._inboxes.values()), return_exceptions=True)
        await self._resources.aclose()

    async def exchange(self, event: Event) -> list[Answer]:
        """Publish an event, and return its answers: none for a forecast or an exact repeat."""
        if isinstance(event, Unreadable):
            return [event.rejection(_LOCAL)]
        homes, inbox = await self._inbox(event.network)
        with inbox.expecting():
            try:
                # JSON, because it keeps every digit of a Decimal.
                deliveries = await self._publisher.send(encode(event, "json"), event)
            except Unsendable as error:
                return [error.event.rejection(_LOCAL)]
            # Shielded, because the producer expects to complete its futures itself.
            offsets = [(await asyncio.shield(delivery)).offset for delivery in deliveries]

            end = {self._publisher.partition_of(event.network): offsets[-1] + 1}
            self._sent_ends |= end
            consult_at = monotonic() + _PATIENCE_S
            while not _is_complete(event, inbox.answers(offsets[-1])):
                if not self._progress.remaining(end):
                    if homes != self._homes(event.network):
                        return await self._answers_elsewhere(event.network, offsets)
                    await inbox.catch_up()
                    break
                await inbox.wait(offsets[-1], _PATIENCE_S)
                if monotonic() >= consult_at:
                    await self._progress.refresh()
            return [answer for offset in offsets for answer in inbox.answers(offset)]

    async def committed(self, network: str) -> None:
        """Return once Redis has what this session sent to a network's partition. Answers come before that."""
        partition = self._publisher.partition_of(network)
        end = {partition: self._sent_ends.get(partition, 0)}
        while self._progress.remaining(end):
            await self._progress.refresh()

    @asynccontextmanager
    async def archive(self, network: str, topics: list[str]) -> AsyncIterator[Archive]:
        """What these answer topics hold for a network."""
        cluster = await describe_cluster(self._settings)
        if missing := [topic for topic in topics if topic not in cluster.partitions]:
            raise BrokerError(f"Cannot look up an answer: {missing_topic(missing[0], topics)}.")
        arrivals, *homes = self._homes(network)
        places = partitions_of(cluster, topics)
        # Where partitions were added, the first release left a network's answers on several.
        counts = {cluster.partitions.get(topic) for topic in self.topics.all}
        if len({*counts, *self._progress.widths.get(arrivals.partition, ())}) == 1:
            places = [place for place in homes if place.topic in topics]
        async with open_reader(self._settings, cluster, places) as reader:
            yield Archive(reader, network, arrivals.partition, cluster.embedded)

    async def _answers_elsewhere(self, network: str, offsets: list[int]) -> list[Answer]:
        """For the one call that learns that the worker writes to other partitions than were watched."""
        async with self.archive(network, self.topics.answers) as archive:
            return [each.answer for each in await archive.everything() if each.origin.offset in offsets]

    def _homes(self, network: str) -> tuple[TopicPartition, ...]:
        """On the input topic, then on each answer topic."""
        topics, home = self.topics, self._publisher.partition_of(network)
        widths = self._progress.widths.get(home) or [self.cluster.partitions[name] for name in topics.answers]
        numbers = home, *(home_partition(network, width) for width in widths)
        return tuple(map(TopicPartition, topics.all, numbers))

    async def _inbox(self, network: str) -> tuple[tuple[TopicPartition, ...], Inbox]:
        # Always through the lock, which is fair: requests are then published in the order of their calls.
        async with self._opening:
            homes = self._homes(network)
            if homes not in self._inboxes or self._inboxes[homes].task.done():
                arrivals, *answers = homes
                opening = open_reader(self._settings, self.cluster, answers)
                reader = await self._resources.enter_async_context(opening)
                await reader.skip_to_end()
                self._inboxes[homes] = Inbox(reader, arrivals.partition)
            return homes, self._inboxes[homes]


def _is_complete(event: Event, answers: list[Answer]) -> bool:
    """Whether these must be all the answers to the event. Where that is not sure, the offsets decide."""
    purchases, shares, rejections = (
        sum(isinstance(answer, kind) for answer in answers) for kind in (Purchase, CostShare, Rejection)
    )
    if isinstance(event, Update):
        # Nothing says how many repairs follow.
        return any(isinstance(answer, Rejection) and answer.cause is None for answer in answers)
    if isinstance(event, Settle):
        return bool(answers) and isinstance(answers[-1], Settled | Rejection)
    if isinstance(event, Batch):
        return bool(answers) and purchases == shares and shares + rejections == len(event.arrivals)
    return (
        bool(rejections or (purchases and shares)) if isinstance(event, Arrival | Modify) else bool(answers)
    )
