"""`greedy` from revision 2 on, and what `guarded` builds on: from a task to its routes and purchases.

An event starts with `begin`. Each decision that `serve` returns is then either kept or withdrawn.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
from msgspec import Struct

from stream_sndp._graph import Graph, Indices, Micros, subgraph
from stream_sndp._graph.flows import max_flow
from stream_sndp._online.edge_set import EdgeSet
from stream_sndp._online.policy import Memo, Outlook, Policy, rounds_of
from stream_sndp._online.stocking import Modules, cheapest_for, cost_of
from stream_sndp._routing.modules import Links
from stream_sndp._routing.orders import (
    Found,
    Order,
    Routes,
    Terrain,
    edges_outside,
    keeping,
    price_of,
    split_routes,
)
from stream_sndp._routing.router import Router
from stream_sndp._routing.search import RouteSearch
from stream_sndp._routing.setup import Setup
from stream_sndp._routing.surcharges import surcharges
from stream_sndp._routing.thinning import cheapest_edges_at_nodes
from stream_sndp._routing.ties import keeping_search

# A search that only improves on known routes gets this fraction of a full one's effort.
_IMPROVING_DIVISOR = 64
# An event is heavy if its routes times the candidate edges pass this. A dense network is then thinned.
_HEAVY_STEPS = 200_000_000
# Past this, a batch's budget is better spent on serving it than on a plan, bets or proofs.
_HOPELESS_STEPS = 2_000_000_000
_HURRIED_DIVISOR = 16
_SPARE_EDGES_PER_NODE = 6
_LEAST_THINNING = 4


class Ground(Protocol):
    """The network as it is today. `links` is None while no edge has a limit."""

    held: EdgeSet

    @property
    def terrain(self) -> Terrain: ...
    @property
    def links(self) -> Links | None: ...


class Task(Struct, gc=False):
    """An order to serve: off the parts that ties bar, and on its surviving routes if that is no dearer."""

    id: str
    order: Order
    max_cost: int | None = None
    kept_off: Sequence[int] = ()
    survivors: Sequence[list[int]] = ()


class Choice(Struct, gc=False):
    """Routes, their edges that are not held, and what those cost with the modules.

    The modules are the cheapest unless they are given. Only routes that are `final` are not shortened.
    """

    routes: Routes
    edges: Indices
    cost: int
    modules: Modules | None = None
    final: bool = False
    unguarded: bool = False
    dearer_by_guard: bool = False


class Served(Struct, gc=False):
    """`least` is the least that would have served the order, where something is bought."""

    routes: Routes
    edges: Sequence[int] = ()
    rounds: Sequence[int] = ()
    modules: Modules = ()
    cost: int = 0
    least: int | None = None
    unproven: bool = False
    unguarded: bool = False
    dearer_by_guard: bool = False


class Unserved(NamedTuple):
    """No routes were found; or with `least`, none within the budget. See Surcharges for `ceiling`."""

    search: RouteSearch
    proven: bool
    least: int | None = None
    ceiling: int | None = None


class Change(NamedTuple):
    """What an update did. `repriced` has the cost that each such edge had, and the one that it has now."""

    edge_count: int
    owned: Sequence[int]
    removed: Sequence[int]
    released: Sequence[int]
    repriced: dict[int, tuple[int, int]]


class Buyer:
    """Buys the cheapest routes, modules included and held edges being free. There is no bound on the cost."""

    is_off_plan = False

    def __init__(self, ground: Ground) -> None:
        self.outlook: Outlook | None = None
        self.ground, self.held = ground, ground.held
        self._thinned: Graph | None = None
        self._is_hurried = False

    def start(self, setup: Setup, earlier: Policy | None) -> None:
        """On a new network, or after `earlier`, the policy of revision 1."""

    def resume(self, seed: int, invest: int, state: Any) -> None:
        """Instead of `start`, from what `state` gave."""

    def set_invest(self, invest: int) -> None:
        """At an upgrade."""

    def state(self) -> Any:
        return None

    @property
    def size_bytes(self) -> int:
        """Of what grows with the demands."""
        return 0

    @cached_property
    def router(self) -> Router:
        return Router(self.ground.terrain)

    def begin(self) -> None:
        """An event starts."""
        self._thinned, self._is_hurried = None, False

    def plan(self, batch: Sequence[Task], seq: int, first_seq: int) -> None:
        """These are about to come, the first of them as number `seq`. Their batch began at `first_seq`."""
        ks = [task.order.k for task in batch]
        self._thin_if_heavy(ks)
        self._is_hurried = (
            self._thinned is not None or sum(ks) * len(self.router.graph.cost) > _HOPELESS_STEPS
        )

    def serve(self, task: Task, seq: int) -> Served | Unserved:
        """Hold the edges that the task needs. Without a bandwidth, its routes are the shortest found."""
        router, order, max_cost = self.router, task.order, task.max_cost
        links, surcharge, is_exact, ceiling = order.bandwidth and self.ground.links, None, True, None
        if links:
            surcharge, is_exact, ceiling = surcharges(links, order.bandwidth or 0, router.counters)
        search = router.search(order, task.kept_off, surcharge)
        search, (routes, proven), is_free = self._least(search, task)
        if routes is None:
            return Unserved(search, proven, None, ceiling)
        has_choice = self._has_choice(search, task)
        if is_free and not has_choice:
            return Served(routes)
        least = self._choice(search, routes)
        proven = proven and is_exact and (ceiling is None or least.cost <= ceiling)
        if max_cost is not None and least.cost > max_cost:
            return Unserved(search, proven, least.cost)
        choice = self._choose(search, task, least, seq) if least.cost or has_choice else least
        routes, rounds, cost = self._hold(search, choice)
        modules: Modules = ()
        if links:
            modules = (
                cheapest_for(links, routes, order.bandwidth or 0)
                if choice.modules is None
                else choice.modules
            )
            cost += cost_of(modules)
        if not rounds and not modules:
            return Served(routes)
        return Served(
            routes,
            list(rounds),
            list(rounds.values()),
            modules,
            cost,
            least.cost if proven else min(least.cost, cost),
            not proven,
            choice.unguarded,
            choice.dearer_by_guard and cost > least.cost,
        )

    def keep(self, order: Order, served: Served) -> Memo:
        """Make the last decision final. `recall` takes it up again from this memo."""
        return ()

    def withdraw(self, served: Served) -> None:
        """Undo the last decision, and leave no trace of it."""
        self.held.discard(served.edges)

    def recall(self, order: Order, memo: Memo) -> None:
        """Take up a stored decision."""

    def follow(self, change: Change) -> None:
        vars(self).pop("router", None)

    def _least(self, search: RouteSearch, task: Task) -> tuple[RouteSearch, Found, bool]:
        """The search to go on with, its cheapest routes, and whether those are the shortest that are free."""
        if task.survivors and (keeps := keeping_search(search, task.survivors)) is not None:
            if (routes := keeps.fitting_flow(self.held.graph)) is not None:
                return keeps, Found(routes), True
            if (kept := self._cheapest(keeps, task.max_cost).routes) is not None:
                cost = self._choice(search, kept).cost
                found = self._cheapest(search, task.max_cost) if cost else Found(kept)
                if found.routes is None or cost <= self._choice(search, found.routes).cost:
                    return keeps, Found(kept, found.proven), False
                return search, found, False
        held, order = self.held.graph, search.order
        may_be_held = held.degree[order.s] >= order.k and (order.ends or held.degree[order.t] >= order.k)
        if may_be_held and (routes := search.fitting_flow(held)) is not None:
            return search, Found(routes), True
        return search, self._cheapest(search, task.max_cost), False

    def _cheapest(self, search: RouteSearch, max_cost: int | None) -> Found:
        """A thinned network or a short search may give dearer routes, but never a refusal."""
        graph, free = self.router.graph, self.held.flags
        if self._thinned is None and search.order.k * len(graph.cost) > _HEAVY_STEPS:
            self._thin_if_heavy([search.order.k])
        if self._thinned is not None or (self._is_hurried and not search.is_flow):
            steps = self.router.search_effort // _HURRIED_DIVISOR
            routes, proven = search.cheapest(self._thinned or graph, graph.cost, free, steps=steps)
            if routes is not None and (max_cost is None or self._choice(search, routes).cost <= max_cost):
                return Found(routes, proven and self._thinned is None)
        return search.cheapest(graph, graph.cost, free)

    def _thin_if_heavy(self, ks: list[int]) -> None:
        graph, kept = self.router.graph, max(ks, default=0) + _SPARE_EDGES_PER_NODE
        is_dense = len(graph.cost) > _LEAST_THINNING * kept * len(graph.degree)
        if is_dense and sum(ks) * len(graph.cost) > _HEAVY_STEPS:
            flags = cheapest_edges_at_nodes(graph, kept, self.router.counters) | self.held.flags
            self._thinned = subgraph(graph, np.flatnonzero(flags).astype(np.int32))

    def _has_choice(self, search: RouteSearch, task: Task) -> bool:
        """Whether it may prefer other routes to some that cost nothing."""
        return False

    def _choose(self, search: RouteSearch, task: Task, least: Choice, seq: int) -> Choice:
        return least

    @property
    def _improving_steps(self) -> int:
        return self.router.search_effort // _IMPROVING_DIVISOR

    def _choice(self, search: RouteSearch, routes: Routes) -> Choice:
        edges = edges_outside(routes, self.held.flags)
        cost = price_of(edges, self.router.graph.cost)
        return Choice(
            routes, edges, cost if search.surcharge is None else cost + price_of(routes, search.surcharge)
        )

    def _cheapest_on(
        self, search: RouteSearch, among: Graph, price: Micros, known: Routes | None, all_priced: bool = False
    ) -> Choice | None:
        """Held edges are free, unless `all_priced`."""
        steps, free = None if known is None else self._improving_steps, self.held.flags
        routes = search.cheapest(
            among, price, self.router.nothing if all_priced else free, known, steps
        ).routes
        return None if routes is None else self._choice(search, routes)

    def _hold(self, search: RouteSearch, choice: Choice) -> tuple[Routes, dict[int, int], int]:
        """The shortest routes with these edges, the round of each that they use, and their cost."""
        router, held, order, routes = self.router, self.held.graph, search.order, choice.routes
        cost = dict(zip(choice.edges.tolist(), router.graph.cost[choice.edges].tolist(), strict=True))
        has_paths = cost and order.k > 1 and held.degree[order.s] and held.degree[order.t] and not order.ends
        paths_before = max_flow(held, router.workspace, order.s, order.t, order.k - 1) if has_paths else 0
        self.held.add(choice.edges)
        if (
            not choice.final
            and (shortest := search.shortest(held, routes, self._improving_steps).routes) is not None
        ):
            routes = shortest
        rounds = rounds_of(split_routes(keeping(routes, choice.edges, router.marks)), cost, paths_before)
        if len(rounds) < len(cost):
            self.held.discard([edge for edge in cost if edge not in rounds])
        return routes, rounds, sum(map(cost.__getitem__, rounds))
