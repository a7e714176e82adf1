"""The client, for asyncio."""

import asyncio
import uuid
from collections.abc import AsyncGenerator, AsyncIterator, Hashable, Mapping
from contextlib import aclosing, asynccontextmanager
from typing import Any, Literal, Self, cast

from aiokafka import ConsumerRecord

from stream_sndp._client.following import fetch_answers, new_answers
from stream_sndp._client.position import Position
from stream_sndp._client.session import Session
from stream_sndp._errors import SndpError
from stream_sndp._events import (
    Answer,
    Arrival,
    Batch,
    Connection,
    CostShare,
    Event,
    NetworkOpened,
    PolicyName,
    Purchase,
    Rejection,
    Request,
    Unreadable,
    batch_requests,
    encode,
    parse_event,
    rejection_error,
)
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import Topics, broker_errors, ensure_topics
from stream_sndp._logs.calls import arrival_event, opening_event


class NoAnswer(SndpError, TimeoutError):
    """An event has no answer yet. It may still get one, so a retry must repeat it exactly."""


class AsyncClient:
    """Publishes events to a running service and awaits their answers. Calls may run concurrently.

    `kafka`, `prefix` and any further setting, such as `kafka_username`, default to their SNDP_ variables.
    A call that has no answer after `timeout_s` raises an error that is both a SndpError and a TimeoutError.
    """

    def __init__(
        self, kafka: str | None = None, *, prefix: str | None = None, timeout_s: float = 60, **settings: Any
    ) -> None:
        self._settings = KafkaSettings.load(kafka=kafka, prefix=prefix, **settings)
        self._topics = Topics(self._settings.prefix)
        self._timeout_s = timeout_s
        self._session: Session | None = None
        self._starting = asyncio.Lock()
        # An iterator that is left in the middle would keep its connections until the event loop ends.
        self._following: set[AsyncGenerator[list[ConsumerRecord], None]] = set()

    async def open(
        self,
        network: str,
        graph: Any,
        *,
        cost: str = "cost",
        policy: PolicyName | None = None,
        k_max: int | None = None,
        seed: int | None = None,
        root: Hashable | None = None,
        metric: Literal["euclidean", "haversine"] | None = None,
    ) -> NetworkOpened:
        """Open a network, as `Engine.open` does. Opening the same one again is harmless."""
        event = parse_event(
            opening_event(
                network, graph, cost, policy=policy, k_max=k_max, seed=seed, root=root, metric=metric
            )
        )
        async with self._call(event) as session:
            answers = _accepted(await session.exchange(_payload(event), event))
            assert event.network is not None
            answers = answers or await session.earlier_answers(event.network, self._topics.networks)
        if not answers:
            raise _passed_over(event)
        return cast(NetworkOpened, answers[0])

    async def connect(
        self, network: str, s: Hashable, t: Hashable, k: int, *, id: str | int | None = None, meta: Any = None
    ) -> Connection:
        """Get k edge-disjoint paths from s to t, or raise Rejected (Infeasible if there cannot be k).

        With an `id` of your own a retry is safe: it returns the first answer. Without one, each call is
        a new arrival with a random id.
        """
        event = parse_event(arrival_event(network, s, t, k, uuid.uuid4().hex if id is None else id, meta))
        async with self._call(event) as session:
            answers = _accepted(await session.exchange(_payload(event), event))
            if len(answers) < 2:
                return await self._earlier_connection(session, event, cast(Arrival, event))
        return Connection(cast(Purchase, answers[0]), cast(CostShare, answers[1]))

    async def send(self, event: Mapping[str, Any]) -> list[Answer]:
        """Publish any event and return its answers, rejections too. A forecast or a repeat has none."""
        parsed = parse_event(event)
        async with self._call(parsed) as session:
            answers = await session.exchange(_payload(parsed), parsed)
            if not answers and isinstance(parsed, Arrival | Batch):
                # Silence is also what a network that is set aside gives.
                for request in batch_requests(parsed)[:1] if isinstance(parsed, Batch) else [parsed]:
                    await self._earlier_connection(session, parsed, request)
            return answers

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
        session, self._session = self._session, None
        if session:
            await session.close()

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    @asynccontextmanager
    async def _call(self, event: Event) -> AsyncIterator[Session]:
        try:
            async with asyncio.timeout(self._timeout_s):
                async with self._starting:
                    self._session = self._session or await Session.start(self._settings)
                with broker_errors(self._settings):
                    yield self._session
        except TimeoutError:
            raise NoAnswer(
                f"{_label(event)} has no answer after {self._timeout_s:g} s. Is a worker running for "
                f"the prefix {self._settings.prefix}, and is Kafka up at {self._settings.kafka}? "
                "The event may still be "
                "served: to try again, repeat it exactly, with the same id."
            ) from None

    async def _earlier_connection(
        self, session: Session, event: Event, request: Request | Unreadable
    ) -> Connection:
        assert event.network is not None
        purchases, shares = [
            await session.earlier_answers(event.network, topic, request.id)
            for topic in (self._topics.purchases, self._topics.cost_shares)
        ]
        if purchases and shares and isinstance(request, Request):
            share = cast(CostShare, shares[0])
            if (share.s, share.t, share.k) == (request.s, request.t, request.k):
                return Connection(cast(Purchase, purchases[0]), share)
        raise _passed_over(event)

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


def _payload(event: Event) -> bytes:
    # JSON, because it keeps every digit of a Decimal.
    return encode(event, "json")


def _accepted(answers: list[Answer]) -> list[Answer]:
    for answer in answers:
        if isinstance(answer, Rejection):
            raise rejection_error(answer)
    return answers


def _label(event: Event) -> str:
    subject = f"The arrival {event.id}" if isinstance(event, Arrival) else "An event"
    return f"{subject} of the network {event.network}"


def _passed_over(event: Event) -> SndpError:
    return SndpError(
        f"{_label(event)} was read by a worker, but Kafka holds no answer to it. Either the network is set "
        "aside (see `stream-sndp status`) and is served later, or this is a repeat whose answer was deleted."
    )
