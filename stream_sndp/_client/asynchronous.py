"""The client, for asyncio."""

import asyncio
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Any, Self, cast

from aiokafka import ConsumerRecord

from stream_sndp._calls.methods import AwaitedCalls
from stream_sndp._client.following import fetch_answers, new_answers
from stream_sndp._client.position import Position
from stream_sndp._client.remote import Remote
from stream_sndp._errors import SndpError
from stream_sndp._events import Answer, Purchase
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import Topics, ensure_topics


class AsyncClient(AwaitedCalls):
    """Publishes events to a running service and awaits their answers. Calls may run concurrently.

    `kafka`, `prefix` and any further setting, such as `kafka_username`, default to their SNDP_ variables.
    So does `url`, the HTTP address of any worker, which the calls that only read need. Repeating a call
    changes nothing and returns its first answer; with a `url`, that of an order is found at once.
    A call that has no answer after `timeout_s` raises an error that is both a SndpError and a TimeoutError.
    """

    def __init__(
        self,
        kafka: str | None = None,
        *,
        prefix: str | None = None,
        timeout_s: float = 60,
        url: str | None = None,
        **settings: Any,
    ) -> None:
        self._settings = KafkaSettings.load(kafka=kafka, prefix=prefix, **settings)
        self._topics = Topics(self._settings.prefix)
        self._service: Remote = Remote(self._settings, timeout_s, url)
        # An iterator that is left in the middle would keep its connections until the event loop ends.
        self._following: set[AsyncGenerator[list[ConsumerRecord], None]] = set()

    def purchases(
        self, position: Position | None = None, *, network: str | None = None, follow: bool = True
    ) -> AsyncGenerator[Purchase, None]:
        """The purchases after `position`, each once, and each network's in the order of `seq`.

        `position` is moved past a purchase before that is yielded. With `follow=False` it ends after the
        purchases that are there now.
        """
        answers = self._follow([self._topics.purchases], position or Position(), network, follow)
        return cast(AsyncGenerator[Purchase, None], answers)

    def answers(
        self, position: Position | None = None, *, network: str | None = None, follow: bool = True
    ) -> AsyncGenerator[Answer, None]:
        """Like `purchases`, for answers of every kind. Each kind keeps its order; the kinds interleave."""
        return self._follow(self._topics.answers, position or Position(), network, follow)

    async def close(self) -> None:
        """Disconnect. An iterator that is used afterwards raises SndpError."""
        following, self._following = self._following, set()
        await asyncio.gather(*map(_close, following))
        await self._service.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def _fetches(
        self, topics: list[str], position: Position, follow: bool
    ) -> AsyncGenerator[list[ConsumerRecord], None]:
        cluster = await ensure_topics(self._settings)
        fetches = fetch_answers(self._settings, cluster, topics, position, follow=follow)
        self._following.add(fetches)
        try:
            async for records in fetches:
                yield records
                if fetches not in self._following:
                    raise SndpError("The client was closed.")
        finally:
            await _close(fetches)
            self._following.discard(fetches)

    async def _follow(
        self, topics: list[str], position: Position, network: str | None, follow: bool
    ) -> AsyncGenerator[Answer, None]:
        async with aclosing(self._fetches(topics, position, follow)) as fetches:
            async for records in fetches:
                for answer in new_answers(records, position, network):
                    yield answer


async def _close(fetches: Any) -> None:
    while fetches.ag_running:
        await asyncio.sleep(0.01)
    await fetches.aclose()
