"""`plan`: what to buy ahead of need."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from functools import partial
from itertools import compress
from numbers import Real
from typing import Any, Literal

import msgspec

from stream_sndp._errors import InputError
from stream_sndp._events import Edge, Money, from_micros, limits
from stream_sndp._graph import Demand, new_workspace
from stream_sndp._graph.flows import max_flow
from stream_sndp._offline.rent_or_buy import rent_or_buy
from stream_sndp._offline.stochastic import boosted_sampling
from stream_sndp._planning.instances import Demands, Instance, graph_instance
from stream_sndp._planning.result import Result
from stream_sndp._planning.solving import DEFAULT_TIME_LIMIT_S, check_time_limit

_LARGEST_FACTOR = 10**9


@dataclass(frozen=True)
class Plan(Result):
    """The edges to `buy` now and the total `cost`, beside that of buying nothing and buying for every pair.

    Rent-or-buy adds each demand's `routes`. A stochastic plan's totals are expected values; it adds
    the `standard_error` of `cost`, and the number of forecast pairs left out as `infeasible`.
    `timed_out` says that the time limit ended the search or the estimate.
    """

    network: str
    buy: list[Any]
    cost: Money
    buy_cost: Money
    cost_buying_nothing: Money
    cost_buying_for_all: Money
    _write_event: Callable[[str | None], dict[str, Any]] = field(repr=False, compare=False)
    routes: dict[Any, list[list[Any]]] | None = None
    standard_error: Money | None = None
    infeasible: int | None = None
    timed_out: bool = False

    def network_event(self, name: str | None = None) -> dict[str, Any]:
        """The `network` event with the bought edges `owned`, for the service to carry on from."""
        return self._write_event(name)


def plan_rent_or_buy(
    graph: Any,
    demands: Demands,
    buy_factor: float,
    *,
    cost: str = "cost",
    metric: Literal["euclidean", "haversine"] | None = None,
    seed: int = 0,
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
) -> Plan:
    """Each demand (s, t, k) pays for every edge of its routes, unless that is bought at `buy_factor` times.

    The other arguments are those of `solve`.
    """
    return rent_or_buy_plan(graph_instance(graph, demands, cost, metric), buy_factor, seed, time_limit_s)


def plan_stochastic(
    graph: Any,
    forecast: Iterable[Sequence[Any]],
    inflation: float,
    *,
    cost: str = "cost",
    metric: Literal["euclidean", "haversine"] | None = None,
    seed: int = 0,
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
) -> Plan:
    """Each pair (s, t, k, p) comes tomorrow with chance p, when edges cost `inflation` times as much.

    The other arguments are those of `solve`.
    """
    return stochastic_plan(graph_instance(graph, (), cost, metric, forecast), inflation, seed, time_limit_s)


def rent_or_buy_plan(
    instance: Instance, buy_factor: float, seed: int, time_limit_s: float | None = None
) -> Plan:
    check_time_limit(time_limit_s)
    factor = checked_factor(buy_factor, "the buy factor")
    plan = rent_or_buy(
        instance.setup, instance.demands, factor, _checked_seed(seed), instance.is_metric, time_limit_s
    )
    buy = instance.to_buy(plan.buy)
    return Plan(
        network=instance.network.name,
        buy=instance.named(buy),
        cost=_money(plan.total),
        buy_cost=_money(factor * int(instance.graph.cost[buy].sum())),
        cost_buying_nothing=_money(plan.buying_nothing),
        cost_buying_for_all=_money(plan.buying_for_all),
        _write_event=partial(_owning_event, instance, buy),
        timed_out=plan.timed_out,
        warning=instance.metric_warning("the plan has the bound for any network, not the constant one"),
        routes=instance.by_demand([instance.named(route) for route in routes] for routes in plan.routes),
    )


def stochastic_plan(
    instance: Instance, inflation: float, seed: int, time_limit_s: float | None = None
) -> Plan:
    check_time_limit(time_limit_s)
    factor = checked_factor(inflation, "the inflation")
    graph, forecast = instance.graph, instance.network.forecast
    if forecast is None:
        raise InputError(f"{instance.network.name} has no `forecast` event, and a stochastic plan needs one")
    # The service would reject an impossible pair, which costs nothing on either day.
    pairs, workspace = [Demand(*row) for row in forecast.pairs.tolist()], new_workspace(graph)
    feasible = [max_flow(graph, workspace, *pair) == pair.k for pair in pairs]
    demands, chance = list(compress(pairs, feasible)), forecast.chance[feasible]
    plan = boosted_sampling(
        instance.setup, demands, chance, factor, _checked_seed(seed), instance.is_metric, time_limit_s
    )
    buy = instance.to_buy(plan.buy)
    return Plan(
        network=instance.network.name,
        buy=instance.named(buy),
        cost=_money(plan.estimate.total),
        buy_cost=_money(int(graph.cost[buy].sum())),
        cost_buying_nothing=_money(plan.buying_nothing.total),
        cost_buying_for_all=_money(plan.buying_for_all.total),
        _write_event=partial(_owning_event, instance, buy),
        timed_out=plan.timed_out,
        warning=instance.metric_warning("the plan has the bound for any network, not the constant one"),
        standard_error=_money(plan.estimate.standard_error),
        infeasible=len(pairs) - len(demands),
    )


def checked_factor(factor: float, what: str) -> Fraction:
    """A factor counts as the digits that it prints as, like a cost."""
    if (
        isinstance(factor, bool)
        or not isinstance(factor, Real | Decimal)
        or not 1 <= float(factor) <= _LARGEST_FACTOR
    ):
        raise InputError(f"{what} must be a number from 1 to {_LARGEST_FACTOR}, not {factor!r}")
    return Fraction(str(factor))


def _checked_seed(seed: int) -> int:
    if not isinstance(seed, int):
        raise InputError(f"the seed must be an integer, not {seed!r}")
    return seed % 2**64


def _money(micros: Fraction | float) -> Money:
    return from_micros(round(micros))


def _owning_event(instance: Instance, buy: list[int], name: str | None) -> dict[str, Any]:
    opening, topology = instance.opening, instance.network.topology
    assert opening is not None
    if topology.edge_count > limits.MAX_EDGES:
        raise InputError(
            f"{opening.network}: only listed edges can be `owned`, and this complete network has "
            f"{topology.edge_count}, beyond the limit of {limits.MAX_EDGES}"
        )
    edges = list(opening.edges or ())
    for edge in range(topology.edge_count if opening.metric else 0):
        u, v = topology.edge_ends(edge)
        edges.append(Edge(u=u, v=v, cost=from_micros(topology.list_price.item(edge))))
    for edge in buy:
        edges[edge] = msgspec.structs.replace(edges[edge], owned=True)
    event = msgspec.structs.replace(opening, network=name or opening.network, metric=None, edges=edges)
    return msgspec.to_builtins(event, builtin_types=[Decimal, bytes])  # type: ignore[no-any-return]
