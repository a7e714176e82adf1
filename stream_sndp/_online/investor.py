"""Revision 2 of `guarded`: it bets on later arrivals, as far as two guards allow."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Demand, Graph, Indices, Micros, subgraph
from stream_sndp._graph.draws import draw_bits, draw_key
from stream_sndp._graph.flows import max_flow
from stream_sndp._online.buyer import Buyer, Change, Choice, Served
from stream_sndp._online.guarded import GuardedPolicy
from stream_sndp._online.lookahead import Lookahead
from stream_sndp._online.policy import Memo, Policy
from stream_sndp._online.shadow import Shadow
from stream_sndp._routing import effort
from stream_sndp._routing.augmenter import Augmenter
from stream_sndp._routing.design import design_network, search_size
from stream_sndp._routing.joint import Design, design_jointly
from stream_sndp._routing.orders import Order, Routes, Terrain, price_of, price_outside
from stream_sndp._routing.router import RouteSearch
from stream_sndp._routing.setup import Setup

_MICROS = 1_000_000
_MOST_CREDIT = 2**62
_EFFORT_PER_PLAN = 60_000_000
# An event that has taken this much already makes no more bets, which halves its remaining work.
_EFFORT_BEFORE_CAUTION = 100_000_000
# The design at true costs only prices the bet of another, and gets this fraction of the rounds.
_YARDSTICK_DIVISOR = 10


class _Credit(NamedTuple):
    """What may still be spent. `allowance`: outside the shadow. `headroom`: above the least costs."""

    allowance: int = 0
    headroom: int = 0


class _Plan(NamedTuple):
    """A batch's design. Buying all of it, at `cost`, earns `earned`."""

    graph: Graph
    routes: dict[Order, Routes | None]
    cost: int
    earned: int
    is_guarded: bool


class Investor(Buyer):
    """Prefers routes that should make later arrivals cheap too.

    The paper's guard: all that it buys outside the shadow costs no more than the shadow. Where that
    forbids even the cheapest routes, it stays on held and shadow edges. If those cannot meet the
    requirements or `max_cost`, it is forced to buy the cheapest routes, outside the allowance.

    The guard on bets: its spend stays within 1 + `invest` times the sum of the least costs, unless the
    paper's guard demands more.
    """

    def __init__(self, setup: Setup, terrain: Callable[[], Terrain], earlier: Policy | None = None) -> None:
        super().__init__(setup, terrain, earlier)
        if isinstance(earlier, GuardedPolicy):
            augmenter, credit = earlier.shadow, _Credit(earlier.allowance)
        else:
            augmenter = Augmenter(setup, subgraph(setup.graph, setup.owned), self.router.workspace)
            credit = _Credit()
        self._shadow = Shadow(augmenter, lambda: self.router, setup.seed)
        self._credit = self._recorded_credit = credit
        self._invest, self._key = setup.invest, draw_key(setup.seed, "look-ahead")
        self._plan: _Plan | None = None
        self._is_forced = self._is_planned = False  # of the last decision
        self._spent_before = 0

    @cached_property
    def _lookahead(self) -> Lookahead:
        return Lookahead(self.router.graph, self.held.graph, self.router.workspace)

    def begin(self) -> None:
        super().begin()
        self._shadow.begin()
        self._plan = None
        self._spent_before = effort.spent(self.router.counters)

    def plan(self, batch: Sequence[tuple[Order, int | None]], seq: int) -> None:
        """Design the orders jointly. Without a plan, or off it, each is decided as a single arrival."""
        super().plan(batch, seq)
        if len(batch) < 2 or self._is_hurried or len(orders := self._likely_accepted(batch)) < 2:
            return
        cost = self.router.graph.cost
        # With no forecast and nothing before it, there is no sign that anything follows a batch.
        bets = self._invest > 0 and (self.outlook is not None or seq > 1)
        top_k, last_seq = max(order.k for order in orders), seq + len(orders) - 1
        by_prizes = self._lookahead.prices(top_k, self.outlook, last_seq)
        cheapest = self._design(orders, last_seq, cost, by_prizes, _YARDSTICK_DIVISOR if bets else 1)
        if not len(cheapest.edges):
            return
        designs = [self._design(orders, last_seq, by_prizes, None, 1), cheapest] if bets else [cheapest]
        designs = [each for each in designs if len(each.edges)]
        routed = {order for order, routes in zip(orders, cheapest.routes, strict=True) if routes is not None}
        fed = [order for order in orders if order.requirements is None or order in routed]
        earned = self._earned(min(price_of(each.edges, cost) for each in designs))
        upcoming = self._shadow.unnoted(order.demand for order in fed)
        for design in designs:
            design_cost = price_of(design.edges, cost)
            if design is not cheapest and design_cost > earned + self._credit.headroom:
                continue
            is_guarded = self._is_allowed(design.edges, upcoming)
            if is_guarded or self._shadow.steps_left <= 0:
                routes = dict(zip(orders, design.routes, strict=True))
                self._plan = _Plan(self._held_and(design.edges), routes, design_cost, earned, is_guarded)
                break
        # The guard was asked as it will stand after the batch. Only the orders that are kept stay in it.
        self._forget_unrecorded()

    def keep(self, s: int, t: int, k: int, served: Served) -> Memo:
        self._shadow.note(s, t, k)
        if served.least:
            (allowance, headroom), edges = self._credit, np.array(served.edges, np.int32)
            cost = price_of(edges, self.router.graph.cost)
            if not self._is_forced:
                allowance -= self._outside_cost(edges)
            plan = self._plan if self._is_planned else None
            earned = self._earned(served.least) if plan is None else plan.earned * cost // plan.cost
            self._credit = _Credit(allowance, min(_MOST_CREDIT, headroom + earned - cost))
        elif not self._shadow.has_unrecorded:
            return ()
        self._recorded_credit = self._credit
        return [self._credit, *self._shadow.take_memo()] if self._shadow.has_unrecorded else [self._credit]

    def withdraw(self, served: Served) -> None:
        super().withdraw(served)
        self._forget_unrecorded()

    def recall(self, s: int, t: int, k: int, edges: Sequence[int], memo: Memo) -> None:
        self._shadow.note(s, t, k)
        if edges:
            self.held.add(edges)
        if memo:
            self._credit = self._recorded_credit = _Credit(*memo[0])
            if len(memo) > 1:
                self._shadow.recall(*memo[1:])

    def follow(self, change: Change) -> None:
        super().follow(change)
        self._shadow.follow(change)
        vars(self).pop("_lookahead", None)

    def _is_allowed(self, edges: Indices, upcoming: Sequence[Demand]) -> bool:
        """The paper's guard. A shadow that has seen more only allows more, so it advances until it does."""
        outside = self._outside_cost(edges)
        while outside > max(0, self._credit.allowance):
            if (grown := self._shadow.advance(upcoming)) is None:
                return False
            if grown:
                # An edge that was held already counts twice: it is no longer outside.
                held = self.held.flags
                gain = self._cost(grown) + self._cost([edge for edge in grown if held[edge]])
                self._credit = _Credit(
                    min(_MOST_CREDIT, self._credit.allowance + gain), self._credit.headroom
                )
                outside = self._outside_cost(edges)
        return True

    def _forget_unrecorded(self) -> None:
        self._shadow.abandon()
        self._credit = self._recorded_credit

    def _choose(self, search: RouteSearch, least: Choice, seq: int, max_cost: int | None) -> Choice:
        budget, plan, cost = (
            _MOST_CREDIT if max_cost is None else max_cost,
            self._plan,
            self.router.graph.cost,
        )
        self._is_planned = self._is_forced = False
        upcoming = self._shadow.unnoted([search.order.demand])
        if plan is not None:
            planned = self._cheapest_on(search, plan.graph, cost, plan.routes.get(search.order))
            if planned is not None and planned.cost <= min(budget, plan.cost):
                self._is_planned, self._is_forced = True, not plan.is_guarded
                # The shadow catches up as far as it can. The rest of the batch repays any overdraft.
                self._is_allowed(planned.edges, upcoming)
                return planned._replace(unguarded=not plan.is_guarded)
        stake = min(budget, self._credit.headroom + self._earned(least.cost))

        def is_allowed(edges: Indices) -> bool:
            return price_of(edges, cost) <= max(stake, least.cost) and self._is_allowed(edges, upcoming)

        if stake > least.cost and self._may_bet() and (bet := self._bet(search, least, seq, is_allowed)):
            return bet
        if is_allowed(least.edges):
            return least
        if self._shadow.steps_left <= 0:
            self._is_forced = True
            return least._replace(unguarded=True)
        shadow_edges = np.flatnonzero(self._shadow.edges.flags).astype(np.int32)
        inside = self._cheapest_on(search, self._held_and(shadow_edges), cost, None)
        self._is_forced = inside is None or inside.cost > budget
        return least if inside is None or self._is_forced else inside

    def _may_bet(self) -> bool:
        is_heavy = effort.spent(self.router.counters) - self._spent_before > _EFFORT_BEFORE_CAUTION
        return not (is_heavy or self._is_hurried or self._thinned or self._plan)

    def _bet(
        self, search: RouteSearch, least: Choice, seq: int, is_allowed: Callable[[Indices], bool]
    ) -> Choice | None:
        lookahead, order, graph = self._lookahead, search.order, self.router.graph
        effort.charge(
            self.router.counters,
            (len(graph.cost) >> 1) + (3 * len(self.outlook.chance) if self.outlook else 0),
        )
        if order.requirements is None:
            price = lookahead.prices(order.k, self.outlook, seq)
        else:
            has_limit = order.requirements.max_length is not None
            price = lookahead.prices_for_requirements(order.k, has_limit, self.outlook, seq)
        bet = self._cheapest_on(search, graph, price, least.routes) or least
        futures = (
            []
            if self.outlook is None or order.requirements
            else lookahead.futures(self.outlook, seq, draw_bits(self._key, seq))
        )
        if not futures:
            return bet if is_allowed(bet.edges) else None
        edges = lookahead.best_allowed(order.demand, np.sort(bet.edges), futures, is_allowed)
        return None if edges is None else self._cheapest_on(search, self._held_and(edges), graph.cost, None)

    def _cheapest_on(
        self, search: RouteSearch, among: Graph, price: Micros, known: Routes | None
    ) -> Choice | None:
        steps = None if known is None else self._improving_steps
        routes = search.cheapest(among, price, self.held.flags, known, steps).routes
        return None if routes is None else self._choice(routes)

    def _likely_accepted(self, batch: Sequence[tuple[Order, int | None]]) -> list[Order]:
        """Those with k edge-disjoint paths and enough `max_cost`; none if finding that out takes too long."""
        router, orders = self.router, []
        with effort.at_most(router.counters, _EFFORT_PER_PLAN // 4):
            for order, max_cost in batch:
                if max_cost is None:
                    is_likely = max_flow(router.graph, router.workspace, *order.demand) == order.k
                else:
                    least = self._cheapest_on(router.search(order), router.graph, router.graph.cost, None)
                    is_likely = least is not None and least.cost <= max_cost
                if effort.left(router.counters) <= 0:
                    return []
                orders += [order] if is_likely else []
        return orders

    def _design(
        self, orders: Sequence[Order], seq: int, price: Micros, start_price: Micros | None, divisor: int
    ) -> Design:
        router, held, size = self.router, self.held.graph, search_size(len(orders))
        size["rounds"] //= divisor
        key = draw_bits(self._key, seq)
        with effort.at_most(router.counters, _EFFORT_PER_PLAN):
            if any(order.requirements for order in orders):
                return design_jointly(router, orders, held, price, key=key, **size)
            demands = [order.demand for order in orders]
            edges = design_network(
                router.graph,
                router.workspace,
                demands,
                held=held,
                price=price,
                start_price=start_price,
                key=key,
                **size,
            )
            return Design(edges, [None] * len(orders))

    def _earned(self, least_cost: int) -> int:
        return least_cost + least_cost * self._invest // _MICROS

    def _outside_cost(self, edges: Indices) -> int:
        return price_outside(edges, self._shadow.edges.flags, self.router.graph.cost)

    def _held_and(self, edges: Indices) -> Graph:
        effort.charge(self.router.counters, len(self.held.flags) >> 2)
        return subgraph(self.router.graph, np.concatenate((np.flatnonzero(self.held.flags), edges)))
