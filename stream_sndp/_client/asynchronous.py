"""The client, for asyncio."""

import asyncio
import uuid
from collections.abc import AsyncGenerator, AsyncIterator, Callable, Hashable, Iterable, Mapping
from contextlib import aclosing, asynccontextmanager
from typing import Any, Literal, Self, TypeVar, Unpack, cast

from aiokafka import ConsumerRecord

from stream_sndp._client.following import fetch_answers, new_answers
from stream_sndp._client.http import WorkerApi
from stream_sndp._client.position import Position
from stream_sndp._client.session import Session
from stream_sndp._errors import SndpError
from stream_sndp._events import (
    Answer,
    Arrival,
    Batch,
    Connection,
    CostShare,
    DemandCancelled,
    Event,
    Money,
    NetworkClosed,
    NetworkOpened,
    NetworkUpdated,
    PolicyName,
    Purchase,
    Request,
    Settled,
    Unreadable,
    Update,
    Upgrade,
    batch_requests,
    encode,
    parse_event,
)
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import Topics, broker_errors, ensure_topics
from stream_sndp._logs.calls import (
    Entries,
    Terms,
    arrival_event,
    command_event,
    opening_event,
    update_event,
)
from stream_sndp._logs.results import (
    Preview,
    Settlement,
    UpdateResult,
    accepted,
    settlement_result,
    update_result,
)

_Result = TypeVar("_Result")


class NoAnswer(SndpError, TimeoutError):
    """An event has no answer yet. It may still get one, so a retry must repeat it exactly."""


class AsyncClient:
    """Publishes events to a running service and awaits their answers. Calls may run concurrently.

    `kafka`, `prefix` and any further setting, such as `kafka_username`, default to their SNDP_ variables.
    So does `url`, the HTTP address of any worker, which only `quote` and `preview` use. Repeating a call
    changes nothing and returns its first answer.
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
        self._timeout_s, self._url = timeout_s, url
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
        invest: Money | None = None,
        length: str | None = None,
        risks: str | None = None,
    ) -> NetworkOpened:
        """Open a network, as `Engine.open` does. Opening the same one again is harmless."""
        header = {"policy": policy, "k_max": k_max, "seed": seed, "root": root, "metric": metric}
        event = opening_event(network, graph, cost, length, risks, invest=invest, **header)
        return cast(NetworkOpened, (await self._first_answers(event, NetworkOpened))[0])

    async def connect(
        self,
        network: str,
        s: Hashable,
        t: Hashable,
        k: int,
        *,
        id: str | int | None = None,
        meta: Any = None,
        **terms: Unpack[Terms],
    ) -> Connection:
        """Get k edge-disjoint paths from s to t, or raise Rejected (Infeasible if there cannot be k).

        With an `id` of your own a retry is safe: it returns the first answer. Without one, each call is
        a new arrival with a random id. The further keywords are those of `Engine.connect`.
        """
        demand_id = uuid.uuid4().hex if id is None else id
        event = parse_event(arrival_event(network, s, t, k, demand_id, meta, terms))
        async with self._call(event) as session:
            answers = accepted(await session.exchange(_payload(event), event))
            if len(answers) < 2:
                return await self._earlier_connection(session, event, cast(Arrival, event))
        return Connection(cast(Purchase, answers[0]), cast(CostShare, answers[1]))

    async def quote(
        self, network: str, s: Hashable, t: Hashable, k: int, **terms: Unpack[Terms]
    ) -> Connection:
        """What `connect` would answer now. Nothing is bought."""
        event = parse_event(arrival_event(network, s, t, k, "quote", None, terms))
        return await self._ask_worker(WorkerApi.quote, event)

    async def update(
        self,
        network: str,
        id: str | int,
        *,
        nodes: Entries = (),
        edges: Entries = (),
        change: Entries = (),
        remove: Iterable[str | int] = (),
        meta: Any = None,
    ) -> UpdateResult:
        """Add `nodes` and `edges`, apply `change`, then `remove`, and repair the demands that this breaks."""
        event = update_event(network, id, nodes, edges, change, remove, meta)
        return update_result(await self._first_answers(event, NetworkUpdated))

    async def preview(
        self,
        network: str,
        id: str | int = "preview",
        *,
        nodes: Entries = (),
        edges: Entries = (),
        change: Entries = (),
        remove: Iterable[str | int] = (),
    ) -> Preview:
        """What `update` would cost now, and whom it would leave degraded. Nothing changes."""
        event = parse_event(update_event(network, id, nodes, edges, change, remove))
        return await self._ask_worker(WorkerApi.preview, event)

    async def cancel(self, network: str, id: str | int, *, meta: Any = None) -> DemandCancelled:
        """End the demand `id`. Nothing is sold back; `idle` are the bought edges that it leaves unused."""
        event = command_event("cancel", network, meta, id=id)
        return cast(DemandCancelled, (await self._first_answers(event, DemandCancelled))[0])

    async def settle(self, network: str, id: str | int, *, meta: Any = None) -> Settlement:
        """Divide the spend so far among the demands that are being served. `id` names the settlement."""
        return settlement_result(
            await self._first_answers(command_event("settle", network, meta, id=id), Settled)
        )

    async def close_network(self, network: str, *, meta: Any = None) -> NetworkClosed:
        """End a network for good, and free its state. Its name stays taken."""
        return cast(
            NetworkClosed,
            (await self._first_answers(command_event("close", network, meta), NetworkClosed))[0],
        )

    async def upgrade(
        self, network: str, revision: int, *, invest: Money | None = None, meta: Any = None
    ) -> NetworkUpdated | None:
        """Move a network to a later revision of its policy. None if it was opened at that revision."""
        event = command_event("upgrade", network, meta, revision=revision, invest=invest)
        answer = (await self._first_answers(event, NetworkUpdated))[0]
        return answer if isinstance(answer, NetworkUpdated) else None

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

    async def _ask_worker(self, ask: Callable[[WorkerApi, Event], _Result], event: Event) -> _Result:
        """The reply takes account of this client's earlier calls."""
        if self._session and not isinstance(event, Unreadable):
            async with self._call(event) as session:
                await session.committed(event.network)
        return await asyncio.to_thread(ask, WorkerApi(self._url, self._timeout_s), event)

    async def _first_answers(self, fields: Mapping[str, Any], kind: type[Answer]) -> list[Answer]:
        """An event's answers, also if it is a repeat, or `Rejected`. One of them is of this `kind`."""
        event = parse_event(fields)

        def is_its_answer(answer: Answer) -> bool:
            if isinstance(event, Upgrade):
                return getattr(answer, "revision", None) == event.revision
            return isinstance(answer, kind) and getattr(answer, "id", None) == getattr(event, "id", None)

        topics = self._topics.answers if isinstance(event, Update) else [self._topics.by_answer_type[kind]]
        async with self._call(event) as session:
            answers = accepted(await session.exchange(_payload(event), event))
            assert event.network is not None
            answers = answers or await session.earlier_exchange(event.network, topics, is_its_answer)
        if not answers:
            raise _passed_over(event)
        return answers

    async def _earlier_connection(
        self, session: Session, event: Event, request: Request | Unreadable
    ) -> Connection:
        assert event.network is not None
        purchases, shares = [
            await session.earlier_answers(event.network, topic, request.id)
            for topic in (self._topics.purchases, self._topics.cost_shares)
        ]
        if purchases and shares and isinstance(request, Request):
            share = shares[0]
            if isinstance(share, CostShare) and (share.s, share.t, share.k) == (
                request.s,
                request.t,
                request.k,
            ):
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


def _label(event: Event) -> str:
    name = getattr(event, "id", None)
    subject = f"The {event.__struct_config__.tag} {name}" if name else "An event"
    return f"{subject} of the network {event.network}"


def _passed_over(event: Event) -> SndpError:
    return SndpError(
        f"{_label(event)} was read by a worker, but Kafka holds no answer to it. Either the network is set "
        "aside (see `stream-sndp status`) and is served later, or this is a repeat whose answer was deleted."
    )
