"""A design with capacity while it is being searched: each order's routes, and what each edge then costs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Flags, Floats, Indices, Micros, inner_kernel
from stream_sndp._graph.workspace import EFFORT
from stream_sndp._routing.disjoint import BARRED
from stream_sndp._routing.modules import CAPACITY, DEAREST, Links, cover_cost, steps_taken, unit_price
from stream_sndp._routing.orders import END, Order
from stream_sndp._routing.router import Router

# Columns of `Draft.orders`. An order's routes are the SIZE entries of `Draft.pool` from START on.
S, T, K, NODE_DIVERSE, BANDWIDTH, START, SIZE = range(7)
# Columns of `Draft.edges`. SHORTFALL is the load beyond the capacity, and negative while there is room.
SETUP, MENU, SHORTFALL, USERS, MODULES = range(5)
# Places in `Draft.sums`. FLOW is what the loads would cost at each edge's best price for a unit.
SPEND, FLOW = range(2)
# Places in `Draft.counts`: the orders that have had their first turn, those without routes, the pool's use.
TRIED, UNSERVED, POOL_TOP = range(3)

_MOST_COVERS_REMEMBERED = 1 << 15
# Shortfalls and the sum of all prices stay below this, so that adding two fits an int64.
_MOST = 2**61


class Draft(NamedTuple):
    orders: Micros
    edges: Micros
    pool: Indices  # routes that were once accepted stay where they are
    sums: Floats
    counts: Micros
    unit: Floats  # by edge: the best price for a unit of capacity
    kinds: Micros
    covers: Micros  # recent results of `cover_cost`, as rows of menu, grains and cost
    counters: Micros


def new_draft(
    router: Router, links: Links, held: Flags, orders: Sequence[Order], bandwidths: Sequence[int]
) -> Draft:
    """No order has routes yet."""
    table = np.zeros((len(orders), SIZE + 1), np.int64)
    table[:, :START] = [
        (order.s, order.t, order.k, bool(order.requirements and order.requirements.node_diverse), bandwidth)
        for order, bandwidth in zip(orders, bandwidths, strict=True)
    ]
    count = len(router.graph.cost)
    edges = np.zeros((count, MODULES + 1), np.int64)
    edges[:, SETUP], edges[:, MENU] = np.where(held[:count], 0, router.graph.cost), links.menu[:count]
    edges[:, SHORTFALL] = links.load[:count] - links.capacity[:count]
    covers = min(_MOST_COVERS_REMEMBERED, 8 << (len(orders) * len(links.kinds)).bit_length())
    return Draft(
        orders=table,
        edges=edges,
        pool=np.empty(0, np.int32),
        sums=np.zeros(2),
        counts=np.array([0, len(orders), 0], np.int64),
        unit=np.zeros(count),
        kinds=links.kinds,
        covers=np.full((covers, 3), -1, np.int64),
        counters=router.counters,
    )


@inner_kernel
def find_unit_prices(draft: Draft) -> None:
    for edge in range(len(draft.edges)):
        if draft.edges[edge, MENU] >= 0:
            draft.unit[edge] = unit_price(draft.kinds, draft.edges[edge, MENU])


@inner_kernel
def modules_cost(draft: Draft, menu: int, shortfall: int) -> int:
    """As `cover_cost`. The search asks for the same few covers millions of times."""
    if menu < 0 or shortfall <= 0:
        return 0
    if shortfall >= _MOST:
        return -1
    covers, kinds = draft.covers, draft.kinds
    grains = (shortfall - 1) // max(1, kinds[menu, CAPACITY, kinds.shape[2] - 1])
    slot = (grains + 167 * menu) & (len(covers) - 1)
    if covers[slot, 0] != menu or covers[slot, 1] != grains:
        before = steps_taken(kinds)
        covers[slot, 0], covers[slot, 1], covers[slot, 2] = menu, grains, cover_cost(kinds, menu, shortfall)
        draft.counters[EFFORT] += 2 * (steps_taken(kinds) - before)
    return covers[slot, 2]  # type: ignore[no-any-return]


@inner_kernel
def shift(draft: Draft, order: int, sign: int) -> None:
    """Put an order on its routes (1), or take it off them (-1)."""
    edges, sums = draft.edges, draft.sums
    start, size = draft.orders[order, START], draft.orders[order, SIZE]
    bandwidth = sign * draft.orders[order, BANDWIDTH]
    draft.counts[UNSERVED] -= sign if size else 0
    draft.counters[EFFORT] += size
    for at in range(start, start + size):
        edge = draft.pool[at]
        if edge == END:
            continue
        edges[edge, USERS] += sign
        if edges[edge, USERS] == (1 if sign > 0 else 0):
            sums[SPEND] += sign * edges[edge, SETUP]
        if edges[edge, MENU] >= 0:
            edges[edge, SHORTFALL] += bandwidth
            modules = modules_cost(draft, edges[edge, MENU], edges[edge, SHORTFALL])
            sums[SPEND] += modules - edges[edge, MODULES]
            sums[FLOW] += bandwidth * draft.unit[edge]
            edges[edge, MODULES] = modules


@inner_kernel
def set_prices(draft: Draft, bandwidth: int, rent: float, noise: Floats, price: Micros) -> None:
    """What each edge would add for this bandwidth, times its noise. Room costs `rent` times its unit price.

    No edge is quite free, so that routes do not wander.
    """
    edges, total = draft.edges, 0.0
    for edge in range(len(edges)):
        modules = modules_cost(draft, edges[edge, MENU], edges[edge, SHORTFALL] + bandwidth)
        if not 0 <= modules <= DEAREST:
            price[edge] = BARRED
            continue
        added = float(max(0, modules - edges[edge, MODULES]))
        added += 0 if edges[edge, USERS] else edges[edge, SETUP]
        added = min((added + rent * bandwidth * draft.unit[edge]) * noise[edge], float(_MOST))
        price[edge] = int(added) + 1
        total += added
    for edge in range(len(edges) if total > _MOST else 0):
        if price[edge] != BARRED:
            price[edge] = int(price[edge] * (_MOST / total)) + 1
    draft.counters[EFFORT] += len(edges)
