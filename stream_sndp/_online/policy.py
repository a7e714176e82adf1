"""What the policies of revision 1 share: the held edges, an answer's proof and a decision's record."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Demand, Floats, Graph, Indices, Micros, add_edges, new_workspace, subgraph
from stream_sndp._graph.flows import cheapest_flow, disjoint_routes, flow_edges, min_cut
from stream_sndp._routing.orders import join_routes, ranked
from stream_sndp._routing.setup import Setup

Routes = list[list[int]]
# Whatever a policy needs, beside the edges, to take up its state again without deciding again.
Memo = Sequence[Sequence[int]]


class Outlook(NamedTuple):
    """A forecast: rows of (s, t, k), the chance of each, and how many purchases came before it.

    With bandwidths, `loads` has what the policy expected on each edge when the forecast came.
    """

    pairs: Indices
    chance: Floats
    since_seq: int
    bandwidth: Micros | None = None
    loads: Micros | None = None


class Decision(NamedTuple):
    edges: Sequence[int]
    rounds: Sequence[int]
    routes: Routes
    memo: Memo = ()


class Cut(NamedTuple):
    """Fewer than k edges that separate a demand's ends."""

    edges: list[int]


class Policy(ABC):
    """Decides for one network. A decision's routes are always `disjoint_routes` on the held edges."""

    def __init__(self, setup: Setup) -> None:
        self.graph = setup.graph
        self.workspace = new_workspace(setup.graph)
        self.held = subgraph(setup.graph, setup.owned)
        self.outlook: Outlook | None = None
        self._marks = np.zeros(len(setup.graph.cost), np.int64)

    def serve(self, demand: Demand) -> Decision | Cut:
        """Buy what the demand needs. A Cut leaves the state as it was."""
        routes = disjoint_routes(self.held, self.workspace, demand)
        if routes is not None:
            return Decision((), (), routes, self._observe(demand))
        return self._buy_for(demand)

    def serve_together(self, demands: Sequence[Demand]) -> list[Decision]:
        """Serve demands that have no blocking cut; by default, in turn."""
        return [decision for decision in map(self.serve, demands) if isinstance(decision, Decision)]

    def blocking_cut(self, demand: Demand) -> Cut | None:
        edges = min_cut(self.graph, self.workspace, demand)
        return None if edges is None else Cut(edges)

    def recall(self, demand: Demand, edges: Sequence[int], memo: Memo) -> None:
        """Take up a stored decision."""
        if edges:
            add_edges(self.held, np.array(edges, np.int32))

    def _observe(self, demand: Demand) -> Memo:
        """See a demand that the held edges serve already."""
        return ()

    @abstractmethod
    def _buy_for(self, demand: Demand) -> Decision | Cut:
        """Serve a demand that the held edges do not, if the candidates can."""

    def _cheapest_edges(self, demand: Demand, among: Graph, price: Micros) -> Indices:
        """The edges to add for the cheapest k paths, held edges being free."""
        cheapest_flow(among, self.workspace, price, self.held.member, *demand)
        return flow_edges(self.workspace, self.held.member)

    def _routes(self, demand: Demand) -> Routes:
        routes = disjoint_routes(self.held, self.workspace, demand)
        if routes is None:
            raise AssertionError(f"the held edges do not serve {demand}")
        return routes

    def _buy(self, demand: Demand, edges: Indices, memo: Memo = ()) -> Decision:
        """Hold the edges."""
        already = len(min_cut(self.held, self.workspace, demand) or ())
        add_edges(self.held, edges)
        routes = self._routes(demand)
        rounds = dict(
            zip(
                *ranked(join_routes(routes), demand.k, edges, self.graph.cost, already, self._marks)[
                    :2
                ].tolist(),
                strict=True,
            )
        )
        rounds |= {edge: demand.k for edge in sorted(edges.tolist()) if edge not in rounds}
        return Decision(list(rounds), list(rounds.values()), routes, memo)
