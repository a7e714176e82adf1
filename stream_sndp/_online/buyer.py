"""Revision 2 of `greedy`, and what `guarded` builds on: orders with requirements, on a network that changes.

An event starts with `begin`. Each decision that `serve` returns is then either kept or withdrawn.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Graph, Indices, subgraph
from stream_sndp._graph.flows import max_flow
from stream_sndp._online.edge_set import EdgeSet
from stream_sndp._online.policy import Memo, Outlook, Policy, rounds_of
from stream_sndp._routing.orders import Order, Routes, Terrain, edges_outside, keeping, price_of, split_routes
from stream_sndp._routing.router import Found, Router, RouteSearch
from stream_sndp._routing.setup import Setup
from stream_sndp._routing.thinning import cheapest_edges_at_nodes

# A search that only improves on known routes gets this fraction of a full one's effort.
_IMPROVING_DIVISOR = 64
# An event is heavy if its routes times the candidate edges pass this. A dense network is then thinned.
_HEAVY_STEPS = 200_000_000
# Past this, a batch's budget is better spent on serving it than on a plan, bets or proofs.
_HOPELESS_STEPS = 2_000_000_000
_HURRIED_DIVISOR = 16
_SPARE_EDGES_PER_NODE = 6
_LEAST_THINNING = 4


class Choice(NamedTuple):
    """Routes, their edges that are not held, and what those cost."""

    routes: Routes
    edges: Indices
    cost: int
    unguarded: bool = False


class Served(NamedTuple):
    """`least` is the least that would have served the order, where something is bought."""

    routes: Routes
    edges: Sequence[int] = ()
    rounds: Sequence[int] = ()
    least: int | None = None
    unproven: bool = False
    unguarded: bool = False


class Unserved(NamedTuple):
    """No routes were found; or with `least`, none within the budget."""

    search: RouteSearch
    proven: bool
    least: int | None = None


class Change(NamedTuple):
    """What an update did. `repriced` has the cost that each such edge had, and the one that it has now."""

    edge_count: int
    owned: Sequence[int]
    removed: Sequence[int]
    repriced: dict[int, tuple[int, int]]


class Buyer:
    """Buys the cheapest routes, held edges being free. There is no bound on the cost.

    `terrain` gives the network as it is today. `earlier` is the policy of revision 1 that it takes over from.
    """

    def __init__(self, setup: Setup, terrain: Callable[[], Terrain], earlier: Policy | None = None) -> None:
        self.outlook: Outlook | None = None
        self._terrain = terrain
        self._thinned: Graph | None = None
        self._is_hurried = False
        self.held = EdgeSet(lambda: terrain().graph, np.zeros(len(setup.graph.cost), np.bool_))
        self.held.add(setup.owned if earlier is None else np.flatnonzero(earlier.held.member).tolist())

    @cached_property
    def router(self) -> Router:
        return Router(self._terrain())

    def begin(self) -> None:
        """An event starts."""
        self._thinned, self._is_hurried = None, False

    def plan(self, batch: Sequence[tuple[Order, int | None]], seq: int) -> None:
        """These orders are about to come, each with its `max_cost`, the first of them as number `seq`."""
        ks = [order.k for order, _ in batch]
        self._thin_if_heavy(ks)
        self._is_hurried = (
            self._thinned is not None or sum(ks) * len(self.router.graph.cost) > _HOPELESS_STEPS
        )

    def serve(self, order: Order, seq: int, max_cost: int | None = None) -> Served | Unserved:
        """Hold what the order needs. Its routes are the shortest found on the held edges."""
        router, held, (s, t, k, _) = self.router, self.held.graph, order
        search = router.search(order)
        if held.degree[s] >= k and held.degree[t] >= k and (routes := search.fitting_flow(held)) is not None:
            return Served(routes)
        found = self._cheapest(search, max_cost)
        if found.routes is None:
            return Unserved(search, found.proven)
        least = self._choice(found.routes)
        if max_cost is not None and least.cost > max_cost:
            return Unserved(search, found.proven, least.cost)
        choice = self._choose(search, least, seq, max_cost) if least.cost else least
        routes, rounds = self._hold(search, choice)
        if not rounds:
            return Served(routes)
        least_cost = least.cost if found.proven else min(least.cost, self._cost(list(rounds)))
        return Served(
            routes, list(rounds), list(rounds.values()), least_cost, not found.proven, choice.unguarded
        )

    def keep(self, s: int, t: int, k: int, served: Served) -> Memo:
        """Make the last decision final. `recall` takes it up again from its edges and this memo."""
        return ()

    def withdraw(self, served: Served) -> None:
        """Undo the last decision, and leave no trace of it."""
        self.held.discard(served.edges)

    def recall(self, s: int, t: int, k: int, edges: Sequence[int], memo: Memo) -> None:
        if edges:
            self.held.add(edges)

    def follow(self, change: Change) -> None:
        self.held.follow(change.edge_count, change.owned, change.removed)
        vars(self).pop("router", None)

    def _cheapest(self, search: RouteSearch, max_cost: int | None) -> Found:
        """A thinned network or a short search may give dearer routes, but never a refusal."""
        graph, free = self.router.graph, self.held.flags
        if self._thinned is None and search.order.k * len(graph.cost) > _HEAVY_STEPS:
            self._thin_if_heavy([search.order.k])
        if self._thinned is not None or (self._is_hurried and not search.is_flow):
            steps = self.router.search_effort // _HURRIED_DIVISOR
            routes, proven = search.cheapest(self._thinned or graph, graph.cost, free, steps=steps)
            if routes is not None and (max_cost is None or self._choice(routes).cost <= max_cost):
                return Found(routes, proven and self._thinned is None)
        return search.cheapest(graph, graph.cost, free)

    def _thin_if_heavy(self, ks: list[int]) -> None:
        graph, kept = self.router.graph, max(ks, default=0) + _SPARE_EDGES_PER_NODE
        is_dense = len(graph.cost) > _LEAST_THINNING * kept * len(graph.degree)
        if is_dense and sum(ks) * len(graph.cost) > _HEAVY_STEPS:
            flags = cheapest_edges_at_nodes(graph, kept, self.router.counters) | self.held.flags
            self._thinned = subgraph(graph, np.flatnonzero(flags).astype(np.int32))

    def _choose(self, search: RouteSearch, least: Choice, seq: int, max_cost: int | None) -> Choice:
        return least

    @property
    def _improving_steps(self) -> int:
        return self.router.search_effort // _IMPROVING_DIVISOR

    def _choice(self, routes: Routes) -> Choice:
        edges = edges_outside(routes, self.held.flags)
        return Choice(routes, edges, price_of(edges, self.router.graph.cost))

    def _cost(self, edges: Sequence[int]) -> int:
        return sum(map(self.router.graph.cost.item, edges))

    def _hold(self, search: RouteSearch, choice: Choice) -> tuple[Routes, dict[int, int]]:
        """The shortest routes with these edges, and the round of each one that they use."""
        router, held, (s, t, k, _) = self.router, self.held.graph, search.order
        cost = dict(zip(choice.edges.tolist(), router.graph.cost[choice.edges].tolist(), strict=True))
        has_paths = cost and k > 1 and held.degree[s] and held.degree[t]
        paths_before = max_flow(held, router.workspace, s, t, k - 1) if has_paths else 0
        self.held.add(choice.edges)
        shortest = search.shortest(held, choice.routes, self._improving_steps).routes
        routes = choice.routes if shortest is None else shortest
        rounds = rounds_of(split_routes(keeping(routes, choice.edges, router.marks)), cost, paths_before)
        if len(rounds) < len(cost):
            self.held.discard([edge for edge in cost if edge not in rounds])
        return routes, rounds
