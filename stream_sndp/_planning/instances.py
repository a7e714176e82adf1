"""A network as it is today, with the demands that it serves: what the offline methods work on."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stream_sndp._engine import Network
from stream_sndp._engine.requests import requirement_fields
from stream_sndp._engine.statuses import DemandStatus
from stream_sndp._errors import InputError
from stream_sndp._events import NetworkEvent, Update
from stream_sndp._graph import Graph, Indices
from stream_sndp._graph.metric import missing_pair
from stream_sndp._offline.capacity import Problem
from stream_sndp._offline.metric import Flaw, metric_flaw
from stream_sndp._offline.requirements.rules import simplest
from stream_sndp._planning.changes import amendments, has_changed
from stream_sndp._planning.circuits import circuits_of, further_term, links_from_nothing
from stream_sndp._routing.orders import Order, Terrain
from stream_sndp._routing.setup import Setup


@dataclass
class Instance:
    """A network, the events that define it, and what its user calls its edges and accepted demands.

    Every edge that is not owned has today's price. With `keeps_bought`, bought ones count as owned.
    """

    network: Network
    opening: NetworkEvent | None = None
    updates: Sequence[Update] = ()
    edge_name: Callable[[int], Hashable] | None = None
    demand_names: Sequence[Hashable] | None = None
    forecast_orders: list[Order] | None = None
    keeps_bought: bool = False

    def __post_init__(self) -> None:
        self.statuses = self.network.statuses()
        accepted = [each.id for each in self.statuses]
        self.name_of = dict(zip(accepted, self.demand_names or accepted, strict=True))
        self.served = [each for each in self.statuses if each.state == "served"]
        self.orders = [simplest(Order(*each.order.demand, each.order.requirements)) for each in self.served]
        self.demands = [order.demand for order in self.orders]

    @cached_property
    def owned(self) -> Indices:
        """With those that an update called owned after the policy had bought them."""
        topology, declared = self.network.topology, set[int]()
        if self.keeps_bought:
            return np.flatnonzero(topology.is_held).astype(np.int32)
        for update in amendments(self.network):
            declared.update(update.owned)
            declared.difference_update(update.removed, update.released)
        return np.union1d(topology.owned, np.array(list(declared), np.int32))

    @cached_property
    def terrain(self) -> Terrain:
        topology = self.network.topology
        if not (self.keeps_bought or has_changed(self.network)):
            return topology.terrain
        price = topology.list_price.copy()
        price[self.owned] = 0
        return topology.terrain._replace(graph=topology.graph._replace(cost=price))

    @cached_property
    def problem(self) -> Problem | None:
        """Where `orders` do not say all that the served demands need."""
        if not any(map(self._further_term, self.served)):
            return None
        peaks = [range(len(self.served))]
        circuits = circuits_of([(each.id, each.order, each.routes) for each in self.served], peaks)
        return Problem(self.terrain, links_from_nothing(self.network.topology), circuits, peaks)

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
            return {"basis": basis} if basis == "held" else {}
        return {
            "basis": basis,
            "updates": len(amendments(network)),
            "cancelled": network.cancelled_count,
            "degraded": network.degraded_count,
            "closed": network.is_closed,
        }

    def require_pairs(self, subject: str, advice: str) -> None:
        """Raise InputError where `subject` would have to ignore a capacity, several ends or a tie."""
        for demand in self.served:
            if field := self._further_term(demand):
                raise self._refusal(
                    subject, "several sites in `t`" if field == "t" else f"`{field}`", demand, advice
                )

    def require_plain(self, method: str, others: str) -> None:
        """As `require_pairs`, and for requirements too."""
        subject, advice = f"the {method} method", f"use the method {others}"
        self.require_pairs(subject, advice)
        for demand, order in zip(self.served, self.orders, strict=True):
            if order.requirements is not None:
                field = next(iter(requirement_fields(order.requirements, self.network.topology)))
                raise self._refusal(subject, f"`{field}`", demand, advice)

    def _further_term(self, demand: DemandStatus) -> str | None:
        return further_term(demand.order, self.network.topology.links is not None)

    def _refusal(self, subject: str, term: str, demand: DemandStatus, advice: str) -> InputError:
        return InputError(
            f"{self.network.name}: {subject} cannot honour {term}, which the demand "
            f"{self.name_of[demand.id]} requires; {advice}"
        )

    def named(self, edges: Iterable[int]) -> list[Any]:
        return list(map(self.edge_name or self.network.topology.edge_id, edges))

    def to_buy(self, edges: Iterable[int]) -> list[int]:
        """The edges that are not owned, ascending."""
        return np.setdiff1d(np.fromiter(edges, np.int32), self.owned).tolist()  # type: ignore[no-any-return]

    def by_demand(self, values: Iterable[Any]) -> dict[Any, Any]:
        return dict(zip((self.name_of[each.id] for each in self.served), values, strict=True))

    @property
    def is_metric(self) -> bool:
        """Whether the bounds for complete metric networks hold here."""
        return self._missing_pair is None and self._flaw is None

    def metric_warning(self, consequence: str) -> str | None:
        """For a complete network on which those bounds do not hold."""
        if self._missing_pair is not None or self._flaw is None:
            return None
        if self._flaw == "owned":
            kind = "held" if self.keeps_bought else "owned"
            return f"{kind} edges are free, which is no metric, so {consequence}"
        u, v, via = (self.network.topology.node_ids[node] for node in self._flaw)
        return f"the edge {u}-{v} costs more than the detour through {via}, so {consequence}"

    @cached_property
    def _missing_pair(self) -> tuple[int, int] | None:
        return missing_pair(self.graph) if self.network.definition.metric is None else None

    @cached_property
    def _flaw(self) -> Flaw | None:
        if self.network.definition.metric is None:
            return metric_flaw(self.setup)
        return "owned" if len(self.owned) else None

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
