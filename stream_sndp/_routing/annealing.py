"""Cheap designs for many orders with bandwidth: route them in turn, then anneal, a few at a time."""

from collections.abc import Sequence

import numpy as np

from stream_sndp._graph import Flags, padded
from stream_sndp._graph.draws import draw_bits
from stream_sndp._routing import effort
from stream_sndp._routing.annealing_draft import (
    MENU,
    MODULES,
    SETUP,
    SIZE,
    SPEND,
    START,
    UNSERVED,
    USERS,
    Draft,
    new_draft,
)
from stream_sndp._routing.annealing_rounds import new_round, run_rounds
from stream_sndp._routing.modules import CAPACITY, COST, Links
from stream_sndp._routing.orders import Order, Routes
from stream_sndp._routing.router import Router

_WORK_PER_ORDER, _MOST_WORK = 1_500_000, 200_000_000
# Few orders have few designs: for each of them, the search gets this many times the first turn's work.
_TURNS_PER_ORDER = 80
_STAGES = 100
# The heat starts at this share of an edge's typical step in price, and falls by the factor in each stage.
_FIRST_HEAT, _COOLING = 0.6, 0.968
# The rent for room, as a share of its price for a unit. It falls to 0 just before the end.
_FIRST_TURN_RENT, _FIRST_RENT, _STAGES_WITH_RENT = 1.0, 0.6, 92


def work_for(order_count: int) -> int:
    """The steps that are worth spending on a design."""
    return min(_MOST_WORK, _WORK_PER_ORDER * order_count)


def design_with_capacity(
    router: Router,
    links: Links,
    held: Flags,
    orders: Sequence[Order],
    bandwidths: Sequence[int],
    *,
    key: int,
    work: int,
) -> list[Routes | None]:
    """Routes for as many orders as it can fit, and then at a low price for new edges and modules.

    Of the requirements it honours only `node_diverse`. It gives no guarantee: an order has no routes if
    none were found beside the others', or if `work` or the router's effort ran out before its first turn.
    """
    if not orders or not len(router.graph.cost):
        return [None] * len(orders)

    def started(turn: list[int]) -> _Search:
        draft = new_draft(router, links, held, [orders[at] for at in turn], [bandwidths[at] for at in turn])
        return _Search(router, draft, turn)

    before = effort.spent(router.counters)
    with effort.at_most(router.counters, work):
        search = started(sorted(range(len(orders)), key=lambda at: -bandwidths[at]))
        first_turn = effort.spent(router.counters) - before
        if search.draft.counts[UNSERVED] and effort.left(router.counters) > first_turn:
            # Where room is short, narrow orders first serve more.
            other = started(sorted(range(len(orders)), key=bandwidths.__getitem__))
            search = min(search, other, key=lambda each: each.best)
        search.anneal(key, min(effort.left(router.counters), _TURNS_PER_ORDER * len(orders) * first_turn))
    return search.routes()


class _Search:
    """A draft, and the best state that it has had. `turn` has the caller's index of each of its orders."""

    def __init__(self, router: Router, draft: Draft, turn: list[int]) -> None:
        self._router, self.draft, self._turn = router, draft, turn
        self._round = new_round(len(draft.edges))
        effort.charge(router.counters, 2 * len(draft.edges) + 30 * len(turn))
        self._run(0, 0, 0.0, _FIRST_TURN_RENT)
        self.best, self._places = self._score(), draft.orders[:, START : SIZE + 1].copy()

    def anneal(self, key: int, steps: int) -> None:
        counters, heat = self._router.counters, _FIRST_HEAT * self._typical_step()
        start = effort.spent(counters)
        for stage in range(_STAGES if steps > 0 else 0):
            until = start + steps * (stage + 1) // _STAGES
            if effort.spent(counters) < until:
                rent = _FIRST_RENT * max(0.0, 1 - stage / _STAGES_WITH_RENT)
                self._run(draw_bits(key, stage), until, heat, rent)
                if self._score() < self.best:
                    self.best, self._places = self._score(), self.draft.orders[:, START : SIZE + 1].copy()
            heat *= _COOLING

    def routes(self) -> list[Routes | None]:
        routes: list[Routes | None] = [None] * len(self._turn)
        for at, (start, size) in zip(self._turn, self._places.tolist(), strict=True):
            routes[at] = self.draft.pool[start : start + size].copy() if size else None
        return routes

    def _run(self, key: int, until: int, heat: float, rent: float) -> None:
        graph, scratch = self._router.graph, self._router.scratch
        while not run_rounds(graph, scratch, self.draft, self._round, key, until, heat, rent):
            pool = padded(self.draft.pool, 4 * len(self.draft.pool) + 64 * len(self._turn))
            self.draft, key = self.draft._replace(pool=pool), draw_bits(key, 0)

    def _score(self) -> tuple[int, float]:
        return self.draft.counts.item(UNSERVED), self.draft.sums.item(SPEND)

    def _typical_step(self) -> float:
        """The mean, over the edges in use, of what it takes to hold one and to give it one more module."""
        edges = self.draft.edges[self.draft.edges[:, USERS] > 0]
        buying = edges[edges[:, MODULES] > 0]
        menus, most = self.draft.kinds[buying[:, MENU], :, :-1], buying[:, [MODULES]]
        cheapest = np.hstack((most, np.where(menus[:, CAPACITY] > 0, menus[:, COST], most))).min(axis=1)
        total: int = sum(edges[:, SETUP].tolist()) + sum(cheapest.tolist())
        return total / max(1, len(edges))
