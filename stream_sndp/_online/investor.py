"""`guarded` from revision 2 on: it bets on later arrivals, as far as two guards allow."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import chain
from typing import Any, cast

import msgspec
import numpy as np

from stream_sndp._graph import Floats, Indices, Micros
from stream_sndp._graph.draws import draw_bits, draw_key
from stream_sndp._online import room
from stream_sndp._online.buyer import Buyer
from stream_sndp._online.guarded import GuardedPolicy
from stream_sndp._online.guards import MICROS, MOST_CREDIT, Credit, Guards, GuardsState
from stream_sndp._online.lookahead import Lookahead
from stream_sndp._online.plans import Plan, Planner, held_and
from stream_sndp._online.policy import Memo, Outlook, Policy
from stream_sndp._online.shadow import Shadow
from stream_sndp._online.stocking import NOTHING_EXPECTED, Purse, cost_of, modules_for
from stream_sndp._online.tasks import Change, Choice, Served, Task
from stream_sndp._routing import effort
from stream_sndp._routing.modules import Links
from stream_sndp._routing.orders import Order, Routes, price_of
from stream_sndp._routing.plain import PlainSearch
from stream_sndp._routing.search import RouteSearch
from stream_sndp._routing.setup import Setup

# An event that has taken this much already makes no more bets, which halves its remaining work.
_EFFORT_BEFORE_CAUTION = 100_000_000


class Investor(Buyer):
    """Prefers routes that should make later arrivals cheap too.

    Where the paper's guard forbids even the cheapest routes, it stays on held and shadow edges, and may so
    pass the guard on bets. If those cannot meet the order's terms, or need dearer modules, it is forced to
    buy the cheapest routes, outside the allowance.
    """

    guards: Guards
    _plan: Plan | None = None
    _is_forced = _is_planned = False  # of the last decision
    _staked = _spent_before = 0
    _room_bets: Iterable[Choice | None] = ()  # for the order at hand

    def start(self, setup: Setup, earlier: Policy | None) -> None:
        if isinstance(earlier, GuardedPolicy):
            old, credit = earlier.shadow, Credit(earlier.allowance)
            shadow = Shadow(
                old, old.built.member.copy(), old.cycles.tree.member, lambda: self.router, setup.seed
            )
        else:
            shadow, credit = Shadow.new(setup, lambda: self.router), Credit()
        self._set_up(shadow, credit, setup.seed)

    def resume(self, seed: int, state: Any) -> None:
        stored = state if isinstance(state, GuardsState) else msgspec.convert(state, GuardsState)
        shadow = Shadow.restored(stored.shadow, len(self.held.flags), lambda: self.router, seed)
        self._set_up(shadow, stored.credit, seed)

    def _set_up(self, shadow: Shadow, credit: Credit, seed: int) -> None:
        self.guards = Guards(shadow, credit, self.held, lambda: self.router)
        self._key = draw_key(seed, "look-ahead")
        self._node_prizes: dict[int, Floats] = {}  # by k

    def set_terms(self, invest: int, merges_core: bool) -> None:
        super().set_terms(invest, merges_core)
        self.guards.invest = invest

    def state(self) -> GuardsState:
        return self.guards.state()

    @property
    def size_bytes(self) -> int:
        return self.guards.shadow.size_bytes

    @cached_property
    def _lookahead(self) -> Lookahead:
        return Lookahead(self.router.graph, self.held.graph, self.router.workspace)

    def begin(self) -> None:
        self._thinned = self._plan = None
        self._is_hurried = self.is_off_plan = self._has_plan_of_routes = False
        self.guards.shadow.begin()
        self._spent_before = effort.spent(self.router.counters)

    def plan(self, batch: Sequence[Task], seq: int, first_seq: int) -> None:
        """Design the orders jointly. Without a plan, or off it, each is decided as a single arrival."""
        super().plan(batch, seq, first_seq)
        self._plan, self.is_off_plan, self._has_plan_of_routes = None, False, False
        if len(batch) < 2 or self._is_hurried:
            return
        likely = Planner(self.router, self.ground, self.guards, 0).likely_accepted(batch)
        if len(orders := [task.order for task in likely]) < 2:
            return
        last_seq = seq + len(orders) - 1
        planner = Planner(self.router, self.ground, self.guards, draw_bits(self._key, last_seq))
        # With no forecast and nothing before it, there is no sign that anything follows a batch.
        bets = self.guards.invest > 0 and (self.outlook is not None or first_seq > 1)
        needs_room = self.ground.links is not None and any(order.bandwidth for order in orders)
        is_tied = any(order.ties for order in orders)
        if not (needs_room or is_tied or any(order.ends for order in orders)):
            by_prizes = self._lookahead.prices(max(order.k for order in orders), self.outlook, last_seq)
            self._plan = planner.of_edges(orders, by_prizes, bets)
        # A plan of routes makes no bets. Where more is likely to follow than this, bets are worth more.
        elif (
            is_tied
            or not bets
            or len(orders) >= max(first_seq, self._lookahead.arrivals_left(self.outlook, last_seq))
        ):
            self._plan, self._has_plan_of_routes = planner.of_routes(likely), True
        # The guard was asked as it will stand after the batch. Only the orders that are kept stay in it.
        self.guards.forget_unrecorded()

    def make_do(self) -> None:
        """Planned routes stay good. On planned edges, the next order could pay for the one that left."""
        self._plan, self.is_off_plan = self._plan if self._has_plan_of_routes else None, False

    def keep(self, order: Order, served: Served) -> Memo:
        guards = self.guards
        guards.shadow.note(order)
        if served.least or served.cost:
            if not self._is_planned or (plan := self._plan) is None:
                earned = guards.earned(served.least or 0) + self._staked
            else:
                earned = plan.earned * served.cost // plan.cost
                if plan.stock is not None:
                    plan.stock.take(served.modules)
            guards.spend(None if self._is_forced else np.array(served.edges, np.int32), served.cost - earned)
        elif not guards.shadow.has_unrecorded:
            return ()
        return guards.take_memo()

    def withdraw(self, served: Served) -> None:
        super().withdraw(served)
        self.guards.forget_unrecorded()

    def recall(self, order: Order, memo: Memo) -> None:
        self.guards.shadow.note(order)
        if memo:
            self.guards.recall(memo)

    def follow(self, change: Change) -> None:
        super().follow(change)
        self.guards.shadow.follow(change)
        vars(self).pop("_lookahead", None)

    def follow_offers(self) -> None:
        self._node_prizes = {}

    def expected_loads(self, outlook: Outlook) -> Micros | None:
        if (links := self.ground.links) is None or not self.guards.invest:
            return None
        return room.expected_loads(
            self.router, links, self.held.graph, outlook, draw_bits(self._key, outlook.since_seq)
        )

    def _has_choice(self, task: Task) -> bool:
        return self._has_plan_of_routes or (not task.survivors and self.guards.invest > 0)

    def _choose(self, search: RouteSearch, task: Task, least: Choice, seq: int) -> Choice:
        guards, order = self.guards, task.order
        budget = MOST_CREDIT if task.max_cost is None else task.max_cost
        self._is_planned, self._is_forced, self._staked = False, False, 0
        if self._plan is not None:
            if (planned := self._follow_plan(self._plan, search, task, budget)) is not None:
                return planned
            self.is_off_plan = True
        stake = min(budget, guards.credit.headroom + guards.earned(least.cost))
        # Routes that survived are given up for cheaper ones only, so such a task bets on no others.
        may_bet = self._may_bet() and not task.survivors
        if search.surcharge is not None:
            bets, self._room_bets = self._room_bets if may_bet and guards.invest else (), ()
            for bet in bets:
                if bet and bet.cost <= max(stake, least.cost) and guards.allows(bet.edges, [order]):
                    bet.final = True
                    return self._stocked(search, bet, stake, budget, seq)
            return self._stocked(search, self._guarded(search, least, budget), stake, budget, seq)
        if stake > least.cost and may_bet and (bet := self._bet(search, least, seq, stake)):
            return bet
        return self._guarded(search, least, budget)

    def _choose_plain(
        self, search: PlainSearch, order: Order, least: Indices, least_cost: int, seq: int
    ) -> Indices | None:
        guards, (s, t, k) = self.guards, order[:3]
        self._is_planned, self._is_forced, self._staked = False, False, 0
        stake = min(MOST_CREDIT, guards.credit.headroom + guards.earned(least_cost))
        if stake > least_cost and self._may_bet():
            bet, cost = search.edges_to_add(self._lookahead.prices(k, None, seq), s, t, k, False)
            if cost <= stake and guards.allows(bet, [order]):
                return bet
        if guards.allows(least, [order]):
            return least
        guards.forget_unrecorded()
        return None

    def _follow_plan(self, plan: Plan, search: RouteSearch, task: Task, budget: int) -> Choice | None:
        if plan.graph is not None:
            choice = self._cheapest_on(
                search, plan.graph, self.router.graph.cost, plan.routes.get(task.order)
            )
        elif (routes := plan.routes.get(task.id)) is not None and search.is_served_by(routes):
            choice = self._choice(search, routes)
            choice.final = search.surcharge is not None or bool(task.order.ties) or task.id in plan.tied
            if search.surcharge is not None and plan.stock is not None:
                choice.modules = plan.stock.cover(routes, task.order.bandwidth or 0)
                choice.cost += cost_of(choice.modules) - price_of(routes, search.surcharge)
        else:
            return None
        if choice is None or choice.cost > min(budget, plan.cost):
            return None
        # The shadow catches up as far as it can. The rest of a guarded plan repays any overdraft.
        is_allowed = self.guards.allows(choice.edges, [task.order])
        self._is_planned, self._is_forced = True, not (is_allowed if plan.graph is None else plan.is_guarded)
        choice.unguarded = plan.graph is not None and not plan.is_guarded
        return choice

    def _guarded(self, search: RouteSearch, least: Choice, budget: int) -> Choice:
        """The cheapest routes, unless the paper's guard forbids them and has others."""
        shadow, router = self.guards.shadow, self.router
        if self.guards.allows(least.edges, [search.order]):
            return least
        self._is_forced, least.unguarded = True, shadow.steps_left <= 0
        if least.unguarded or search.order.ends:
            return least
        among = held_and(router, self.ground, np.flatnonzero(shadow.edges.flags).astype(np.int32))
        inside = self._cheapest_on(search, among, router.graph.cost, None)
        if inside is None or inside.cost > budget:
            return least
        if search.surcharge is not None and price_of(inside.routes, search.surcharge) > least.cost:
            return least
        self._is_forced, inside.dearer_by_guard = False, True
        return inside

    def _may_bet(self) -> bool:
        is_heavy = effort.spent(self.router.counters) - self._spent_before > _EFFORT_BEFORE_CAUTION
        return not (is_heavy or self._is_hurried or self._thinned or self._plan)

    @property
    def _links(self) -> Links:
        return cast(Links, self.ground.links)

    def _prices_less_prizes(self, order: Order, seq: int) -> Micros:
        pairs = 3 * len(self.outlook.chance) if self.outlook else 0
        effort.charge(self.router.counters, (len(self.router.graph.cost) >> 1) + pairs)
        if order.requirements is None:
            return self._lookahead.prices(order.k, self.outlook, seq)
        has_limit = order.requirements.max_length is not None
        return self._lookahead.prices_for_requirements(order.k, has_limit, self.outlook, seq)

    def _bet(self, search: RouteSearch, least: Choice, seq: int, stake: int) -> Choice | None:
        lookahead, order, graph = self._lookahead, search.order, self.router.graph
        bet = self._cheapest_on(search, graph, self._prices_less_prizes(order, seq), least.routes) or least
        futures = None
        if self.outlook and not (order.requirements or order.ends or search.kept_off):
            futures = lookahead.futures(self.outlook, seq, draw_bits(self._key, seq))
        if not futures:
            return bet if bet.cost <= stake and self.guards.allows(bet.edges, [order]) else None

        def is_allowed(edges: Indices) -> bool:
            return price_of(edges, graph.cost) <= stake and self.guards.allows(edges, [order])

        edges = lookahead.best_allowed(order.demand, np.sort(bet.edges), futures, is_allowed)
        if edges is None:
            return None
        return self._cheapest_on(search, held_and(self.router, self.ground, edges), graph.cost, None)

    def _preferred_if_free(self, search: RouteSearch, seq: int) -> Routes | None:
        self._room_bets = ()
        if search.surcharge is None or not self._may_bet():
            return None
        bets = self._bets_on_room(search, seq)
        first = next(bets)
        self._room_bets = chain([first], bets)
        return first.routes if first is not None and not (first.cost or len(first.edges)) else None

    def _bets_on_room(self, search: RouteSearch, seq: int) -> Iterator[Choice | None]:
        """The boldest first."""
        router, links, order, expected = self.router, self._links, search.order, self._expected_loads(seq)
        if order.k not in self._node_prizes:
            self._node_prizes[order.k] = room.node_prizes(router.graph, links, order.k)
        view = self.held.graph, links, cast(Micros, search.surcharge), self._node_prizes[order.k], expected
        # These prices have the modules in them, so their search has no surcharge.
        priced = router.search(order, search.kept_off)
        for stance in room.stances(seq, len(expected) > 0):
            effort.charge(router.counters, router.first_node)
            price = room.room_prices(*view, order.bandwidth or 0, order.k, stance)
            routes = priced.cheapest(router.graph, price, router.nothing, None, self._improving_steps).routes
            yield None if routes is None else self._choice(search, routes)

    def _stocked(self, search: RouteSearch, choice: Choice, stake: int, budget: int, seq: int) -> Choice:
        if choice.cost and (invest := self.guards.invest):
            purse = Purse(invest / MICROS, max(0, stake - choice.cost), budget - choice.cost)
            bandwidth, expected = search.order.bandwidth or 0, self._expected_loads(seq)
            choice.final = True
            choice.modules, self._staked = modules_for(
                self._links, self.ground.accounts, choice.routes, bandwidth, purse, expected
            )
        return choice

    def _expected_loads(self, seq: int) -> Micros:
        outlook = self.outlook
        if outlook is None or outlook.loads is None or not self._lookahead.arrivals_left(outlook, seq):
            return NOTHING_EXPECTED
        return outlook.loads
