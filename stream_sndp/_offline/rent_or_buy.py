"""Rent-or-buy: each pair rents the edges of its routes, unless they are bought at M times the price."""

from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Flags, Floats
from stream_sndp._offline.designer import Designer
from stream_sndp._offline.sampling import Choice, best_choice, sampled_choices, search_deadline, token_prices
from stream_sndp._routing.orders import Order, Terrain, edges_outside, split_routes
from stream_sndp._routing.setup import Setup


class RentalPlan(NamedTuple):
    """Totals are in micros. `routes` has each demand's k paths, as edges from s to t."""

    buy: Choice
    total: Fraction
    buying_nothing: Fraction
    buying_for_all: Fraction
    routes: list[list[list[int]]]
    timed_out: bool


def rent_or_buy(
    setup: Setup,
    terrain: Terrain,
    demands: Sequence[Order],
    buy_factor: Fraction,
    seed: int,
    is_metric: bool,
    time_limit_s: float | None,
) -> RentalPlan:
    """Sample each pair with chance 1/M, buy a design for the sample, and rent the rest.

    With an a-approximation that has b-strict shares, the expected total is within a + b of the optimum
    (corollary 3.12, theorem 4.5). Further samples and local search only lower it.
    """
    graph = setup.graph
    designer = Designer(terrain, search_deadline(time_limit_s))
    judge = _Rents(designer, demands, buy_factor)
    for_all = tuple(designer.design(demands).tolist())
    obvious = min((), for_all, key=judge.total)
    chance = np.full(len(demands), float(1 / buy_factor))
    samples = sampled_choices(setup, designer, demands, chance, np.random.default_rng(seed), is_metric)
    best, timed_out = best_choice(judge, chain([(), for_all], samples))
    routes = judge.routes(min(best, obvious, key=judge.total))
    load = Counter(edge for demand in demands for route in routes[demand] for edge in route)
    return RentalPlan(
        tuple(sorted(edge for edge, users in load.items() if users >= buy_factor)),
        sum(
            (graph.cost.item(edge) * min(Fraction(users), buy_factor) for edge, users in load.items()),
            Fraction(),
        ),
        judge.total(()),
        judge.total(for_all),
        [routes[demand] for demand in demands],
        timed_out,
    )


class _Rents:
    def __init__(self, designer: Designer, demands: Sequence[Order], buy_factor: Fraction) -> None:
        self.designer, self._counts, self._buy_factor = designer, Counter(demands), buy_factor
        self._graph, self._none = designer.graph, designer.nothing
        self._totals: dict[Choice, Fraction] = {}

    def total(self, choice: Choice) -> Fraction:
        if choice not in self._totals:
            bought = self._flags(choice)
            rent = sum(count * self.designer.least_cost(each, bought) for each, count in self._counts.items())
            self._totals[choice] = self._buy_factor * int(self._graph.cost[bought].sum()) + rent
        return self._totals[choice]

    def worth(self, choice: Choice) -> Floats:
        token, load = token_prices(self._graph, choice), np.zeros(len(self._none))
        for demand, count in self._counts.items():
            self.designer.deadline.remaining_s()
            load[edges_outside(self.designer.routes(demand, token, self._none), self._none)] += count
        return load / float(self._buy_factor)

    def routes(self, choice: Choice) -> dict[Order, list[list[int]]]:
        """For each pair the least rent and then, on what it may use for that, short routes."""
        designer, bought = self.designer, self._flags(choice)
        cheapest = {demand: designer.routes(demand, self._graph.cost, bought) for demand in self._counts}
        return {
            each: split_routes(designer.shortened(each, routes, bought)) for each, routes in cheapest.items()
        }

    def _flags(self, choice: Choice) -> Flags:
        flags = self._none.copy()
        flags[list(choice)] = True
        return flags
