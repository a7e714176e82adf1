"""For an order that cannot be served: which full edges are in its way, and what would fit."""

from collections.abc import Sequence

import numpy as np

from stream_sndp._graph import Flags, Indices
from stream_sndp._routing import effort
from stream_sndp._routing.disjoint import BARRED, UNREACHED
from stream_sndp._routing.modules import Links
from stream_sndp._routing.orders import Blockage, Order, Routes
from stream_sndp._routing.parts import edges_with
from stream_sndp._routing.paths import distances
from stream_sndp._routing.router import Router
from stream_sndp._routing.search import RouteSearch

_SEARCHES_PER_FULL_ONE = 32


def full_edges(search: RouteSearch) -> Indices:
    surcharge = np.empty(0, np.int64) if search.surcharge is None else search.surcharge
    return np.flatnonzero(surcharge == BARRED).astype(np.int32)


def routes_off(router: Router, order: Order, barred: Sequence[int]) -> Routes | None:
    """Any routes that a short search finds."""
    return _any_routes(router.search(order, barred))


def most_routes(router: Router, order: Order, barred: Sequence[int]) -> int:
    """Up to the order's k, and without its requirements."""
    search = router.search(order._replace(requirements=None), barred)
    _any_routes(search)
    return order.k if search.blockage is None else sum(map(len, search.blockage))


def _any_routes(search: RouteSearch) -> Routes | None:
    router, graph = search.router, search.router.graph
    effort.charge(router.counters, len(search.kept_off))
    steps = router.search_effort // _SEARCHES_PER_FULL_ONE
    return search.cheapest(graph, graph.cost, np.ones(len(graph.cost), np.bool_), steps=steps).routes


def widest_fit(search: RouteSearch, links: Links | None, full: Indices) -> tuple[int | None, list[int]]:
    """The largest bandwidth for which routes were found, if any, and the full edges on them."""
    if links is None or not len(full):
        return None, []
    room = (links.capacity - links.load)[full]
    fit: tuple[int | None, list[int]] = None, []
    widths = np.unique(room).tolist()
    low, high = 0, len(widths) - 1
    while low <= high:
        middle = (low + high) // 2
        routes = routes_off(
            search.router, search.order, [*search.kept_off, *full[room < widths[middle]].tolist()]
        )
        if routes is None:
            high = middle - 1
        else:
            low, fit = middle + 1, (widths[middle], np.intersect1d(routes, full).tolist())
    return fit


def full_across(search: RouteSearch, blockage: Blockage, full: Indices) -> list[int]:
    """The full edges that lead on from what the order can reach, once the blockage is barred too."""
    router, order = search.router, search.order
    if not len(full):
        return []
    parts = [*search.avoided_parts, *search.kept_off, *blockage.edges]
    parts += [router.first_node + node for node in blockage.nodes]
    parts += [router.first_risk + risk for risk in blockage.risks]
    hit = edges_with(
        router.graph, router.terrain.risks, np.array(parts, np.int32), router.marks, router.nothing
    )
    ends, barred = router.graph.ends.reshape(-1, 2), np.zeros(router.first_node, np.bool_)
    barred[hit] = True
    crossing, left = full[~barred[full]], barred.copy()
    left[full] = True
    near = _reached(router, [order.s], left)
    far = _reached(router, order.sites[1:], barred | near[ends].any(1))
    return crossing[near[ends[crossing]].any(1) & far[ends[crossing]].any(1)].tolist()  # type: ignore[no-any-return]


def _reached(router: Router, starts: Sequence[int], barred: Flags) -> Flags:
    weight, reached = np.where(barred, BARRED, 0), np.zeros(len(router.graph.degree), np.bool_)
    for start in starts:
        if not reached[start]:
            reached |= distances(router.graph, weight, start, router.counters) < UNREACHED
    return reached
