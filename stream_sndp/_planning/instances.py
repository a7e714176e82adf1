"""A network as it is today, with the demands that it serves: what the offline methods work on."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stream_sndp._engine import Network
from stream_sndp._engine.requests import requirement_fields
from stream_sndp._errors import InputError
from stream_sndp._events import NetworkEvent, Update
from stream_sndp._graph import Graph, Indices
from stream_sndp._graph.metric import missing_pair
from stream_sndp._offline.metric import Flaw, metric_flaw
from stream_sndp._offline.requirements.rules import simplest
from stream_sndp._planning.changes import amendments, has_changed
from stream_sndp._routing.orders import Order, Terrain
from stream_sndp._routing.setup import Setup


@dataclass
class Instance:
    """A network, the events that define it, and what its user calls its edges and accepted demands.

    Nothing counts as bought here: every edge that is not owned has today's price.
    """

    network: Network
    opening: NetworkEvent | None = None
    updates: Sequence[Update] = ()
    edge_name: Callable[[int], Hashable] | None = None
    demand_names: Sequence[Hashable] | None = None
    forecast_orders: list[Order] | None = None

    def __post_init__(self) -> None:
        book, accepted = self.network.book, self.network.orders
        self.name_of = dict(zip(accepted, self.demand_names or accepted, strict=True))
        self.served = [demand for demand, seq in book.accepted.items() if book.state(seq) == "served"]
        self.orders = [simplest(accepted[demand]) for demand in self.served]
        self.demands = [order.demand for order in self.orders]

    @cached_property
    def owned(self) -> Indices:
        """With those that an update called owned after the policy had bought them."""
        topology = self.network.topology
        declared = np.array([edge for update in amendments(self.network) for edge in update.owned], np.int32)
        return np.union1d(topology.owned, declared[~topology.removed[declared]])

    @cached_property
    def terrain(self) -> Terrain:
        topology = self.network.topology
        if not has_changed(self.network):
            return topology.terrain
        price = topology.list_price.copy()
        price[self.owned] = 0
        return topology.terrain._replace(graph=topology.graph._replace(cost=price))

    @property
    def graph(self) -> Graph:
        return self.terrain.graph

    @cached_property
    def setup(self) -> Setup:
        header = self.network.definition
        return Setup(self.graph, self.owned, self.network.topology.list_price, header.seed, header.k_max)

    def labels(self, basis: str = "today") -> dict[str, Any]:
        """The fields of a Result that say how the network has changed."""
        network = self.network
        if not has_changed(network) and not network.is_closed:
            return {}
        return {
            "basis": basis,
            "updates": len(amendments(network)),
            "cancelled": len(network.book.cancelled),
            "degraded": network.degraded_count,
            "closed": network.is_closed,
        }

    def require_plain(self, method: str, others: str) -> None:
        """Raise InputError where a method would have to drop a requirement."""
        for demand, order in zip(self.served, self.orders, strict=True):
            if order.requirements is not None:
                field = next(iter(requirement_fields(order.requirements, self.network.topology)))
                raise InputError(
                    f"{self.network.name}: the {method} method cannot honour `{field}`, which the demand "
                    f"{self.name_of[demand]} requires; use the method {others}"
                )

    def named(self, edges: Iterable[int]) -> list[Any]:
        return list(map(self.edge_name or self.network.topology.edge_id, edges))

    def to_buy(self, edges: Iterable[int]) -> list[int]:
        """The edges that are not owned, ascending."""
        return np.setdiff1d(np.fromiter(edges, np.int32), self.owned).tolist()  # type: ignore[no-any-return]

    def by_demand(self, values: Iterable[Any]) -> dict[Any, Any]:
        return dict(zip(map(self.name_of.__getitem__, self.served), values, strict=True))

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
