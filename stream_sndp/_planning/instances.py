"""A network with its demands, read from a log or from a caller's graph."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from stream_sndp._engine import Ledgers, Network
from stream_sndp._engine.uploads import Uploads, content_digest
from stream_sndp._errors import InputError
from stream_sndp._events import NetworkEvent, NetworkOpened, Rejection, parse_event, rejection_error
from stream_sndp._graph import Graph
from stream_sndp._graph.metric import missing_pair
from stream_sndp._logs.calls import arrival_event, opening_event
from stream_sndp._logs.reading import Log, load_events
from stream_sndp._offline.metric import Flaw, metric_flaw
from stream_sndp._routing.setup import Setup

# (s, t, k) for each demand: in a list, where its position names it, or by name.
Demands = Iterable[Sequence[Any]] | Mapping[Any, Sequence[Any]]

_NAME = "graph"


@dataclass
class Instance:
    """A network, the event that opened it, and what its user calls its edges and demands."""

    network: Network
    opening: NetworkEvent | None = None
    edge_name: Callable[[int], Hashable] | None = None
    demand_names: Sequence[Hashable] | None = None

    def __post_init__(self) -> None:
        accepted = self.network.demands
        self.demands = list(accepted.values())
        self.demand_names = self.demand_names or list(accepted)

    @property
    def graph(self) -> Graph:
        return self.network.topology.graph

    @cached_property
    def setup(self) -> Setup:
        topology, header = self.network.topology, self.network.definition
        return Setup(topology.graph, topology.owned, topology.list_price, header.seed, header.k_max)

    def named(self, edges: Iterable[int]) -> list[Any]:
        return list(map(self.edge_name or self.network.topology.edge_id, edges))

    def to_buy(self, edges: Iterable[int]) -> list[int]:
        """The edges that are not owned, ascending."""
        return sorted(set(edges) - self._owned)

    def by_demand(self, values: Iterable[Any]) -> dict[Any, Any]:
        return dict(zip(self.demand_names or (), values, strict=True))

    @property
    def is_metric(self) -> bool:
        """Whether the bounds for complete metric networks hold here."""
        return self._missing_pair is None and self._flaw is None

    def metric_warning(self, consequence: str) -> str | None:
        """For a complete network on which those bounds do not hold."""
        if self._missing_pair is not None or self._flaw is None:
            return None
        if self._flaw == "owned":
            return f"owned edges are free, which is no metric, so {consequence}"
        u, v, via = (self.network.topology.node_ids[node] for node in self._flaw)
        return f"the edge {u}-{v} costs more than the detour through {via}, so {consequence}"

    @cached_property
    def _missing_pair(self) -> tuple[int, int] | None:
        return missing_pair(self.graph) if self.network.definition.metric is None else None

    @cached_property
    def _flaw(self) -> Flaw | None:
        return metric_flaw(self.setup) if self.network.definition.metric is None else None

    def require_complete(self) -> None:
        """Raise InputError unless the metric algorithms can run here."""
        name, node_ids = self.network.name, self.network.topology.node_ids
        if self._missing_pair is not None:
            u, v = (node_ids[node] for node in self._missing_pair)
            raise InputError(
                f"{name}: the metric method needs a complete network, but no edge joins {u} and {v}"
            )
        if (k := max((demand.k for demand in self.demands), default=0)) >= max(1, len(node_ids)):
            raise InputError(f"{name}: the metric method needs more than k = {k} nodes; use another method")

    @cached_property
    def _owned(self) -> set[int]:
        return set(self.network.topology.owned.tolist())


class LogContent(NamedTuple):
    instances: list[Instance]
    rejections: list[Rejection]


def read_instances(log: Log, own_policies: bool = False) -> LogContent:
    """The networks of a log with the arrivals that the service would accept.

    Unless `own_policies`, the quickest policy stands in: only `metric` accepts other arrivals.
    """
    quick, faithful = Ledgers("greedy"), Ledgers()
    ledgers: dict[str | None, Ledgers] = {}
    uploads: defaultdict[str, Uploads] = defaultdict(lambda: Uploads({}))
    openings, rejections = {}, []
    for source, event in load_events(log):
        if isinstance(event, NetworkEvent) and event.network not in openings and event.network not in uploads:
            ledgers[event.network] = faithful if own_policies or event.policy == "metric" else quick
        answers = ledgers.get(event.network, quick).apply(event, source)
        rejections += [answer for answer in answers if isinstance(answer, Rejection)]
        if isinstance(event, NetworkEvent) and event.network not in openings:
            if not answers:
                uploads[event.network].keep(event, content_digest(event), {})
            elif isinstance(answers[0], NetworkOpened):
                openings[event.network] = uploads[event.network].whole_with(event) if event.part else event
    networks = quick.networks | faithful.networks
    return LogContent([Instance(networks[name], opening) for name, opening in openings.items()], rejections)


def graph_instance(
    graph: Any,
    demands: Demands,
    cost: str,
    metric: str | None,
    forecast: Iterable[Sequence[Any]] | None = None,
    own_policy: bool = False,
) -> Instance:
    """A networkx graph or a list of edges. Raises `Rejected` for what the service would reject."""
    named = dict(demands) if isinstance(demands, Mapping) else dict(enumerate(demands))
    events = [opening_event(_NAME, graph, cost, metric=metric)]
    for position, demand in enumerate(named.values()):
        s, t, k = _fields(demand, "a demand", "s", "t", "k")
        events.append(arrival_event(_NAME, s, t, k, position, None))
    if forecast is not None:
        rows = (_fields(pair, "a pair of the forecast", "s", "t", "k", "p") for pair in forecast)
        pairs = [{"s": str(s), "t": str(t), "k": k, "p": p} for s, t, k, p in rows]
        events.append({"type": "forecast", "network": _NAME, "demands": pairs})
    ledgers, parsed = Ledgers(None if own_policy else "greedy"), [parse_event(event) for event in events]
    for event, source in zip(
        parsed, ["graph", *(f"demand {name!r}" for name in named), "forecast"], strict=False
    ):
        for answer in ledgers.apply(event, source):
            if isinstance(answer, Rejection):
                raise rejection_error(answer)
    network, opening = ledgers.networks[_NAME], parsed[0]
    assert isinstance(opening, NetworkEvent)
    return Instance(network, opening, _graph_edge_names(graph, network), list(named))


def _fields(row: Any, what: str, *names: str) -> Sequence[Any]:
    if not isinstance(row, tuple | list) or len(row) != len(names):
        raise InputError(f"{what} is ({', '.join(names)}), not {row!r}")
    # NumPy's numbers become Python's, but a node is known by its text and stays as it is.
    return [*row[:2], *(value.item() if hasattr(value, "item") else value for value in row[2:])]


def _graph_edge_names(graph: Any, network: Network) -> Callable[[int], Hashable] | None:
    """A networkx graph's edges keep the names that `graph.edge_subgraph` takes."""
    if not hasattr(graph, "is_directed"):
        return None
    if network.definition.metric is None:
        return list(graph.edges).__getitem__
    nodes, ends = list(graph), network.topology.graph.ends
    return lambda edge: (nodes[ends[2 * edge]], nodes[ends[2 * edge + 1]])
