"""`shares`: what each demand should pay."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, Literal, get_args

from stream_sndp._errors import InputError
from stream_sndp._events import Money, from_micros, to_micros
from stream_sndp._offline import Progress, lp_bound
from stream_sndp._offline.canonical import canonical_purchases
from stream_sndp._offline.effort import Deadline
from stream_sndp._offline.metric import metric_design, metric_shares
from stream_sndp._planning.instances import Instance
from stream_sndp._planning.reading import Demands, Reading, graph_instance
from stream_sndp._planning.result import Result
from stream_sndp._planning.solving import (
    DEFAULT_TIME_LIMIT_S,
    NO_METRIC_BOUND,
    check_choice,
    check_time_limit,
    side_bound,
)

ShareMethod = Literal["usage", "fair", "strict", "metric"]
OF_THE_SPEND = "usage", "fair"


@dataclass(frozen=True)
class Shares(Result):
    """`shares` splits `cost`, the price of `edges`: all of it by `usage`, a part by the other methods.

    `fair` adds what each demand would pay `alone`, and the `unallocated` rest of the cost. `strict` and
    `metric` add `augment`, the edges that serve a demand when added to the design made without it, and
    `strictness`, the most that a demand's `augment` costs as a multiple of its share.
    """

    network: str
    method: ShareMethod
    cost: Money
    shares: dict[Any, Money]
    edges: list[Any]
    augment: dict[Any, list[Any]] | None = None
    strictness: float | None = None
    timed_out: bool = False
    alone: dict[Any, Money] | None = None
    unallocated: Money | None = None


def shares(
    graph: Any,
    demands: Demands,
    method: ShareMethod = "usage",
    *,
    cost: str = "cost",
    length: str | None = None,
    risks: str | None = None,
    capacity: str | None = None,
    modules: str | None = None,
    metric: Literal["euclidean", "haversine"] | None = None,
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
) -> Shares:
    """Share out the cost of serving demands (s, t, k). The arguments are those of `solve`.

    `usage` and `fair` split what the default policy spends on the demands in their order.
    """
    instance = graph_instance(
        graph,
        demands,
        Reading(cost, length, risks, metric, capacity, modules),
        own_policy=method in OF_THE_SPEND,
    )
    return share_instance(instance, method, time_limit_s)


def share_instance(
    instance: Instance, method: ShareMethod, time_limit_s: float | None, progress: Progress | None = None
) -> Shares:
    check_choice(method, get_args(ShareMethod))
    check_time_limit(time_limit_s)
    if method in OF_THE_SPEND:
        return _of_the_spend(instance, method)
    instance.require_plain(method, "usage" if instance.network.state.has_had_bandwidth else "fair or usage")
    graph, demands, setup = instance.graph, instance.demands, instance.setup
    if method == "strict":
        augments = canonical_purchases(setup, demands)
        bound = lp_bound(graph, demands, time_limit_s, progress)
        amounts = apportion(bound.micros, [int(graph.cost[edges].sum()) for edges in augments])
        edges = [edge for edges in augments for edge in edges]
        return _result(instance, method, amounts, edges, augments, bound.timed_out)
    instance.require_complete()
    charges = metric_shares(graph, setup.list_price, demands)
    amounts = [charge.micros for charge in charges]
    # Listed costs may break the triangle inequality, and owned edges lower the optimum.
    if instance.network.definition.metric is None:
        amounts = apportion(min(sum(amounts), side_bound(instance, Deadline(time_limit_s)).micros), amounts)
    edges = metric_design(graph, setup.list_price, demands)
    return _result(instance, method, amounts, edges, [charge.augment for charge in charges])


def apportion(micros: int, weights: Sequence[int]) -> list[int]:
    """Parts in proportion that sum exactly: odd micros go to the largest remainders, then the earliest."""
    total = sum(weights) or 1
    parts = [micros * weight // total for weight in weights]
    by_remainder = sorted(range(len(parts)), key=lambda position: -(micros * weights[position] % total))
    for position in by_remainder[: micros - sum(parts)]:
        parts[position] += 1
    return parts


def _of_the_spend(instance: Instance, method: ShareMethod) -> Shares:
    network, name_of = instance.network, instance.name_of
    dues = network.dues() if method == "fair" else None
    if method == "fair" and dues is None:
        raise InputError(
            f"{network.name}: the fair method cannot divide a spend on bandwidth; bill one period with "
            "`stream-sndp bills LOG --term N`, or use the method usage"
        )
    amounts = _by_usage(instance) if dues is None else {due.demand: due.due for due in dues}
    return Shares(
        network=network.name,
        method=method,
        cost=from_micros(network.total_micros),
        shares={name_of[demand]: from_micros(micros) for demand, micros in amounts.items()},
        edges=instance.named(sorted(set(network.bought_edges))),
        alone=None if dues is None else {name_of[due.demand]: from_micros(due.alone) for due in dues},
        unallocated=None if dues is None else from_micros(network.total_micros - sum(amounts.values())),
        **instance.labels("spend"),
    )


def _by_usage(instance: Instance) -> dict[str, int]:
    """What was bought for an edge goes to the demands whose routes now use it, else to its buyer.

    They pay equal parts of the edge, and share its modules by bandwidth.
    """
    amounts, users = dict.fromkeys(instance.name_of, 0), defaultdict[int, dict[str, int]](dict)
    for status in instance.statuses:
        for edge in chain(*status.routes):
            users[edge][status.id] = status.order.bandwidth or 0

    def charge(micros: int, weights: dict[str, int], buyer: str) -> None:
        weights = weights if any(weights.values()) else {buyer: 1}
        for payer, part in zip(weights, apportion(micros, list(weights.values())), strict=True):
            amounts[payer] += part

    network = instance.network
    for step, purchase in zip(network.book.steps(), network.purchases(), strict=True):
        for edge, bought in zip(step.edges, purchase.edges, strict=True):
            charge(to_micros(bought.cost), dict.fromkeys(users[edge], 1), step.id)
        for edge, _, cost, count in step.modules:
            charge(cost * count, users[edge], step.id)
    return amounts


def _result(
    instance: Instance,
    method: ShareMethod,
    amounts: list[int],
    edges: list[int],
    augments: list[list[int]],
    timed_out: bool = False,
) -> Shares:
    cost = instance.graph.cost
    # A share that rounded down to nothing counts as one micro.
    ratios = (
        int(cost[added].sum()) / max(1, amount) for added, amount in zip(augments, amounts, strict=True)
    )
    return Shares(
        network=instance.network.name,
        method=method,
        cost=from_micros(int(cost[edges].sum())),
        shares=instance.by_demand(map(from_micros, amounts)),
        edges=instance.named(instance.to_buy(edges)),
        augment=instance.by_demand(instance.named(instance.to_buy(added)) for added in augments),
        strictness=max(ratios, default=0.0),
        timed_out=timed_out,
        warning=instance.metric_warning(NO_METRIC_BOUND) if method == "metric" else None,
        **instance.labels(),
    )
