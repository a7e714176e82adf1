"""A running service, as the calls see it: events go through Kafka, and reads to a worker."""

import asyncio
import uuid
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from time import monotonic
from typing import Any, TypeVar

from stream_sndp._calls.results import Preview, accepted
from stream_sndp._client import retries
from stream_sndp._client.http import TryLater, WorkerApi, given_url
from stream_sndp._client.session import Session
from stream_sndp._errors import SndpError
from stream_sndp._events import Answer, Arrival, Batch, Connection, DemandRecord, Event, parse_event
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import broker_errors

_Result = TypeVar("_Result")
# After this long, a retry turns from the worker to the topics.
_SHORTCUT_TIMEOUT_S = 5


class NoAnswer(SndpError, TimeoutError):
    """An event has no answer yet. It may still get one, so a retry must repeat it exactly."""


class Remote:
    def __init__(self, settings: KafkaSettings, timeout_s: float, url: str | None) -> None:
        self._settings, self._timeout_s, self._url = settings, timeout_s, url
        self._session: Session | None = None
        self._starting = asyncio.Lock()

    def new_id(self, network: str) -> str:
        return uuid.uuid4().hex

    def connect_at_once(self, network: str, demand: Any, s: Any, t: Any, k: int) -> None:
        """Only a worker can decide."""

    async def send(self, event: Event) -> list[Answer]:
        async with self._call(retries.label(event)) as session:
            answers = await session.exchange(event)
            if not isinstance(event, Arrival | Batch):
                return answers
            # Silence is also what a network that is set aside gives, so it is always looked into.
            firsts = await retries.first_connections(session, self._shortcut, event, answers)
        if firsts and (answers or isinstance(event, Batch)):
            return retries.with_firsts(event, answers, firsts)
        return answers

    async def first_answers(self, event: Event) -> list[Answer]:
        async with self._call(retries.label(event)) as session:
            answers = await session.exchange(event)
            return accepted(await retries.first_answers(session, self._shortcut, event, answers))

    async def connect(self, arrival: Any) -> Connection:
        async with self._call(retries.label(arrival)) as session:
            answers: list[Any] = await session.exchange(arrival)
            if len(answers) == 2:
                return Connection(*answers)
            firsts = await retries.first_connections(session, self._shortcut, arrival, answers)
        if not firsts:
            accepted(answers)
        return firsts[arrival.id]

    async def quote(self, arrival: Mapping[str, Any]) -> Connection:
        event = parse_event(arrival)
        return await self._read(event.network, lambda worker: worker.quote(event))

    async def preview(self, event: Event) -> Preview:
        return await self._read(event.network, lambda worker: worker.preview([event]))

    async def demand(self, network: str, demand: str) -> DemandRecord:
        return await self._read(network, lambda worker: worker.demand(network, demand))

    async def close(self) -> None:
        session, self._session = self._session, None
        if session:
            await session.close()

    async def _shortcut(self, ask: Callable[[WorkerApi], _Result]) -> _Result | None:
        """None if no worker can say at once. The default address may serve another prefix, so not there."""
        if url := given_url(self._url):
            with suppress(SndpError):
                return await asyncio.to_thread(
                    ask, WorkerApi(url, min(_SHORTCUT_TIMEOUT_S, self._timeout_s / 2))
                )
        return None

    async def _read(self, network: str | None, ask: Callable[[WorkerApi], _Result]) -> _Result:
        """The reply takes account of this client's earlier calls."""
        if self._session and network is not None:
            async with self._call(f"An earlier event of the network {network}") as session:
                await session.committed(network)
        deadline = monotonic() + self._timeout_s
        while True:
            try:
                return await asyncio.to_thread(ask, WorkerApi(self._url, self._timeout_s))
            except TryLater as error:
                if monotonic() + error.pause_s > deadline:
                    raise NoAnswer(f"There is no reply after {self._timeout_s:g} s. {error}") from None
                await asyncio.sleep(error.pause_s)

    @asynccontextmanager
    async def _call(self, subject: str) -> AsyncIterator[Session]:
        try:
            async with asyncio.timeout(self._timeout_s):
                async with self._starting:
                    self._session = self._session or await Session.start(self._settings)
                with broker_errors(self._settings):
                    yield self._session
        except TimeoutError:
            raise NoAnswer(
                f"{subject} has no answer after {self._timeout_s:g} s. Is a worker running for the prefix "
                f"{self._settings.prefix}, and is Kafka up at {self._settings.kafka}? The event may still be "
                "served: to try again, repeat it exactly, with the same id."
            ) from None
