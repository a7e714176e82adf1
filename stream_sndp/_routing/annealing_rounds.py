"""One round of the search with capacity: take some orders off their routes, and route them again."""

from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Flags, Floats, Graph, Micros, inner_kernel, kernel
from stream_sndp._graph.draws import draw_below, draw_bits, draw_exponential, draw_uniform
from stream_sndp._graph.workspace import EFFORT, is_spent
from stream_sndp._routing.annealing_draft import (
    BANDWIDTH,
    FLOW,
    MENU,
    MODULES,
    NODE_DIVERSE,
    POOL_TOP,
    SETUP,
    SHORTFALL,
    SIZE,
    SPEND,
    START,
    TRIED,
    UNSERVED,
    USERS,
    Draft,
    K,
    S,
    T,
    find_unit_prices,
    modules_cost,
    set_prices,
    shift,
)
from stream_sndp._routing.disjoint import ALL_PRIVATE, NONE_PRIVATE, Scratch, cheapest_routes

# Columns of `Round.taken`.
_ORDER, _RANK, _OLD_START, _OLD_SIZE = range(4)

# The chance of each kind of round. The rest only move a few orders near an edge.
_EMPTIES_AN_EDGE, _SAVES_A_MODULE, _OFFERS_AN_EDGE = 0.2, 0.4, 0.15
# The chance that a round also shuns the edge that it relieved, offers one near it, or blurs its order.
_SHUNS, _OFFERS_A_NEIGHBOUR, _BLURS = 0.5, 0.2, 0.3
_SHUNNED_PRICE, _OFFERED_PRICE, _MOST_NOISE = 4.0, 0.1, 0.6
_MOST_FROM_THE_EDGE, _MOST_NEARBY, _MOST_FOR_AN_OFFER = 40, 5, 10
_EDGES_TO_TRY = 20
_STEPS_PER_SEARCH = 60
# Stepping by a prime above the number of orders meets each of them once.
_STRIDES = 1_000_003, 2_000_003, 3_000_017, 4_000_037, 5_000_011, 6_000_011, 7_000_003, 8_000_009


class Round(NamedTuple):
    """Scratch arrays. `marked` has one more entry than there are edges, which END reads and is never set."""

    taken: Micros
    price: Micros
    noise: Floats
    marked: Flags
    nothing: Flags
    no_landmarks: Micros


def new_round(edge_count: int) -> Round:
    return Round(
        taken=np.zeros((_MOST_FROM_THE_EDGE + _MOST_NEARBY + _MOST_FOR_AN_OFFER + 1, 4), np.int64),
        price=np.zeros(edge_count, np.int64),
        noise=np.ones(edge_count),
        marked=np.zeros(edge_count + 1, np.bool_),
        nothing=np.zeros(edge_count, np.bool_),
        no_landmarks=np.empty((0, 0), np.int64),
    )


@kernel
def run_rounds(
    graph: Graph, scratch: Scratch, draft: Draft, this: Round, key: int, until: int, heat: float, rent: float
) -> bool:
    """Give the orders their first turn or, if they have had it, anneal until the effort reaches `until`.

    A design's value is its cost plus `rent` times FLOW, since room that is left may save a module later.
    Returns False if it stopped because the pool is full.
    """
    orders, sums, counts, taken = draft.orders, draft.sums, draft.counts, this.taken
    is_first, number = counts[TRIED] < len(orders), 0
    if counts[TRIED] == 0:
        find_unit_prices(draft)
    while not is_spent(draft.counters) and (
        counts[TRIED] < len(orders) if is_first else draft.counters[EFFORT] < until
    ):
        stream, number = draw_bits(key, number), number + 1
        cost, flow, unserved, top = sums[SPEND], sums[FLOW], counts[UNSERVED], counts[POOL_TOP]
        limit = cost + rent * flow + heat * draw_exponential(stream, 0)
        count, asked = 1, rent
        if is_first:
            taken[0, _ORDER] = counts[TRIED]
        else:
            count = _take_some(graph, draft, this, draw_bits(stream, 1))
            asked += draw_uniform(stream, 2) * draw_uniform(stream, 3)
        done, is_good, is_full = 0, True, False
        while is_good and done < count:
            order = taken[done, _ORDER]
            set_prices(draft, orders[order, BANDWIDTH], asked, this.noise, this.price)
            s, t, k, apart = orders[order, S], orders[order, T], orders[order, K], orders[order, NODE_DIVERSE]
            size = cheapest_routes(
                graph,
                scratch,
                this.price,
                this.nothing,
                this.no_landmarks,
                s,
                t,
                k,
                ALL_PRIVATE if apart else NONE_PRIVATE,
            )
            routes = scratch.found[:size]
            draft.counters[EFFORT] += _STEPS_PER_SEARCH
            if counts[POOL_TOP] + len(routes) > len(draft.pool):
                is_good, is_full = False, True
                break
            taken[done, _OLD_START], taken[done, _OLD_SIZE] = orders[order, START], orders[order, SIZE]
            orders[order, START], orders[order, SIZE] = counts[POOL_TOP], len(routes)
            for edge in routes:
                draft.pool[counts[POOL_TOP]] = edge
                counts[POOL_TOP] += 1
            shift(draft, order, 1)
            done += 1
            # Serving more comes first. The value only rises from here, so a bad round can end early.
            gain = unserved - counts[UNSERVED] + count - done
            is_good = is_first or gain > 0 or (gain == 0 and sums[SPEND] + rent * sums[FLOW] <= limit)
            is_good = is_good and (done == count or not is_spent(draft.counters))
        if not is_good:
            _take_back(draft, taken, done, count)
            sums[SPEND], sums[FLOW], counts[POOL_TOP] = cost, flow, top
        if is_full:
            return False
        counts[TRIED] += 1 if is_first else 0
    return True


@inner_kernel
def _take_back(draft: Draft, taken: Micros, done: int, count: int) -> None:
    for at in range(done):
        order = taken[at, _ORDER]
        shift(draft, order, -1)
        draft.orders[order, START], draft.orders[order, SIZE] = taken[at, _OLD_START], taken[at, _OLD_SIZE]
    for at in range(count):
        shift(draft, taken[at, _ORDER], 1)


@inner_kernel
def _take_some(graph: Graph, draft: Draft, this: Round, key: int) -> int:
    """Choose the round's orders, in their turn, and its noise. Returns how many there are."""
    noise, marked, spread = this.noise, this.marked, _MOST_NOISE * draw_uniform(key, 0)
    noise_key = draw_bits(key, 1)
    for edge in range(len(noise)):
        noise[edge], marked[edge] = 1.0 + spread * (draw_uniform(noise_key, edge) - 0.5), False
    draft.counters[EFFORT] += len(noise)
    waiting = _unserved_order(draft, draw_bits(key, 2))
    edge = _edge_to_relieve(draft, waiting, draw_bits(key, 3))
    kind, count, nearby = draw_uniform(key, 4), 0, 1 + draw_below(key, 5, _MOST_NEARBY)
    if kind < _EMPTIES_AN_EDGE + _SAVES_A_MODULE:
        empties = kind < _EMPTIES_AN_EDGE and draft.edges[edge, USERS] <= _MOST_FROM_THE_EDGE
        marked[edge], nearby = True, nearby - 1
        count = _take_marked(draft, this, 0, _MOST_FROM_THE_EDGE, -1 if empties else edge, draw_bits(key, 6))
        noise[edge] *= _SHUNNED_PRICE if draw_uniform(key, 7) < _SHUNS else 1.0
    if kind >= 1 - _OFFERS_AN_EDGE:
        edge = draw_below(key, 8, len(noise))
        noise[edge] *= _OFFERED_PRICE
        nearby += draw_below(key, 9, _MOST_FOR_AN_OFFER)
    elif draw_uniform(key, 8) < _OFFERS_A_NEIGHBOUR:
        noise[_edge_near(graph, edge, draw_bits(key, 9))] *= _OFFERED_PRICE
    for arc in range(2 * edge, 2 * edge + 2):
        node = graph.ends[arc]
        for slot in range(graph.first[node], graph.first[node] + graph.degree[node]):
            marked[graph.arcs[slot] >> 1] = True
    count = _take_marked(draft, this, count, count + nearby, -1, draw_bits(key, 10))
    if waiting >= 0:
        this.taken[count, _ORDER] = waiting
        count += 1
    _sort_widest_first(draft, this.taken, count, waiting, draw_bits(key, 11))
    return count


@inner_kernel
def _unserved_order(draft: Draft, key: int) -> int:
    """In half of the rounds, one of the orders without routes; else -1."""
    if draft.counts[UNSERVED] and draw_uniform(key, 0) < 0.5:
        to_pass = draw_below(key, 1, draft.counts[UNSERVED])
        draft.counters[EFFORT] += len(draft.orders) >> 2
        for order in range(len(draft.orders)):
            to_pass -= 0 if draft.orders[order, SIZE] else 1
            if to_pass < 0:
                return order
    return -1


@inner_kernel
def _edge_to_relieve(draft: Draft, waiting: int, key: int) -> int:
    """An edge in use that costs something, or that has no room for the waiting order, if one turns up."""
    edges, edge = draft.edges, 0
    for attempt in range(_EDGES_TO_TRY):
        edge = draw_below(key, 2 * attempt, len(edges))
        if not edges[edge, USERS]:
            # On a large network few edges are in use, and it takes a route to find one.
            order = draw_below(key, 2 * attempt + 1, len(draft.orders))
            if attempt < _EDGES_TO_TRY // 2 or not draft.orders[order, SIZE]:
                continue
            at = draft.orders[order, START] + edge % draft.orders[order, SIZE]
            edge = max(0, int(draft.pool[at]))
        if waiting >= 0:
            shortfall = edges[edge, SHORTFALL] + draft.orders[waiting, BANDWIDTH]
            if modules_cost(draft, edges[edge, MENU], shortfall) < 0:
                break
        elif edges[edge, MODULES] or edges[edge, SETUP]:
            break
    return edge


@inner_kernel
def _edge_near(graph: Graph, edge: int, key: int) -> int:
    """The last of a walk of one or two edges from an end of this one."""
    node = int(graph.ends[2 * edge + draw_below(key, 0, 2)])
    for step in range(1 + draw_below(key, 1, 2) if graph.degree[node] else 0):
        arc = int(graph.arcs[graph.first[node] + draw_below(key, 2 + step, graph.degree[node])])
        edge, node = arc >> 1, int(graph.ends[arc ^ 1])
    return edge


@inner_kernel
def _take_marked(draft: Draft, this: Round, count: int, most: int, relieved: int, key: int) -> int:
    """Take random users of the marked edges, up to `most` in all, or until `relieved` needs less."""
    orders, modules, already = draft.orders, draft.edges[relieved, MODULES], count
    stride = _STRIDES[draw_below(key, 0, len(_STRIDES))] % len(orders)
    order = draw_below(key, 1, len(orders))
    for _ in range(len(orders)):
        if count >= most or (relieved >= 0 and draft.edges[relieved, MODULES] < modules):
            break
        order += stride if order + stride < len(orders) else stride - len(orders)
        is_hit = False
        for at in range(orders[order, START], orders[order, START] + orders[order, SIZE]):
            is_hit |= this.marked[draft.pool[at]]
        draft.counters[EFFORT] += 1 + (orders[order, SIZE] >> 2)
        for at in range(already if is_hit else 0):
            is_hit &= this.taken[at, _ORDER] != order
        if is_hit:
            shift(draft, order, -1)
            this.taken[count, _ORDER] = order
            count += 1
    return count


@inner_kernel
def _sort_widest_first(draft: Draft, taken: Micros, count: int, waiting: int, key: int) -> None:
    """Narrow orders then fill the gaps. The waiting order goes first, or it would never get the room."""
    blur = 0.9 if draw_uniform(key, 0) < _BLURS else 0.0
    for at in range(count):
        order, slot = taken[at, _ORDER], at
        rank = int(draft.orders[order, BANDWIDTH] * (1 - blur * draw_uniform(key, at + 1)))
        while slot and (order == waiting or taken[slot - 1, _RANK] < rank):
            taken[slot, _ORDER], taken[slot, _RANK] = taken[slot - 1, _ORDER], taken[slot - 1, _RANK]
            slot -= 1
        taken[slot, _ORDER], taken[slot, _RANK] = order, rank
