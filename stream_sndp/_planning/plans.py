"""`plan`: what to buy ahead of need."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from functools import partial
from numbers import Real
from typing import Any, Literal

from stream_sndp._errors import InputError
from stream_sndp._events import Money, from_micros
from stream_sndp._offline.rent_or_buy import rent_or_buy
from stream_sndp._offline.requirements.rules import simplest
from stream_sndp._offline.stochastic import boosted_sampling
from stream_sndp._planning.carrying_on import owning_event
from stream_sndp._planning.instances import Instance
from stream_sndp._planning.reading import Demands, Reading, graph_instance
from stream_sndp._planning.result import Result
from stream_sndp._planning.solving import DEFAULT_TIME_LIMIT_S, check_time_limit
from stream_sndp._routing.orders import Order

_LARGEST_FACTOR = 10**9
_ADVICE = "send the orders as a `batch`, or use `solve`"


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
    length: str | None = None,
    risks: str | None = None,
    metric: Literal["euclidean", "haversine"] | None = None,
    seed: int = 0,
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
) -> Plan:
    """Each demand (s, t, k) pays for every edge of its routes, unless that is bought at `buy_factor` times.

    The other arguments are those of `solve`.
    """
    return rent_or_buy_plan(
        graph_instance(graph, demands, Reading(cost, length, risks, metric)), buy_factor, seed, time_limit_s
    )


def plan_stochastic(
    graph: Any,
    forecast: Iterable[Sequence[Any]],
    inflation: float,
    *,
    cost: str = "cost",
    length: str | None = None,
    risks: str | None = None,
    metric: Literal["euclidean", "haversine"] | None = None,
    seed: int = 0,
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
) -> Plan:
    """Each pair (s, t, k, p) comes tomorrow with chance p, when edges cost `inflation` times as much.

    The other arguments are those of `solve`.
    """
    return stochastic_plan(
        graph_instance(graph, (), Reading(cost, length, risks, metric), forecast),
        inflation,
        seed,
        time_limit_s,
    )


def rent_or_buy_plan(
    instance: Instance, buy_factor: float, seed: int, time_limit_s: float | None = None
) -> Plan:
    check_time_limit(time_limit_s)
    factor = checked_factor(buy_factor, "the buy factor")
    instance.require_pairs("a rent-or-buy plan", _ADVICE)
    plan = rent_or_buy(
        instance.setup,
        instance.terrain,
        instance.orders,
        factor,
        _checked_seed(seed),
        instance.is_metric,
        time_limit_s,
    )
    buy = instance.to_buy(plan.buy)
    return Plan(
        network=instance.network.name,
        buy=instance.named(buy),
        cost=_money(plan.total),
        buy_cost=_money(factor * int(instance.graph.cost[buy].sum())),
        cost_buying_nothing=_money(plan.buying_nothing),
        cost_buying_for_all=_money(plan.buying_for_all),
        _write_event=partial(owning_event, instance, buy),
        timed_out=plan.timed_out,
        warning=_warning(instance, instance.orders),
        **instance.labels(),
        routes=instance.by_demand([instance.named(route) for route in routes] for routes in plan.routes),
    )


def stochastic_plan(
    instance: Instance, inflation: float, seed: int, time_limit_s: float | None = None
) -> Plan:
    check_time_limit(time_limit_s)
    factor = checked_factor(inflation, "the inflation")
    topology, forecast = instance.network.topology, instance.network.forecast
    if forecast is None:
        raise InputError(f"{instance.network.name} has no `forecast` event, and a stochastic plan needs one")
    orders = instance.forecast_orders or [Order(*row) for row in forecast.pairs.tolist()]
    if topology.links is not None:
        raise InputError(f"{instance.network.name}: a stochastic plan cannot honour capacities; {_ADVICE}")
    orders = [simplest(Order(*order.demand, order.requirements)) for order in orders]
    instance = replace(instance, keeps_bought=bool((topology.is_held & topology.is_bought).any()))
    plan = boosted_sampling(
        instance.setup,
        instance.terrain,
        orders,
        forecast.chance,
        factor,
        _checked_seed(seed),
        instance.is_metric,
        time_limit_s,
    )
    buy = instance.to_buy(plan.buy)
    return Plan(
        network=instance.network.name,
        buy=instance.named(buy),
        cost=_money(plan.estimate.total),
        buy_cost=_money(int(instance.graph.cost[buy].sum())),
        cost_buying_nothing=_money(plan.buying_nothing.total),
        cost_buying_for_all=_money(plan.buying_for_all.total),
        _write_event=partial(owning_event, instance, buy),
        timed_out=plan.timed_out,
        warning=_warning(instance, orders),
        **instance.labels("held" if instance.keeps_bought else "today"),
        standard_error=_money(plan.estimate.standard_error),
        infeasible=plan.infeasible,
    )


def _warning(instance: Instance, planned: Sequence[Order]) -> str | None:
    if any(order.requirements for order in planned):
        return "the plan meets every requirement, but no bound on its cost is known for demands that have any"
    if instance.problem or any(order.requirements for order in instance.orders):
        return "the arrivals have requirements, but a forecast has none, and the plan is for its plain pairs"
    return instance.metric_warning("the plan has the bound for any network, not the constant one")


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
