"""Publishes a batch's messages and waits for the broker."""

import asyncio

from aiokafka import AIOKafkaProducer
from aiokafka.producer.message_accumulator import BatchBuilder

from stream_sndp._kafka.stopping import stop_producer
from stream_sndp._service.outbox import Layout, Message, Outbox
from stream_sndp._service.settings import WorkerSettings

_REQUEST_TIMEOUT_S = 15
_BATCH_BYTES = 512 * 1024


class Publisher:
    """Keeps each network's order without an idempotent producer.

    Only one record batch of an outbox is under way per partition, so a retry can repeat messages but
    cannot let one overtake another. And a failure leaves no sequence numbers to repair.
    """

    def __init__(self, settings: WorkerSettings) -> None:
        self._producer = AIOKafkaProducer(
            client_id="stream-sndp",
            acks="all",
            request_timeout_ms=_REQUEST_TIMEOUT_S * 1000,
            **settings.connection_arguments(),
        )

    async def start(self) -> None:
        await self._producer.start()

    async def publish(self, outbox: Outbox, layout: Layout) -> None:
        """Return when every replica has every message."""
        waiting = {
            (topic, partition): _record_batches(messages, min(_BATCH_BYTES, layout.max_message_bytes[topic]))
            for (topic, partition), messages in outbox.messages.items()
        }
        while waiting:
            async with asyncio.timeout(3 * _REQUEST_TIMEOUT_S):
                deliveries = [
                    await self._producer.send_batch(batches.pop(0), topic, partition=partition)
                    for (topic, partition), batches in waiting.items()
                ]
                await asyncio.gather(*deliveries)
            waiting = {place: batches for place, batches in waiting.items() if batches}

    async def close(self) -> None:
        await stop_producer(self._producer)


def _record_batches(messages: list[Message], batch_bytes: int) -> list[BatchBuilder]:
    batches = [BatchBuilder(batch_bytes, compression_type=0)]
    for key, value, headers in messages:
        # An empty batch takes a message of any size.
        while not batches[-1].append(timestamp=None, key=key, value=value, headers=headers):
            batches.append(BatchBuilder(batch_bytes, compression_type=0))
    return batches
