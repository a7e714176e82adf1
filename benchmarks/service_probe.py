"""Sends events to one running program, and times what comes out."""

import asyncio
import signal
import time
from collections.abc import Iterable
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition

from stream_sndp._events import encode
from stream_sndp._kafka.clients import stop_consumer
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import Topics, ensure_topics, home_partition
from stream_sndp._local.worker import WorkerProcess

PARTITIONS = 12
_PATIENCE_S = 600

Event = dict[str, Any]


class Probe:
    """A worker or a baseline on topics of its own. Each arrival must give one record on `purchases`."""

    def __init__(self, process: WorkerProcess) -> None:
        self.process = process
        self._kafka = str(process.settings["SNDP_KAFKA"])
        self._prefix = str(process.settings["SNDP_PREFIX"])
        self._topics = Topics(self._prefix)
        self._places = [TopicPartition(self._topics.purchases, number) for number in range(PARTITIONS)]
        self._producer = AIOKafkaProducer(bootstrap_servers=self._kafka, acks="all")
        self._consumer = AIOKafkaConsumer(bootstrap_servers=self._kafka, auto_offset_reset="earliest")

    async def __aenter__(self) -> "Probe":
        await ensure_topics(KafkaSettings(kafka=self._kafka, prefix=self._prefix, partitions=PARTITIONS))
        self.process.start(wait=False)
        await self._producer.start()
        await self._consumer.start()
        return self

    async def __aexit__(self, *exception: object) -> None:
        self.process.close()
        await self._producer.stop()
        await stop_consumer(self._consumer)

    async def send(self, events: Iterable[Event]) -> None:
        deliveries = [
            await self._producer.send(
                self._topics.arrivals,
                encode(event, "msgpack"),
                event["network"].encode(),
                home_partition(event["network"], PARTITIONS),
            )
            for event in events
        ]
        await asyncio.gather(*deliveries)

    async def serve(self, events: list[Event], outputs: int) -> None:
        """Send, and wait for that many records."""
        target = await self.output_count() + outputs
        await self.send(events)
        await self.wait_for(target)

    async def drain_backlog_s(self, events: list[Event], outputs: int) -> float:
        """The process is frozen while the events are published, so the producer takes none of its time."""
        target = await self.output_count() + outputs
        self.process.send_signal(signal.SIGSTOP)
        await self.send(events)
        started_at = time.perf_counter()
        self.process.send_signal(signal.SIGCONT)
        await self.wait_for(target)
        return time.perf_counter() - started_at

    async def listen(self) -> None:
        """From now on, follow the output as a user's consumer would."""
        self._consumer.assign(self._places)
        for place, end in (await self._consumer.end_offsets(self._places)).items():
            self._consumer.seek(place, end)

    def stop_listening(self) -> None:
        self._consumer.unsubscribe()

    async def round_trip_s(self, arrival: Event) -> float:
        """From the call that publishes an arrival to the receipt of its purchase."""
        started_at = time.perf_counter()
        await self.send([arrival])
        async with asyncio.timeout(_PATIENCE_S):
            await self._consumer.getone()
        return time.perf_counter() - started_at

    async def output_count(self) -> int:
        return sum((await self._consumer.end_offsets(self._places)).values())

    async def wait_for(self, count: int) -> None:
        async with asyncio.timeout(_PATIENCE_S):
            while await self.output_count() < count:
                self.process.check_running()
                await asyncio.sleep(0.02)
