"""Fair dues: the spend so far, divided among the demands that are being served."""

from typing import NamedTuple

import numpy as np

from stream_sndp._engine.book import Book, order_of
from stream_sndp._engine.budget import Budget
from stream_sndp._engine.refusal import Refusal
from stream_sndp._graph import Indices, subgraph
from stream_sndp._routing.orders import Order, Routes, edges_outside, join_routes, price_of, split_routes
from stream_sndp._routing.router import Router

# Parts of an edge's cost are summed with this many binary places below a micro.
_FRACTION_BITS = 24
_SEARCHES_PER_FULL_ONE = 16


class Due(NamedTuple):
    """In micros. `alone` is what the demand's cheapest routes would cost with no other customer."""

    demand: str
    due: int
    alone: int


def fair_dues(book: Book, is_bounded: bool) -> list[Due]:
    """In order of acceptance. If `is_bounded`, a Refusal where one event's work does not suffice.

    Each demand pays an equal part of every bought edge on its shortest routes, but no more than it would
    alone. The rest goes to those with room below that cap, in proportion to the room.
    """
    topology, router = book.topology, Router(book.topology.terrain)
    held, budget = subgraph(router.graph, np.flatnonzero(topology.is_held).astype(np.int32)), Budget(router)
    not_bought, steps = ~topology.is_bought, router.search_effort // _SEARCHES_PER_FULL_ONE
    ids, groups = [], []
    # Equal demands are routed once, so that they owe the same.
    group_of: dict[Order, int] = {}
    used: list[Indices] = []
    caps: list[int] = []
    for demand_id, demand in book.accepted.items():
        if book.state(demand) != "served":
            continue
        if is_bounded and (excess := budget.excess()):
            raise Refusal("limit_exceeded", f"{excess}. `stream-sndp shares --method fair` has no such limit")
        asked = order_of(book.step(demand))
        order = asked if asked.s < asked.t else asked._replace(s=asked.t, t=asked.s)
        if order not in group_of:
            group_of[order], search = len(used), router.search(order)
            known = None if search.is_flow else _last_routes(book, demand, backwards=order is not asked)
            best = _or_known(search.shortest(held, known, steps).routes, known)
            cheapest = _or_known(
                search.cheapest(router.graph, topology.cost, router.nothing, best).routes, best
            )
            used.append(edges_outside(best, not_bought))
            caps.append(price_of(cheapest, topology.cost))
        ids.append(demand_id)
        groups.append(group_of[order])
    by_use = _parts_by_use(book, used, np.bincount(groups, minlength=len(used)).tolist())
    alone = [caps[group] for group in groups]
    dues = _fill([min(by_use[group], caps[group]) for group in groups], alone, book.totals[-1])
    return list(map(Due, ids, dues, alone))


def _last_routes(book: Book, demand: int, backwards: bool) -> Routes:
    routes = book.routes.routes(book.last_seq(demand))
    return join_routes([route[::-1] for route in split_routes(routes)]) if backwards else routes


def _or_known(found: Routes | None, known: Routes | None) -> Routes:
    routes = known if found is None else found
    if routes is None:
        raise AssertionError("the held edges do not serve a standing demand")
    return routes


def _parts_by_use(book: Book, used: list[Indices], sizes: list[int]) -> list[int]:
    """For one demand of each group, rounded down."""
    users = np.zeros(book.topology.edge_count, np.int64)
    for edges, size in zip(used, sizes, strict=True):
        users[edges] += size
    whole, remainder = np.divmod(book.topology.cost, np.maximum(users, 1))
    fraction = (remainder << _FRACTION_BITS) // np.maximum(users, 1)
    return [price_of(edges, whole) + (price_of(edges, fraction) >> _FRACTION_BITS) for edges in used]


def _fill(dues: list[int], caps: list[int], total: int) -> list[int]:
    """Raise the dues to the total, or to their caps. The last micros go by the largest remainder."""
    room = sum(caps) - sum(dues)
    if (rest := total - sum(dues)) >= room:
        return caps
    parts = [divmod(rest * (cap - due), room) for due, cap in zip(dues, caps, strict=True)]
    filled = [due + part for due, (part, _) in zip(dues, parts, strict=True)]
    for index in sorted(range(len(parts)), key=lambda index: -parts[index][1])[: total - sum(filled)]:
        filled[index] += 1
    return filled
