"""Publishes a batch's messages and waits for the broker."""

import asyncio
from collections.abc import Iterator

from aiokafka.errors import TopicAuthorizationFailedError
from aiokafka.producer.message_accumulator import BatchBuilder

from stream_sndp._kafka.clients import new_producer, stop_producer
from stream_sndp._service.outbox import Layout, Message, Outbox, Place
from stream_sndp._service.settings import WorkerSettings

_REQUEST_TIMEOUT_S = 15
_BATCH_BYTES = 512 * 1024


class Publisher:
    """Keeps each network's order without an idempotent producer.

    Only one record batch of an outbox is under way per partition, so a retry can repeat messages but
    cannot let one overtake another. And a failure leaves no sequence numbers to repair.
    """

    def __init__(self, settings: WorkerSettings) -> None:
        self._producer = new_producer(settings, request_timeout_ms=_REQUEST_TIMEOUT_S * 1000)

    async def start(self) -> None:
        await self._producer.start()

    async def publish(self, outbox: Outbox, layout: Layout) -> dict[Place, range]:
        """Return when every replica has every message, with the offsets that they span.

        A compacted topic that this login may not write to is left out, since the service can do without.
        """
        waiting = {
            (topic, partition): _record_batches(messages, min(_BATCH_BYTES, layout.max_message_bytes[topic]))
            for (topic, partition), messages in outbox.messages.items()
        }
        written: dict[Place, range] = {}
        while batches := {place: batch for place, each in waiting.items() if (batch := next(each, None))}:
            async with asyncio.timeout(3 * _REQUEST_TIMEOUT_S):
                deliveries = [
                    await self._producer.send_batch(batch, topic, partition=partition)
                    for (topic, partition), batch in batches.items()
                ]
                receipts = await asyncio.gather(*deliveries, return_exceptions=True)
            for (place, batch), receipt in zip(batches.items(), receipts, strict=True):
                if isinstance(receipt, TopicAuthorizationFailedError) and place[0] in layout.topics.compacted:
                    del waiting[place]
                    written.pop(place, None)
                    continue
                if isinstance(receipt, BaseException):
                    raise receipt
                first = written[place].start if place in written else receipt.offset
                written[place] = range(min(first, receipt.offset), receipt.offset + batch.record_count())
        return written

    async def close(self) -> None:
        await stop_producer(self._producer)


def _record_batches(messages: list[Message], batch_bytes: int) -> Iterator[BatchBuilder]:
    """One at a time, so that the many answers of one event do not hold up the event loop."""
    batch = BatchBuilder(batch_bytes, compression_type=0)
    for key, value, headers in messages:
        # An empty batch takes a message of any size.
        while not batch.append(timestamp=None, key=key, value=value, headers=headers):
            yield batch
            batch = BatchBuilder(batch_bytes, compression_type=0)
    yield batch
