"""`shares`: what each demand should pay."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, get_args

from stream_sndp._events import Money, from_micros
from stream_sndp._graph import add_edge, new_workspace, subgraph
from stream_sndp._graph.flows import disjoint_routes
from stream_sndp._offline import Progress, lp_bound
from stream_sndp._offline.canonical import canonical_purchases
from stream_sndp._offline.effort import Deadline
from stream_sndp._offline.metric import metric_design, metric_shares
from stream_sndp._planning.instances import Demands, Instance, graph_instance
from stream_sndp._planning.result import Result
from stream_sndp._planning.solving import (
    DEFAULT_TIME_LIMIT_S,
    NO_METRIC_BOUND,
    check_choice,
    check_time_limit,
    side_bound,
)

ShareMethod = Literal["usage", "strict", "metric"]


@dataclass(frozen=True)
class Shares(Result):
    """`shares` splits `cost`, the price of `edges`: all of it by `usage`, a part by the other methods.

    Those also give `augment`, the edges that serve a demand when added to the design made without it,
    and `strictness`, the most that a demand's `augment` costs as a multiple of its share.
    """

    network: str
    method: ShareMethod
    cost: Money
    shares: dict[Any, Money]
    edges: list[Any]
    augment: dict[Any, list[Any]] | None = None
    strictness: float | None = None
    timed_out: bool = False


def shares(
    graph: Any,
    demands: Demands,
    method: ShareMethod = "usage",
    *,
    cost: str = "cost",
    metric: Literal["euclidean", "haversine"] | None = None,
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
) -> Shares:
    """Share out the cost of serving demands (s, t, k). The arguments are those of `solve`.

    `usage` splits what the default policy spends on the demands in their order.
    """
    instance = graph_instance(graph, demands, cost, metric, own_policy=method == "usage")
    return share_instance(instance, method, time_limit_s)


def share_instance(
    instance: Instance, method: ShareMethod, time_limit_s: float | None, progress: Progress | None = None
) -> Shares:
    check_choice(method, get_args(ShareMethod))
    check_time_limit(time_limit_s)
    if method == "usage":
        return _result(instance, method, _by_usage(instance), instance.network.bought_edges)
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


def _by_usage(instance: Instance) -> list[int]:
    """Each bought edge in equal parts among the demands whose published routes use it, else to its buyer."""
    network, graph = instance.network, instance.graph
    held, workspace = subgraph(graph, network.topology.owned), new_workspace(graph)
    buyer, users = {}, defaultdict(list)
    for position, (demand, purchase) in enumerate(zip(instance.demands, network.purchases(), strict=True)):
        for bought in purchase.edges:
            buyer[edge := network.topology.edge_index(bought.id)] = position
            add_edge(held, edge)
        for route in disjoint_routes(held, workspace, demand) or ():
            for edge in route:
                users[edge].append(position)
    amounts = [0] * len(instance.demands)
    for edge, position in buyer.items():
        payers = users.get(edge, [position])
        each, odd_micros = divmod(graph.cost.item(edge), len(payers))
        for rank, payer in enumerate(payers):
            amounts[payer] += each + (rank < odd_micros)
    return amounts


def _result(
    instance: Instance,
    method: ShareMethod,
    amounts: list[int],
    edges: list[int],
    augments: list[list[int]] | None = None,
    timed_out: bool = False,
) -> Shares:
    cost, augment, strictness = instance.graph.cost, None, None
    if augments is not None:
        augment = instance.by_demand(instance.named(instance.to_buy(added)) for added in augments)
        # A share that rounded down to nothing counts as one micro.
        ratios = (
            int(cost[added].sum()) / max(1, amount) for added, amount in zip(augments, amounts, strict=True)
        )
        strictness = max(ratios, default=0.0)
    return Shares(
        network=instance.network.name,
        method=method,
        cost=from_micros(int(cost[edges].sum())),
        shares=instance.by_demand(map(from_micros, amounts)),
        edges=instance.named(instance.to_buy(edges)),
        augment=augment,
        strictness=strictness,
        timed_out=timed_out,
        warning=instance.metric_warning(NO_METRIC_BOUND) if method == "metric" else None,
    )
