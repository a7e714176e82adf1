"""Instances from a log, or from a caller's graph."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, cast

from stream_sndp._calls.events import Terms, arrival_event, opening_event
from stream_sndp._engine import Ledgers, Network
from stream_sndp._engine.answers import rejection
from stream_sndp._engine.refusal import Refusal
from stream_sndp._engine.requests import check_applies, order_for
from stream_sndp._engine.uploads import Uploads, content_digest
from stream_sndp._errors import InputError
from stream_sndp._events import (
    Answer,
    Arrival,
    Event,
    Forecast,
    NetworkEvent,
    NetworkOpened,
    NetworkUpdated,
    Rejection,
    Request,
    Unreadable,
    Update,
    parse_event,
    rejection_error,
)
from stream_sndp._events.contracts import REQUIREMENTS
from stream_sndp._logs.reading import Log, load_events
from stream_sndp._planning.instances import Instance
from stream_sndp._routing.orders import Order

# (s, t, k) or (s, t, k, requirements) for each demand: in a list, where its position names it, or by name.
Demands = Iterable[Sequence[Any]] | Mapping[Any, Sequence[Any]]

_NAME = "graph"
_FURTHER_FIELDS = *REQUIREMENTS, "bandwidth", "diverse_from"


class Reading(NamedTuple):
    """How to read a graph: the arguments of `Engine.open`."""

    cost: str
    length: str | None
    risks: str | None
    metric: str | None
    capacity: str | None = None
    modules: str | None = None


class LogContent(NamedTuple):
    instances: list[Instance]
    rejections: list[Rejection]


def read_instances(log: Log, own_policies: bool = False) -> LogContent:
    """The networks of a log with the arrivals that the service would accept.

    Unless `own_policies`, the quickest policy stands in wherever it is sure to accept the same.
    """
    events = list(load_events(log))
    particular = {event.network for _, event in events if own_policies or _depends_on_policy(event)}
    quick, faithful = Ledgers("greedy"), Ledgers()
    definitions: defaultdict[str, _Definition] = defaultdict(_Definition)
    rejections = []
    for source, event in events:
        answers = (faithful if event.network in particular else quick).apply(event, source)
        rejections += [each for each in answers if isinstance(each, Rejection) and each.cause is None]
        if isinstance(event, NetworkEvent | Update):
            definitions[event.network].follow(event, answers)
    networks = quick.networks | faithful.networks
    instances = [
        Instance(networks[name], each.opening, each.updates)
        for name, each in definitions.items()
        if each.opening
    ]
    return LogContent(instances, rejections)


def _depends_on_policy(event: Event) -> bool:
    """A lone plain arrival is accepted if the candidates can serve it. All else may turn on the policy."""
    match event:
        case NetworkEvent():
            return event.policy in ("metric", "paper") or (event.revision, event.invest) != (None, None)
        case Arrival():
            return any(getattr(event, field) is not None for field in (*_FURTHER_FIELDS, "max_cost"))
    return not isinstance(event, Forecast | Unreadable)


class _Definition:
    """The whole events that opened and updated one network. Unlike its state, they have the user's data."""

    def __init__(self) -> None:
        self.opening: NetworkEvent | None = None
        self.updates: list[Update] = []
        self._uploads = Uploads({})

    def follow(self, event: NetworkEvent | Update, answers: list[Answer]) -> None:
        if not answers and event.part is not None:
            with suppress(Refusal):  # as the engine does for a repeat, it keeps nothing
                self._uploads.keep(event, content_digest(event), {})
        elif answers and isinstance(answers[0], NetworkOpened | NetworkUpdated):
            if isinstance(event, Update):
                self.updates.append(self._uploads.whole_with(event) or event)
            else:
                self.opening = self._uploads.whole_with(event) or event
            self._uploads.finish(event, {}, is_opening=isinstance(event, NetworkEvent))


def graph_instance(
    graph: Any,
    demands: Demands,
    reading: Reading,
    forecast: Iterable[Sequence[Any]] | None = None,
    own_policy: bool = False,
) -> Instance:
    """A networkx graph or a list of edges. Raises `Rejected` for what the service would reject."""
    ledgers = Ledgers(None if own_policy else "greedy")

    def send(fields: dict[str, Any], source: str) -> Event:
        for answer in ledgers.apply(event := parse_event(fields), source):
            if isinstance(answer, Rejection):
                raise rejection_error(answer)
        return event

    opening = send(opening_event(_NAME, graph, **reading._asdict()), "graph")
    named = dict(demands) if isinstance(demands, Mapping) else dict(enumerate(demands))
    positions: dict[Hashable, int] = {}
    for name, demand in named.items():
        (s, t, k), wanted = _fields(demand, "a demand", "s", "t", "k")
        send(_arrival(s, t, k, len(positions), _with_ties(wanted, positions)), f"demand {name!r}")
        positions[name] = len(positions)
    network = ledgers.networks[_NAME]
    assert isinstance(opening, NetworkEvent)
    instance = Instance(network, opening, [], _graph_edge_names(graph, network), list(named))
    if forecast is not None:
        rows = [_fields(pair, "a pair of the forecast", "s", "t", "k", "p") for pair in forecast]
        if any(isinstance(t, list | set) or wanted.get("diverse_from") for (_, t, *_), wanted in rows):
            raise InputError("a stochastic plan cannot honour several ends or `diverse_from`; use `solve`")
        pairs = [{"s": str(s), "t": str(t), "k": k, "p": p} for (s, t, k, p), _ in rows]
        send({"type": "forecast", "network": _NAME, "demands": pairs}, "forecast")
        instance.forecast_orders = [
            _order(_arrival(s, t, k, 0, wanted), network) for (s, t, k, _), wanted in rows
        ]
    return instance


def _fields(row: Any, what: str, *names: str) -> tuple[Sequence[Any], Mapping[str, Any]]:
    """The named fields, and the requirements that may follow them."""
    is_row = isinstance(row, tuple | list)
    values, wanted = (row[:-1], row[-1]) if is_row and row and isinstance(row[-1], Mapping) else (row, {})
    if not is_row or len(values) != len(names):
        raise InputError(
            f"{what} is ({', '.join(names)}), with or without a dict of requirements; not {row!r}"
        )
    if unknown := [field for field in wanted if field not in _FURTHER_FIELDS]:
        raise InputError(f"{what} may require {', '.join(_FURTHER_FIELDS)}; not {unknown[0]!r}")
    # NumPy's numbers become Python's, but a node is known by its text and stays as it is.
    return [*values[:2], *(value.item() if hasattr(value, "item") else value for value in values[2:])], wanted


def _with_ties(wanted: Mapping[str, Any], positions: Mapping[Hashable, int]) -> Mapping[str, Any]:
    """The caller names demands as it likes. Their ids are their positions."""
    if (ties := wanted.get("diverse_from")) is None:
        return wanted
    names = list(ties) if isinstance(ties, list | set) else [ties]
    if unknown := [name for name in names if not isinstance(name, Hashable) or name not in positions]:
        raise InputError(f"`diverse_from` names earlier demands; not {unknown[0]!r}")
    return {**wanted, "diverse_from": sorted(positions[name] for name in names)}


def _arrival(s: object, t: object, k: int, position: int, wanted: Mapping[str, Any]) -> dict[str, Any]:
    return arrival_event(_NAME, s, t, k, position, None, cast(Terms, wanted))


def _order(arrival: dict[str, Any], network: Network) -> Order:
    """A forecast event has no requirements, so a pair that has some is read as an arrival would be."""
    request = parse_event(arrival)
    if isinstance(request, Unreadable):
        raise rejection_error(request.rejection("forecast"))
    assert isinstance(request, Request)
    try:
        check_applies(request, network.topology)
        return order_for(request, network.topology, None, depth=1)
    except Refusal as refusal:
        raise rejection_error(rejection(refusal, _NAME, None, None, "forecast")) from None


def _graph_edge_names(graph: Any, network: Network) -> Callable[[int], Hashable] | None:
    """A networkx graph's edges keep the names that `graph.edge_subgraph` takes."""
    if not hasattr(graph, "is_directed"):
        return None
    if network.definition.metric is None:
        return list(graph.edges).__getitem__
    nodes, ends = list(graph), network.topology.graph.ends
    return lambda edge: (nodes[ends[2 * edge]], nodes[ends[2 * edge + 1]])
