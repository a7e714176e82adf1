"""`greedy` from revision 2 on, and what `guarded` builds on: from a task to its routes and purchases.

An event starts with `begin`. Each decision that `serve` returns is then either kept or withdrawn.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from stream_sndp._graph import Graph, Indices, Micros, subgraph
from stream_sndp._graph.flows import max_flow
from stream_sndp._online.policy import Memo, Outlook, Policy
from stream_sndp._online.stocking import cost_of, lacks_room, modules_for
from stream_sndp._online.tasks import Change, Choice, Ground, Served, Task, Unserved
from stream_sndp._routing import core
from stream_sndp._routing.orders import (
    Found,
    Order,
    Routes,
    price_of,
    ranked,
    tally_outside,
)
from stream_sndp._routing.plain import PlainSearch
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


class Buyer:
    """Buys the cheapest routes, modules included and held edges being free. There is no bound on the cost."""

    is_off_plan = merges_core = _has_plan_of_routes = False

    def __init__(self, ground: Ground) -> None:
        self.outlook: Outlook | None = None
        self.ground, self.held = ground, ground.held
        self._thinned: Graph | None = None
        self._is_hurried = False

    def start(self, setup: Setup, earlier: Policy | None) -> None:
        """On a new network, or after `earlier`, the policy of revision 1."""

    def resume(self, seed: int, state: Any) -> None:
        """Instead of `start`, from what `state` gave."""

    def set_terms(self, invest: int, merges_core: bool) -> None:
        """Before its first decision, and at an upgrade."""
        self.merges_core = merges_core
        vars(self).pop("_core", None)

    def state(self) -> Any:
        return None

    @property
    def size_bytes(self) -> int:
        """Of what grows with the demands."""
        return 0

    @cached_property
    def router(self) -> Router:
        return Router(self.ground.terrain)

    @cached_property
    def _core(self) -> core.Core | None:
        return core.new_core(self.router.graph) if self.merges_core else None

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

    def make_do(self) -> None:
        """An order has left the plan, and there is no work for another."""

    def serve(self, task: Task, seq: int) -> Served | Unserved:
        """Hold the edges that the task needs. Without a bandwidth, its routes are the shortest found."""
        router, order, max_cost = self.router, task.order, task.max_cost
        links, is_exact, ceiling = self.ground.links if order.bandwidth else None, True, None
        if links is not None:
            surcharge, is_exact, ceiling = surcharges(links, order.bandwidth or 0, router.counters)
            search = router.search(order, task.kept_off, surcharge)
        elif order.requirements or order.ends or task.kept_off or order.k > core.MOST_K or self._core is None:
            search = router.search(order, task.kept_off)
        else:
            search = core.CoreSearch(router, order, self._core, self.held.graph)
        has_choice = (links is not None or self._has_plan_of_routes) and self._has_choice(task)
        if has_choice and (routes := self._preferred_if_free(search, seq)) is not None:
            proven = is_free = True
            has_choice = False
        else:
            search, routes, proven, is_free = self._least(search, task, has_choice)
        if routes is None:
            return Unserved(search, proven, None, ceiling)
        # Even free routes may need modules, since those may cost nothing.
        if is_free and (links is None or not lacks_room(links, routes, order.bandwidth or 0)):
            return Served(routes)
        least = self._choice(search, routes)
        least.final = is_free
        proven = proven and is_exact and (ceiling is None or least.cost <= ceiling)
        if max_cost is not None and least.cost > max_cost:
            return Unserved(search, proven, least.cost)
        choice = self._choose(search, task, least, seq) if least.cost or has_choice else least
        served = self._hold(search, choice)
        if links is not None:
            if choice.modules is None:
                choice.modules, _ = modules_for(
                    links, self.ground.accounts, served.routes, order.bandwidth or 0
                )
            served.modules = choice.modules
            served.cost += cost_of(choice.modules)
        if served.edges or served.modules:
            served.least = least.cost if proven else min(least.cost, served.cost)
            served.unproven, served.unguarded = not proven, choice.unguarded
            served.dearer_by_guard = choice.dearer_by_guard and served.cost > least.cost
        return served

    def plain_search(self) -> PlainSearch:
        return PlainSearch(self.router, self.held.graph, self._core)

    def serve_plain(self, search: PlainSearch, order: Order, seq: int) -> Served | None:
        """`begin` and `serve` for an order without terms that is not heavy, and needs more than is held.

        None, which leaves no trace, where that takes more than the cheapest routes or one bet.
        """
        if self.outlook is not None:
            return None
        self.begin()
        s, t, k = order[:3]
        least, least_cost = search.edges_to_add(self.router.graph.cost, s, t, k, True)
        if not least_cost or (edges := self._choose_plain(search, order, least, least_cost, seq)) is None:
            return None
        paths_before = self._paths_before(s, t, k)
        self.held.add(edges)
        served = self._trimmed(search.found[: search.shortest(s, t, k)], k, edges, paths_before)
        served.least = least_cost
        return served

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
        vars(self).pop("_core", None)

    def follow_offers(self) -> None:
        """After any update: capacities and modules may have changed."""

    def expected_loads(self, outlook: Outlook) -> Micros | None:
        """What it works out once from a new forecast, to be stored with it."""
        return None

    def _least(
        self, search: RouteSearch, task: Task, has_choice: bool
    ) -> tuple[RouteSearch, Routes | None, bool, bool]:
        """The search to go on with, its cheapest routes, whether that is proven, and whether they are free.

        Those that are called free are also the shortest. A policy that `has_choice` does not need them.
        """
        held, order = self.held.graph, task.order
        if task.survivors and (keeps := keeping_search(search, task.survivors)) is not None:
            if (routes := keeps.fitting_flow(held)) is not None:
                return keeps, routes, True, True
            if (kept := self._cheapest(keeps, task.max_cost).routes) is not None:
                cost = self._choice(search, kept).cost
                routes, proven = self._cheapest(search, task.max_cost) if cost else (kept, True)
                if routes is None or cost <= self._choice(search, routes).cost:
                    return keeps, kept, proven, False
                return search, routes, proven, False
        degree, k = held.degree.item, order.k
        may_be_held = not has_choice and degree(order.s) >= k and (degree(order.t) >= k or order.ends)
        if may_be_held and (routes := search.fitting_flow(held)) is not None:
            return search, routes, True, True
        return search, *self._cheapest(search, task.max_cost), False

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

    def _has_choice(self, task: Task) -> bool:
        """With a bandwidth or a plan of routes: whether it may prefer others to some that cost nothing."""
        return False

    def _preferred_if_free(self, search: RouteSearch, seq: int) -> Routes | None:
        """Where it has a choice: the routes that it likes best, if they cost nothing."""
        return None

    def _choose(self, search: RouteSearch, task: Task, least: Choice, seq: int) -> Choice:
        return least

    def _choose_plain(
        self, search: PlainSearch, order: Order, least: Indices, least_cost: int, seq: int
    ) -> Indices | None:
        return least

    @property
    def _improving_steps(self) -> int:
        return self.router.search_effort // _IMPROVING_DIVISOR

    def _choice(self, search: RouteSearch, routes: Routes) -> Choice:
        router = self.router
        count, cost = tally_outside(routes, self.held.flags, router.graph.cost, router.scratch.found)
        edges = routes if count == len(routes) else router.scratch.found[:count].copy()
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

    def _hold(self, search: RouteSearch, choice: Choice) -> Served:
        """The shortest routes with these edges, and those of them that the routes use."""
        order, routes, edges = search.order, choice.routes, choice.edges
        paths_before = self._paths_before(*order[:3]) if len(edges) and not order.ends else 0
        self.held.add(edges)
        if not choice.final:
            shortest = search.shortest(self.held.graph, routes, self._improving_steps).routes
            routes = routes if shortest is None else shortest
        return self._trimmed(routes, order.k, edges, paths_before)

    def _paths_before(self, s: int, t: int, k: int) -> int:
        held = self.held.graph
        has_paths = k > 1 and held.degree.item(s) and held.degree.item(t)
        return max_flow(held, self.router.workspace, s, t, k - 1) if has_paths else 0

    def _trimmed(self, routes: Routes, k: int, edges: Indices, paths_before: int) -> Served:
        """Give back those of the new edges that the routes do not use."""
        router = self.router
        used, rounds, prices = ranked(
            routes, k, edges, router.graph.cost, paths_before, router.marks
        ).tolist()
        if len(used) < len(edges):
            self.held.discard(list(set(edges.tolist()).difference(used)))
        return Served(routes, used, rounds, prices, (), sum(prices))
