"""Making and stopping aiokafka's clients, also when a broker is away.

aiokafka's `close` swallows any cancellation that reaches it, and with it the caller's timeout or Ctrl-C.
So each stop runs behind a shield.
"""

import asyncio
import math
from collections.abc import Collection
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient

from stream_sndp._kafka.batches import Consumer
from stream_sndp._kafka.brokers import Brokers
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.tokens import Tokens

# Nothing tells a client that a frozen broker has lost its partitions. It has to ask.
_METADATA_MAX_AGE_MS = 2500


def _options(settings: KafkaSettings) -> dict[str, Any]:
    return {
        "client_id": "stream-sndp",
        "metadata_max_age_ms": _METADATA_MAX_AGE_MS,
        **settings.connection_arguments(),
        "sasl_oauth_token_provider": Tokens(settings),
    }


def new_admin(settings: KafkaSettings, **options: Any) -> AIOKafkaAdminClient:
    admin = AIOKafkaAdminClient(**_options(settings), **options)
    Brokers.take_over(admin._client, settings)
    return admin


def new_consumer(settings: KafkaSettings, **options: Any) -> AIOKafkaConsumer:
    consumer = Consumer(**_options(settings), enable_auto_commit=False, **options)
    Brokers.take_over(consumer._client, settings)
    return consumer


def new_producer(settings: KafkaSettings, idempotent: bool = False, **options: Any) -> AIOKafkaProducer:
    producer = AIOKafkaProducer(**_options(settings), acks="all", enable_idempotence=idempotent, **options)
    Brokers.take_over(producer.client, settings)
    if idempotent:
        # A batch that expires without a leader takes its sequence numbers along, and the broker then
        # refuses every later one.
        producer._message_accumulator._batch_ttl = math.inf
    return producer


def brokers_of(admin: AIOKafkaAdminClient) -> Brokers:
    assert isinstance(admin._client, Brokers)
    return admin._client


async def stop_admin(admin: AIOKafkaAdminClient) -> None:
    await asyncio.shield(admin.close())


async def stop_producer(producer: AIOKafkaProducer) -> None:
    """Stop without the flush of `stop`, which an idempotent producer would retry for ever.

    Every sender awaits its deliveries, so what is still unsent belongs to calls that have failed.
    """

    async def stop() -> None:
        producer._closed = True
        if (sender := producer._sender.sender_task) is not None:
            await cancel_all([sender])
        await producer.client.close()

    await asyncio.shield(stop())


async def stop_consumer(consumer: AIOKafkaConsumer) -> None:
    """`stop` alone raises CancelledError, half done, if a fetch has not begun or is waiting to retry."""

    async def stop() -> None:
        if (fetcher := consumer._fetcher) is not None:
            await cancel_all([fetcher._fetch_task])
            await cancel_all(list(fetcher._pending_tasks))
            fetcher._pending_tasks.clear()
        await consumer.stop()

    await asyncio.shield(stop())


async def cancel_all(tasks: "Collection[asyncio.Task[Any]]") -> None:
    """Cancel tasks until they have ended: some of aiokafka's swallow the first try."""
    while running := [task for task in tasks if not task.done()]:
        for task in running:
            task.cancel()
        await asyncio.wait(running, timeout=0.1)
    await asyncio.gather(*tasks, return_exceptions=True)
