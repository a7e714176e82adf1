"""The two lines beside a network's spend: what greedy would pay, and what nobody could beat."""

from collections.abc import Sequence
from heapq import heappop, heappush
from itertools import accumulate
from typing import Any

from stream_sndp._engine import Network
from stream_sndp._events import Money, from_micros
from stream_sndp._graph import Demand, Graph
from stream_sndp._offline.effort import clock_s
from stream_sndp._online import Decision
from stream_sndp._online.greedy import GreedyPolicy
from stream_sndp._routing.setup import Setup

_POINTS = 24
# Edges of all points together: larger networks get fewer points, and beyond this none.
_MAX_EDGES = 1_000_000
# Beyond this the LP proves less within seconds than the ball bound does at once.
_MAX_LP_DEMANDS_TIMES_NODES = 100_000


def greedy_spend(network: Network) -> list[Money]:
    """Greedy's total after 0, 1, 2, ... of the network's accepted arrivals."""
    topology = network.topology
    policy = GreedyPolicy(Setup(topology.graph, topology.owned, topology.list_price))
    totals = [0]
    for decision in map(policy.serve, network.demands.values()):
        edges = decision.edges if isinstance(decision, Decision) else ()
        totals.append(totals[-1] + sum(map(topology.graph.cost.item, edges)))
    return [from_micros(total) for total in totals]


def lower_bounds(network: Network, last_limit_s: float, time_limit_s: float) -> dict[str, Any] | None:
    """Bounds on the optimum after some of the arrivals, as [count, bound] points.

    More arrivals never cost less, so a bound holds from its point on. Each is the better of the ball
    bound and what the cut LP proves in time. The last point goes first and has a limit of its own;
    `complete` says that its LP was solved.
    """
    # HiGHS loads only here, so that a worker's map does without it.
    from stream_sndp._offline import lp_bound

    graph, demands = network.topology.graph, list(network.demands.values())
    if not demands or len(graph.cost) > _MAX_EDGES:
        return None
    end = clock_s() + time_limit_s
    # Spend rises fastest at the start, so the points are closer there.
    wanted = min(_POINTS, _MAX_EDGES // len(graph.cost))
    counts = {round(len(demands) * (point / wanted) ** 2) for point in range(1, wanted + 1)}
    counts |= set(range(len(demands))) if len(demands) <= wanted else set()
    bounds = {count: ball_bound(graph, demands[:count]) for count in sorted(counts | {0})}

    solvable = [count for count in bounds if 0 < count * len(graph.degree) <= _MAX_LP_DEMANDS_TIMES_NODES]
    complete = False
    if len(demands) in solvable and last_limit_s > 0:
        last = lp_bound(graph, demands, last_limit_s)
        bounds[solvable.pop()], complete = max(bounds[len(demands)], last.micros), not last.timed_out
    for position, count in enumerate(solvable):
        if (left_s := end - clock_s()) > 0:
            proven = lp_bound(graph, demands[:count], left_s / (len(solvable) - position))
            bounds[count] = max(bounds[count], proven.micros)
    points = zip(bounds, accumulate(bounds.values(), max), strict=True)
    return {"points": [[count, from_micros(bound)] for count, bound in points], "complete": complete}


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
