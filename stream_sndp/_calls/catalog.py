"""Each call, once. `Engine` and the clients make their methods from these."""

from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any, Generic, Literal, Protocol, TypeVar, Unpack

from msgspec import Struct

from stream_sndp._calls.events import (
    Changes,
    Ends,
    Entries,
    Parts,
    Terms,
    arrival_event,
    command_event,
    modify_event,
    opening_event,
    update_event,
)
from stream_sndp._calls.results import (
    Preview,
    Settlement,
    UpdateResult,
    settlement_result,
    update_result,
)
from stream_sndp._events import (
    Answer,
    Connection,
    DemandCancelled,
    DemandRecord,
    Event,
    Money,
    NetworkClosed,
    NetworkOpened,
    NetworkUpdated,
    PolicyName,
    parse_event,
)

_Result = TypeVar("_Result")


class Service(Protocol):
    """What decides. All but the first two return their reply or, in a client, a coroutine of it."""

    def new_id(self, network: str) -> str: ...

    def connect_at_once(self, network: str, demand: Any, s: Any, t: Any, k: int) -> Connection | None:
        """What `connect` would give an order without terms, if there is a quicker way than an event."""

    def send(self, event: Event) -> Any:
        """The event's answers."""

    def first_answers(self, event: Event) -> Any:
        """The event's answers, also if it is a repeat. Raises `Rejected`."""

    def connect(self, arrival: Event) -> Any:
        """The arrival's `Connection`, also if it is a repeat. Raises `Rejected`."""

    def quote(self, arrival: Mapping[str, Any]) -> Any: ...

    def preview(self, event: Event) -> Any: ...

    def demand(self, network: str, demand: str) -> Any: ...


class Call(Struct, Generic[_Result]):
    """What to ask of a service, and how to read its reply, unless that is the result."""

    ask: Callable[[Service], Any]
    read: Callable[[Any], _Result] | None = None


def _sending(event: Mapping[str, Any], read: Callable[[list[Any]], _Result]) -> Call[_Result]:
    parsed = parse_event(event)
    return Call(lambda service: service.first_answers(parsed), read)


def _first(answers: list[Any]) -> Any:
    return answers[0]


def open(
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
    capacity: str | None = None,
    modules: str | None = None,
    revision: int | None = None,
) -> Call[NetworkOpened]:
    """Open a network, or raise `Rejected`. Opening the same one again is harmless.

    `graph` is a networkx graph with each edge's price in the attribute named by `cost`, or a list
    of edges, each a tuple (u, v, cost) or a map as in the `network` event. `length` and `risks`
    name further attributes; by default those of that name are read, if they can be used.
    `capacity` and `modules` name attributes too, which are read only when named.
    """
    header: dict[str, Any] = {"policy": policy, "k_max": k_max, "seed": seed, "root": root, "metric": metric}
    attributes = cost, length, risks, capacity, modules
    event = opening_event(network, graph, *attributes, invest=invest, revision=revision, **header)
    return _sending(event, _first)


def connect(
    network: str,
    s: Hashable,
    t: Ends,
    k: int,
    *,
    id: str | int | None = None,
    meta: Any = None,
    **terms: Unpack[Terms],
) -> Call[Connection]:
    """Buy what k edge-disjoint paths need, or raise `Infeasible` or another `Rejected`.

    A list or a set as `t` is several ends. The further keywords are an arrival's. Repeating a call with
    the same `id` buys nothing and returns the first answer. Without an `id`, each call is a new order.
    """

    def ask(service: Service) -> Any:
        if meta is None and not terms and (connection := service.connect_at_once(network, id, s, t, k)):
            return connection
        name = service.new_id(network) if id is None else id
        return service.connect(parse_event(arrival_event(network, s, t, k, name, meta, terms)))

    return Call(ask)


def quote(network: str, s: Hashable, t: Ends, k: int, **terms: Unpack[Terms]) -> Call[Connection]:
    """What `connect` would answer now. Nothing is bought."""
    event = arrival_event(network, s, t, k, "quote", None, terms)
    return Call(lambda service: service.quote(event))


def modify(network: str, id: str | int, demand: str | int, **changes: Unpack[Changes]) -> Call[Connection]:
    """Serve a standing demand again, on changed terms. `id` names this change.

    A term that is left out stays, and None removes it. After a `Rejected`, the demand is as it was.
    """
    return _sending(modify_event(network, id, demand, changes), lambda answers: Connection(*answers))


def quote_modify(network: str, demand: str | int, **changes: Unpack[Changes]) -> Call[Connection]:
    """What `modify` would answer now. Nothing changes."""
    event = parse_event(modify_event(network, "(quote)", demand, changes))
    return Call(lambda service: service.preview(event), lambda preview: preview.repairs[0])


def demand(network: str, id: str | int) -> Call[DemandRecord]:
    """A demand as it is now: its terms, its state and its routes. Raises `Rejected` if there is none."""
    return Call(lambda service: service.demand(str(network), str(id)))


def update(
    network: str,
    id: str | int,
    *,
    nodes: Entries = (),
    edges: Entries = (),
    change: Entries = (),
    remove: Iterable[str | int] = (),
    release: Iterable[str | int] = (),
    down: Parts | None = None,
    up: Parts | None = None,
    meta: Any = None,
) -> Call[UpdateResult]:
    """Change the network, keyword by keyword in this order, and repair the demands that this breaks."""
    event = update_event(network, id, nodes, edges, change, remove, release, down, up, meta)
    return _sending(event, update_result)


def preview(
    network: str,
    id: str | int = "preview",
    *,
    nodes: Entries = (),
    edges: Entries = (),
    change: Entries = (),
    remove: Iterable[str | int] = (),
    release: Iterable[str | int] = (),
    down: Parts | None = None,
    up: Parts | None = None,
) -> Call[Preview]:
    """What `update` would cost now, and whom it would leave degraded. Nothing changes."""
    event = parse_event(update_event(network, id, nodes, edges, change, remove, release, down, up))
    return Call(lambda service: service.preview(event))


def cancel(network: str, id: str | int, *, meta: Any = None) -> Call[DemandCancelled]:
    """End the demand `id`. Nothing is sold back; `idle` are the bought edges that it leaves unused."""
    return _sending(command_event("cancel", network, meta, id=id), _first)


def settle(network: str, id: str | int, *, term: int | None = None, meta: Any = None) -> Call[Settlement]:
    """Bill one of `term` periods, or without a term divide the spend so far. `id` names the settlement."""
    return _sending(command_event("settle", network, meta, id=id, term=term), settlement_result)


def close_network(network: str, *, meta: Any = None) -> Call[NetworkClosed]:
    """End a network for good, and free its state. Its name stays taken."""
    return _sending(command_event("close", network, meta), _first)


def upgrade(
    network: str, revision: int, *, invest: Money | None = None, meta: Any = None
) -> Call[NetworkUpdated | None]:
    """Move a network to a later revision of its policy. None if it had that one, or a later one."""

    def read(answers: list[Answer]) -> NetworkUpdated | None:
        moves = (each for each in answers if isinstance(each, NetworkUpdated) and each.revision == revision)
        return next(moves, None)

    return _sending(command_event("upgrade", network, meta, revision=revision, invest=invest), read)


def send(event: Mapping[str, Any]) -> Call[list[Answer]]:
    """The answers to any event. A rejection is an answer here, not an error.

    A forecast has none, and neither has a repeat. But to a batch that is sent again, a client returns the
    first answers.
    """
    parsed = parse_event(event)
    return Call(lambda service: service.send(parsed))
