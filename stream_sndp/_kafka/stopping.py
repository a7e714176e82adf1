"""Stopping aiokafka's clients, also when the broker is away. The only code here that uses their internals.

aiokafka's `close` swallows any cancellation that reaches it, and with it the caller's timeout or Ctrl-C.
So each stop runs behind a shield.
"""

import asyncio
from collections.abc import Collection
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient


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
