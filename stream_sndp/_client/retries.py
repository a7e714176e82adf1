"""The first answers to an event that is sent again.

A worker answers a repeat with silence, or with `unknown_network` once its network has been closed.
"""

from collections import Counter
from collections.abc import Awaitable, Callable, Hashable
from typing import Any, NoReturn

from stream_sndp._client.archive import Stored
from stream_sndp._client.http import WorkerApi
from stream_sndp._client.session import Session
from stream_sndp._errors import SndpError
from stream_sndp._events import (
    Answer,
    Arrival,
    Batch,
    Cancel,
    Close,
    Connection,
    CostShare,
    DemandCancelled,
    Event,
    Modify,
    NetworkClosed,
    NetworkEvent,
    NetworkOpened,
    NetworkUpdated,
    Purchase,
    Readable,
    Rejection,
    Request,
    Settle,
    Settled,
    Unreadable,
    Update,
    Upgrade,
    batch_requests,
)

# Asks a worker, and gives None if none can say.
Shortcut = Callable[[Callable[[WorkerApi], Any]], Awaitable[Any]]
# For the answers that occur once for each event: that event's type.
_EVENT_TYPES: dict[type, type] = {
    NetworkUpdated: Update,
    DemandCancelled: Cancel,
    Settled: Settle,
    NetworkClosed: Close,
}


def label(event: Event) -> str:
    name = getattr(event, "id", None)
    subject = f"The {event.__struct_config__.tag} {name}" if name else "An event"
    return f"{subject} of the network {event.network}"


async def first_answers(
    session: Session, shortcut: Shortcut, event: Event, answers: list[Answer]
) -> list[Answer]:
    """For all but orders. `answers` are those that this sending got."""
    if isinstance(event, Unreadable):
        return answers
    if not answers:
        answers = await _earlier_answers(session, event)
        if not answers and isinstance(event, NetworkEvent | Upgrade):
            # A network that was moved as a checkpoint has no opening on its topics.
            answers = await shortcut(lambda worker: [worker.opened(event.network)])
        return answers or _passed_over(event)
    if isinstance(event, Cancel | Upgrade) and await _was_closed(session, event.network, answers):
        return await _earlier_answers(session, event) or answers
    return answers


async def first_connections(
    session: Session, shortcut: Shortcut, event: Arrival | Batch | Unreadable, answers: list[Answer]
) -> dict[str, Connection]:
    """Of the event's orders that were accepted earlier. `answers` are those that this sending got."""
    if isinstance(event, Unreadable):
        return {}
    entries = batch_requests(event) if isinstance(event, Batch) else [event]
    is_closed = await _was_closed(session, event.network, answers)
    served = {each.demand for each in answers if isinstance(each, CostShare)}
    refused = Counter(each.id for each in answers if isinstance(each, Rejection))
    # A batch that is refused as a whole has one rejection, without an id.
    if refused[None] and not any(entry.id is None for entry in entries):
        return {}
    silent = Counter(entry.id for entry in entries) - (Counter() if is_closed else refused)
    wanted = [each for each in entries if isinstance(each, Request) and each.id in silent.keys() - served]
    if not (ids := {each.id for each in wanted}):
        return {}
    found = await shortcut(
        lambda worker: {demand: worker.connection(event.network, demand) for demand in ids}
    )
    found = found or await _earlier_connections(session, event.network, ids)
    firsts = {each.id: found[each.id] for each in wanted if each.id in found and _fits(found[each.id], each)}
    if firsts.keys() != ids and not answers:
        _passed_over(event)
    return firsts


def with_firsts(event: Arrival | Batch, answers: list[Answer], firsts: dict[str, Connection]) -> list[Answer]:
    """The event's answers, with the first answers of its repeats in their places."""
    entries = batch_requests(event) if isinstance(event, Batch) else [event]
    places = {entry.id: place for place, entry in reversed(list(enumerate(entries)))}
    earlier: list[Answer] = [each for first in firsts.values() for each in (first.purchase, first.share)]
    kept = [each for each in answers if not (_is_unknown_network(each) and _demand(each) in firsts)]
    return sorted(earlier + kept, key=lambda each: places.get(_demand(each), len(entries)))


def _demand(answer: Any) -> Any:
    return answer.id if isinstance(answer, Rejection) else answer.demand


def _fits(connection: Connection, order: Request) -> bool:
    share, ends = connection.share, order.t if isinstance(order.t, list) else [order.t]
    return (share.s, share.k) == (order.s, order.k) and share.t in ends


async def _earlier_connections(session: Session, network: str, ids: set[str]) -> dict[str, Connection]:
    topics = session.topics
    async with session.archive(network, [topics.networks, topics.purchases, topics.cost_shares]) as archive:
        stored = await archive.since({(Arrival, demand) for demand in ids}, _cause)
    answers = [each.answer for each in stored]
    purchases = {each.seq: each for each in answers if isinstance(each, Purchase)}
    cancelled = {each.id for each in answers if isinstance(each, DemandCancelled)}
    return {
        each.demand: Connection(purchases[each.seq], each, each.demand in cancelled)
        for each in answers
        if isinstance(each, CostShare) and each.cause is None and each.demand in ids and each.seq in purchases
    }


async def _earlier_answers(session: Session, event: Readable) -> list[Answer]:
    topics = session.topics
    if isinstance(event, NetworkEvent | Upgrade):
        least = event.revision if isinstance(event, Upgrade) else 0

        def is_wanted(answer: Answer) -> bool:
            return isinstance(answer, NetworkOpened | NetworkUpdated) and (answer.revision or -1) >= least

        async with session.archive(event.network, [topics.networks]) as archive:
            first = await archive.earliest(is_wanted)
        return [first] if first else []
    name = type(event), getattr(event, "id", None)
    where: dict[type, list[str]] = {
        Modify: [topics.purchases, topics.cost_shares],
        Settle: [topics.cost_shares],
        Cancel: [topics.networks],
        Close: [topics.networks],
    }
    async with session.archive(event.network, where.get(type(event), topics.answers)) as archive:
        stored = await archive.since({name}, _cause)
    offset = next((each.origin.offset for each in stored if _cause(each) == name), None)
    return [each.answer for each in stored if each.origin.offset == offset]


def _cause(stored: Stored) -> Hashable:
    """The type and the id of the event, for one answer of each."""
    if isinstance(answer := stored.answer, CostShare):
        if answer.cause is None:
            return Arrival, answer.demand
        # A repair's share comes later, after the answer to its update, which may have the same id.
        return (Modify, answer.cause) if stored.origin.place == 1 else None
    return _EVENT_TYPES.get(type(answer)), getattr(answer, "id", None)


def _is_unknown_network(answer: Answer) -> bool:
    return isinstance(answer, Rejection) and answer.code == "unknown_network"


async def _was_closed(session: Session, network: str, answers: list[Answer]) -> bool:
    if not any(map(_is_unknown_network, answers)):
        return False
    async with session.archive(network, [session.topics.networks]) as archive:
        stored = await archive.since({(Close, None)}, _cause)
    return any(isinstance(each.answer, NetworkClosed) for each in stored)


def _passed_over(event: Event) -> NoReturn:
    raise SndpError(
        f"{label(event)} was read by a worker, but Kafka holds no answer to it. Either the network is set "
        "aside (see `stream-sndp status`) and is served later, or this is a repeat whose answer was deleted."
    )
