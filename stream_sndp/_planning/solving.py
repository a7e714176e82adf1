"""`solve`: a design for all demands at once."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal, get_args

from stream_sndp._errors import InputError
from stream_sndp._events import BoughtModules, Money, from_micros
from stream_sndp._offline import Bound, Design, Progress, lp_bound, solve_jain
from stream_sndp._offline.capacity import Layout, bound_problem, solve_problem
from stream_sndp._offline.demands import degree_bound
from stream_sndp._offline.effort import Deadline, OutOfTime, time_is_up
from stream_sndp._offline.hitting_set import hitting_set_design
from stream_sndp._offline.metric import metric_design
from stream_sndp._offline.repair import pruned, repair
from stream_sndp._offline.requirements import Stage, bound_stages, solve_stages
from stream_sndp._planning.changes import amendments
from stream_sndp._planning.circuits import best_links
from stream_sndp._planning.instances import Instance
from stream_sndp._planning.reading import Demands, Reading, graph_instance
from stream_sndp._planning.result import Result
from stream_sndp._routing.orders import split_routes

SolveMethod = Literal["exact", "lp", "jain", "hitting-set", "metric"]

DEFAULT_TIME_LIMIT_S = 600.0
NO_METRIC_BOUND = "the metric method has no bound here; use another method"
_PAST_MODULES = (
    "the demands rely on modules that are no longer offered, so edges count with all they ever had"
)
# Where the LP only adds a bound to a result made without it, it gets no more than this.
_SIDE_BOUND_S = 10.0
_SIDE_BOUND_EDGES = 100_000


@dataclass(frozen=True)
class Solution(Result):
    """`edges` are those to buy; no design costs less than `lower_bound`; `optimal` means the two meet.

    Method `lp` gives only a bound, so its `cost` is that bound and it has no edges. Where demands
    compete for room, have several ends or are tied, a design also has its `modules` and each one's `routes`.
    """

    network: str
    method: SolveMethod
    cost: Money
    lower_bound: Money
    optimal: bool
    timed_out: bool
    edges: list[Any]
    modules: list[BoughtModules] | None = None
    routes: dict[Any, list[list[Any]]] | None = None


def solve(
    graph: Any,
    demands: Demands,
    method: SolveMethod = "exact",
    *,
    cost: str = "cost",
    length: str | None = None,
    risks: str | None = None,
    capacity: str | None = None,
    modules: str | None = None,
    metric: Literal["euclidean", "haversine"] | None = None,
    time_limit_s: float | None = DEFAULT_TIME_LIMIT_S,
) -> Solution:
    """Design a network for demands (s, t, k) that are all known.

    A demand may add an arrival's further fields: (s, t, k, {"diverse": ["node"], "bandwidth": 10}).

    `graph` is a networkx graph with each edge's price in the attribute named by `cost`; `length`,
    `risks`, `capacity` and `modules` are as in `Engine.open`. With `metric`, it has only nodes with
    coordinates, and every pair is an edge. Raises `Infeasible` for a demand that the graph cannot serve.
    """
    return solve_instance(
        graph_instance(graph, demands, Reading(cost, length, risks, metric, capacity, modules)),
        method,
        time_limit_s,
    )


def solve_instance(
    instance: Instance, method: SolveMethod, time_limit_s: float | None, progress: Progress | None = None
) -> Solution:
    check_choice(method, get_args(SolveMethod))
    check_time_limit(time_limit_s)
    name, problem, labels = instance.network.name, instance.problem, instance.labels()
    stages = [Stage(instance.terrain, instance.orders)]
    if problem and problem.first_layout is None:
        problem = replace(problem, links=best_links(instance.network, amendments(instance.network)))
        labels["warning"] = _PAST_MODULES
    if method == "lp":
        bound = (
            bound_problem(problem, time_limit_s, progress)
            if problem
            else bound_stages(stages, time_limit_s, progress)
        )
        value = from_micros(bound.micros)
        return Solution(
            name, method, value, value, optimal=False, timed_out=bound.timed_out, edges=[], **labels
        )
    if method == "exact" and problem:
        return _with_routes(instance, *solve_problem(problem, time_limit_s, progress), labels)
    if method == "exact":
        design = solve_stages(stages, time_limit_s, progress)
    else:
        instance.require_plain(method, "exact, with a time limit if need be")
        if method == "jain":
            design = solve_jain(instance.graph, instance.demands, time_limit_s, progress)
        else:
            design = _by_the_paper(instance, method, Deadline(time_limit_s))
    cost, lower_bound = from_micros(design.cost_micros), from_micros(design.bound_micros)
    names = instance.named(instance.to_buy(design.edges))
    labels["warning"] = instance.metric_warning(NO_METRIC_BOUND) if method == "metric" else None
    return Solution(name, method, cost, lower_bound, design.optimal, design.timed_out, names, **labels)


def _with_routes(instance: Instance, layout: Layout, bound: Bound, labels: dict[str, Any]) -> Solution:
    return Solution(
        network=instance.network.name,
        method="exact",
        cost=from_micros(layout.cost_micros),
        lower_bound=from_micros(bound.micros),
        optimal=bound.micros >= layout.cost_micros,
        timed_out=bound.timed_out,
        edges=instance.named(instance.to_buy(layout.edges)),
        modules=[
            BoughtModules(edge=name, capacity=from_micros(capacity), cost=from_micros(cost), count=count)
            for name, mix in zip(instance.named(layout.modules), layout.modules.values(), strict=True)
            for capacity, cost, count in mix
        ],
        routes=instance.by_demand(list(map(instance.named, split_routes(each))) for each in layout.routes),
        **labels,
    )


def _by_the_paper(instance: Instance, method: SolveMethod, deadline: Deadline) -> Design:
    """If time runs out, the demands' cheapest routes in turn stand in, without a guarantee."""
    setup, graph, demands = instance.setup, instance.graph, instance.demands
    try:
        if method == "hitting-set":
            found = hitting_set_design(graph, demands, setup.seed, deadline)
        else:
            instance.require_complete()
            found = metric_design(graph, setup.list_price, demands)
        edges = pruned(graph, demands, [*found, *setup.owned.tolist()], deadline)
    except OutOfTime:
        edges = repair(graph, demands, graph.cost, deadline)
    timed_out = time_is_up(deadline)
    return Design(
        edges.tolist(), int(graph.cost[edges].sum()), side_bound(instance, deadline).micros, timed_out
    )


def side_bound(instance: Instance, deadline: Deadline) -> Bound:
    """The LP bound if it comes quickly, else a weaker one."""
    with suppress(OutOfTime):
        if len(instance.graph.cost) <= _SIDE_BOUND_EDGES:
            return lp_bound(instance.graph, instance.demands, min(_SIDE_BOUND_S, deadline.remaining_s()))
    return Bound(degree_bound(instance.graph, instance.demands), timed_out=True)


def check_choice(method: str, methods: Sequence[str]) -> None:
    if method not in methods:
        raise InputError(f"the method is one of {', '.join(methods)}; not {method!r}")


def check_time_limit(time_limit_s: float | None) -> None:
    if time_limit_s is not None and not time_limit_s > 0:
        raise InputError(f"the time limit must be a number of seconds above 0, not {time_limit_s!r}")
