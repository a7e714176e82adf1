"""The two lines beside a network's spend: what greedy would pay, and what nobody could beat."""

from collections.abc import Iterator, Sequence
from heapq import heappop, heappush
from itertools import accumulate
from typing import Any

from stream_sndp._engine import Network
from stream_sndp._engine.stored import Amendment
from stream_sndp._engine.timeline import Moment, as_it_was, lowest_costs, topology_to_amend, totals_under
from stream_sndp._events import Money, from_micros
from stream_sndp._graph import Demand, Graph, build_graph
from stream_sndp._offline.effort import clock_s

_POINTS = 24
# Edges of all points together: larger networks get fewer points, and beyond this none.
_MAX_EDGES = 1_000_000
# Beyond this the LP proves less within seconds than the ball bound does at once.
_MAX_LP_DEMANDS_TIMES_NODES = 100_000


def greedy_spend(network: Network, moments: list[Moment]) -> list[Money] | None:
    """Greedy's total at each moment. None if it does not serve the same demands, so that totals mislead."""
    totals = list(totals_under("greedy", network, moments))
    return [0, *map(from_micros, totals)] if len(totals) == len(moments) else None


def lower_bounds(
    network: Network, moments: list[Moment], last_limit_s: float, time_limit_s: float
) -> dict[str, Any] | None:
    """Bounds on what anyone must have spent by some of the moments, as [moment, bound] points.

    Spend never falls, so a bound holds from its point on. Each is the better of the ball bound and what
    the cut LP, with requirements and updates, proves in time. The last point goes first and has a limit of
    its own; `complete` says that its LP was solved.
    """
    # HiGHS loads only here, so that a worker's map does without it.
    from stream_sndp._planning.hindsight import hindsight_bound

    topology, last = network.topology, len(moments)
    if not network.seq or topology.edge_count > _MAX_EDGES:
        return None
    end = clock_s() + time_limit_s
    # Spend rises fastest at the start, so the points are closer there.
    wanted = min(_POINTS, _MAX_EDGES // topology.edge_count)
    chosen = {round(last * (point / wanted) ** 2) for point in range(1, wanted + 1)}
    chosen |= set(range(last)) if last <= wanted else set()
    eased = {at: (graph, demands) for at, graph, demands in _eased(network, moments, chosen)}
    bounds = {0: 0} | {at: ball_bound(*problem) for at, problem in eased.items()}

    size = len(topology.node_ids)
    solvable = [at for at in eased if 0 < len(eased[at][1]) * size <= _MAX_LP_DEMANDS_TIMES_NODES]
    complete = False
    if last in solvable and last_limit_s > 0:
        proven = hindsight_bound(network, last_limit_s)
        bounds[solvable.pop()], complete = max(bounds[last], proven.micros), not proven.timed_out
    for position, at in enumerate(solvable):
        if (left_s := end - clock_s()) > 0:
            proven = hindsight_bound(as_it_was(network, moments[:at]), left_s / (len(solvable) - position))
            bounds[at] = max(bounds[at], proven.micros)
    points = zip(bounds, accumulate(bounds.values(), max), strict=True)
    return {"points": [[at, from_micros(bound)] for at, bound in points], "complete": complete}


def _eased(
    network: Network, moments: list[Moment], chosen: set[int]
) -> Iterator[tuple[int, Graph, list[Demand]]]:
    """For each chosen moment, a problem that whatever was bought by then must solve, at no higher cost.

    It has every edge so far at its lowest price so far, and every demand so far without its requirements.
    One with several ends is left out, since it need reach no particular one.
    """
    then = topology_to_amend(network, moments)
    lowest, demands = then.cost.copy(), []
    for at, (record, steps) in enumerate(moments, 1):
        if record is None and not steps[0].ends:
            demands.append(Demand(steps[0].s, steps[0].t, steps[0].k))
        elif isinstance(record, Amendment):
            then.amend(record)
            lowest = lowest_costs(then, lowest)
        if at in chosen:
            u, v = then.true_ends.T
            yield at, build_graph(len(then.node_ids), u, v, lowest), demands.copy()


def ball_bound(graph: Graph, demands: Sequence[Demand]) -> int:
    """A lower bound in micros that takes no solver. O(m log n).

    Around each terminal lies a ball that reaches halfway to the nearest other one. The balls do not
    overlap, and k disjoint paths lead out of each. Where it is more, a terminal is charged the near
    halves of its k cheapest edges instead, which lie in no other ball either.
    """
    from stream_sndp._offline.demands import arcs_from, least_degrees

    need = least_degrees(demands)

    def steps(node: int) -> list[tuple[int, int]]:
        arcs = arcs_from(graph, node)
        return list(zip(graph.cost[arcs >> 1].tolist(), graph.ends[arcs ^ 1].tolist(), strict=True))

    # One search from all terminals at once; the nearest two meet where their regions touch.
    nearest: dict[int, tuple[int, int]] = {}
    gap: dict[int, int] = {}
    heap = sorted((0, False, terminal, terminal) for terminal in need)
    while heap:
        distance, _, node, origin = heappop(heap)
        if node in nearest:
            continue
        nearest[node] = distance, origin
        for cost, other in steps(node):
            if other not in nearest:
                heappush(heap, (distance + cost, True, other, origin))
            elif nearest[other][1] != origin:
                apart = distance + cost + nearest[other][0]
                for terminal in (origin, nearest[other][1]):
                    gap[terminal] = min(apart, gap.get(terminal, apart))
    doubled = (
        max(k * gap[node], sum(cost for cost, _ in sorted(steps(node))[:k])) for node, k in need.items()
    )
    return sum(doubled) // 2
