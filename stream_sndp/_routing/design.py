"""Cheap designs for a known set of demands: route greedily, drop what can be spared, then improve.

Every loop is bounded by counted work, so a design depends on its input and key alone.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, TypedDict

import numpy as np

from stream_sndp._graph import (
    Demand,
    Graph,
    Indices,
    Micros,
    Workspace,
    add_edge,
    inner_kernel,
    remove_edge,
    subgraph,
)
from stream_sndp._graph.draws import draw_below, draw_bits, draw_uniform
from stream_sndp._graph.flows import carries_flow, cheapest_flow, max_flow
from stream_sndp._graph.workspace import CLOSED_SIDE, EFFORT, TOUCHED, WORK, is_spent

MOST_ROUNDS = 1_000
_MOST_WORK = 30_000_000

_ROUNDS_PER_ARRIVAL = 20
_WORK_PER_ARRIVAL = 150_000
_MOST_BATCH_WORK = 150_000_000

_MOST_REMOVED = 10
_NOISE = 0.5


class Draft(NamedTuple):
    """Held edges plus `added[: size[0]]`, which can be taken back."""

    graph: Graph
    added: Indices
    size: Micros


def new_draft(held: Graph) -> Draft:
    graph = held._replace(degree=held.degree.copy(), arcs=held.arcs.copy(), member=held.member.copy())
    return Draft(graph, np.empty(len(held.cost), np.int32), np.zeros(1, np.int64))


class SearchSize(TypedDict):
    rounds: int
    work: int


def search_size(arrival_count: int) -> SearchSize:
    """How long to search for a batch's design."""
    return {
        "rounds": min(MOST_ROUNDS, _ROUNDS_PER_ARRIVAL * arrival_count),
        "work": min(_MOST_BATCH_WORK, _WORK_PER_ARRIVAL * arrival_count),
    }


def design_network(
    graph: Graph,
    workspace: Workspace,
    demands: Sequence[Demand],
    *,
    held: Graph | None = None,
    price: Micros | None = None,
    start_price: Micros | None = None,
    key: int = 0,
    rounds: int = MOST_ROUNDS,
    work: int = _MOST_WORK,
) -> Indices:
    """Edges of `graph` that, with the held ones, serve all these feasible demands. No guarantee.

    The search starts by routing them in turn under `price`, or under `start_price` if that ends cheaper.
    If even that spends the workspace's effort, no edges are returned.
    """
    draft = new_draft(subgraph(graph) if held is None else held)
    price = graph.cost if price is None else price
    rows = np.array(essential_demands(demands), np.int32).reshape(-1, 3)

    def start_under(routing_price: Micros) -> int:
        take_back(draft, 0)
        connect_all(graph, draft, workspace, routing_price, rows, 0)
        return added_price(draft, price)

    start_under(price if start_price is None else min(price, start_price, key=start_under))
    if is_spent(workspace.counters):
        return np.empty(0, np.int32)
    best = np.empty_like(draft.added)
    count = _search(graph, draft, workspace, price, rows, key, rounds, work, price.copy(), best, best.copy())
    return np.sort(best[:count])


def essential_demands(demands: Sequence[Demand]) -> list[Demand]:
    """A forest of demands that implies the rest, since k-connectivity is transitive."""
    classes = NodeClasses()
    return [each for each in sorted(demands, key=lambda each: -each.k) if classes.join(each.s, each.t)]


class NodeClasses:
    """Union-find over the nodes seen so far."""

    def __init__(self, roots: Iterable[tuple[int, int]] = ()) -> None:
        self._parent = dict(roots)

    def roots(self) -> list[tuple[int, int]]:
        """Each node with the least of its class, if that is another."""
        return [(node, self._root(node)) for node in sorted(self._parent)]

    def join(self, u: int, v: int) -> bool:
        """Returns whether they were apart."""
        parent = self._parent
        u, v = parent.get(u, u), parent.get(v, v)
        if u != v and (u in parent or v in parent):
            u, v = self._root(u), self._root(v)
        if u == v:
            return False
        if u < v:
            parent[v] = u
        else:
            parent[u] = v
        return True

    def are_apart(self, u: int, v: int) -> bool:
        return self._root(u) != self._root(v)

    def _root(self, node: int) -> int:
        parent = self._parent
        while node in parent:
            above = parent[node]
            parent[node] = node = parent.get(above, above)
        return node


@inner_kernel
def extend(draft: Draft, edge: int) -> None:
    add_edge(draft.graph, edge)
    draft.added[draft.size[0]] = edge
    draft.size[0] += 1


@inner_kernel
def take_back(draft: Draft, size: int) -> None:
    """Remove all but the first `size` added edges."""
    for index in range(size, draft.size[0]):
        remove_edge(draft.graph, draft.added[index])
    draft.size[0] = size


@inner_kernel
def added_price(draft: Draft, price: Micros) -> int:
    total = 0
    for index in range(draft.size[0]):
        total += price[draft.added[index]]
    return total


@inner_kernel
def connect(graph: Graph, draft: Draft, workspace: Workspace, price: Micros, s: int, t: int, k: int) -> None:
    """Add the cheapest edges that give k paths. An infeasible demand adds nothing."""
    built = draft.graph
    if min(built.degree[s], built.degree[t]) >= k and max_flow(built, workspace, s, t, k) == k:
        return
    if cheapest_flow(graph, workspace, price, built.member, s, t, k) >= 0:
        for index in range(workspace.counters[TOUCHED]):
            edge = workspace.touched[index]
            if carries_flow(workspace, edge) and not built.member[edge]:
                extend(draft, edge)


@inner_kernel
def connect_all(
    graph: Graph, draft: Draft, workspace: Workspace, price: Micros, demands: Indices, first: int
) -> None:
    for index in range(len(demands)):
        if is_spent(workspace.counters):
            return
        row = (first + index) % len(demands)
        connect(
            graph, draft, workspace, price, int(demands[row, 0]), int(demands[row, 1]), int(demands[row, 2])
        )


@inner_kernel
def prune(draft: Draft, workspace: Workspace, price: Micros, demands: Indices, work_limit: int) -> None:
    """Drop each added edge that no demand needs, dearest first."""
    built, added, size = draft.graph, draft.added, draft.size[0]
    _sort_dearest_first(added, size, price)
    # The degree that each node must keep. It settles most edges without a flow.
    needs = workspace.position[0]
    for node in range(len(needs)):
        needs[node] = 0
    most_k, kept = 0, 0
    for row in range(len(demands)):
        s, t, k = demands[row, 0], demands[row, 1], demands[row, 2]
        needs[s], needs[t], most_k = max(needs[s], k), max(needs[t], k), max(most_k, k)
    for index in range(size):
        edge = added[index]
        u, v = built.ends[2 * edge], built.ends[2 * edge + 1]
        if (
            built.degree[u] > needs[u]
            and built.degree[v] > needs[v]
            and workspace.counters[WORK] < work_limit
            and not is_spent(workspace.counters)
        ):
            remove_edge(built, edge)
            if _is_spare(built, workspace, demands, most_k, edge):
                continue
            add_edge(built, edge)
            _keep_chain(built, needs, edge)
        added[kept] = edge
        kept += 1
    draft.size[0] = kept


@inner_kernel
def _keep_chain(built: Graph, needs: Indices, edge: int) -> None:
    """A path through a needed edge also needs the edges that follow it through nodes of degree 2."""
    for start in range(2 * edge, 2 * edge + 2):
        arc, node = start, built.ends[start ^ 1]
        while built.degree[node] == 2 and needs[node] == 0:
            needs[node], slot = 2, built.first[node]
            arc = built.arcs[slot + 1] if built.arcs[slot] == arc ^ 1 else built.arcs[slot]
            node = built.ends[arc ^ 1]


@inner_kernel
def _sort_dearest_first(edges: Indices, size: int, price: Micros) -> None:
    """Shell sort, since an inner kernel cannot allocate."""
    gap = size
    while gap > 1:
        gap = gap // 3 + 1 if gap > 2 else 1
        for index in range(gap, size):
            edge, slot = edges[index], index
            while slot >= gap and (price[edges[slot - gap]], edges[slot - gap]) < (price[edge], edge):
                edges[slot] = edges[slot - gap]
                slot -= gap
            edges[slot] = edge


@inner_kernel
def _is_spare(built: Graph, workspace: Workspace, demands: Indices, most_k: int, removed: int) -> bool:
    """Only cuts between the removed edge's ends have shrunk, so one flow there settles most cases."""
    paths = max_flow(built, workspace, int(built.ends[2 * removed]), int(built.ends[2 * removed + 1]), most_k)
    if paths == most_k:
        return True
    workspace.counters[EFFORT] += len(demands) >> 2
    side, closed = workspace.side, workspace.counters[CLOSED_SIDE]
    for row in range(len(demands)):
        if demands[row, 2] > paths and (side[demands[row, 0]] == closed) != (side[demands[row, 1]] == closed):
            return False
    if paths == 0:
        return True  # a bridge that no demand crosses
    for row in range(len(demands)):
        k = int(demands[row, 2])
        if is_spent(workspace.counters):
            return False
        if k > paths and max_flow(built, workspace, int(demands[row, 0]), int(demands[row, 1]), k) < k:
            return False
    return True


@inner_kernel
def _search(
    graph: Graph,
    draft: Draft,
    workspace: Workspace,
    price: Micros,
    demands: Indices,
    key: int,
    rounds: int,
    work: int,
    noisy: Micros,
    best: Indices,
    current: Indices,
) -> int:
    """Remove a few edges, repair under noisy prices, prune, and keep the result unless it is dearer."""
    work_limit = workspace.counters[WORK] + work
    prune(draft, workspace, price, demands, work_limit)
    best_size = current_size = _copy_added(draft, best)
    _copy_added(draft, current)
    best_price = current_price = added_price(draft, price)
    for attempt in range(rounds):
        if best_price == 0 or workspace.counters[WORK] >= work_limit:
            break
        stream = draw_bits(key, attempt)
        blur(price, noisy, draw_bits(stream, 0))
        workspace.counters[WORK] += len(price) >> 2
        workspace.counters[EFFORT] += len(price) >> 1
        _remove_some(draft, price, noisy, draw_bits(stream, 1))
        connect_all(graph, draft, workspace, noisy, demands, draw_below(stream, 2, len(demands)))
        if is_spent(workspace.counters):
            break
        prune(draft, workspace, price, demands, work_limit)
        new_price = added_price(draft, price)
        # A slightly dearer design may be kept early on, to leave a local optimum.
        allowance = 0.5 * best_price / best_size * draw_uniform(stream, 3) * (rounds - attempt) / rounds
        if new_price <= current_price + allowance:
            current_size, current_price = _copy_added(draft, current), new_price
            if new_price < best_price:
                best_size, best_price = _copy_added(draft, best), new_price
        else:
            take_back(draft, 0)
            for index in range(current_size):
                extend(draft, current[index])
    return best_size


@inner_kernel
def _copy_added(draft: Draft, into: Indices) -> int:
    for index in range(draft.size[0]):
        into[index] = draft.added[index]
    return draft.size[0]  # type: ignore[no-any-return]


@inner_kernel
def blur(price: Micros, noisy: Micros, key: int) -> None:
    """Prices only fall, so that their sum stays within an int64."""
    for edge in range(len(price)):
        noisy[edge] = price[edge] - int(price[edge] * _NOISE * draw_uniform(key, edge))


@inner_kernel
def _remove_some(draft: Draft, price: Micros, noisy: Micros, key: int) -> None:
    """Removed edges get their full price back, so that the repair tries something else."""
    for removal in range(min(draft.size[0], 2 + draw_below(key, 0, _MOST_REMOVED - 1))):
        index = draw_below(key, removal + 1, draft.size[0])
        edge = draft.added[index]
        remove_edge(draft.graph, edge)
        noisy[edge] = price[edge]
        draft.size[0] -= 1
        draft.added[index] = draft.added[draft.size[0]]
