"""Bills: one period's charges, or the spend so far, divided among the demands."""

from typing import NamedTuple

import numpy as np

from stream_sndp._engine.budget import Budget
from stream_sndp._engine.refusal import Refusal
from stream_sndp._engine.roster import Standing
from stream_sndp._engine.route_index import unpack_routes
from stream_sndp._engine.state import State
from stream_sndp._engine.views import kept_off
from stream_sndp._graph import Indices, Micros, subgraph
from stream_sndp._routing.disjoint import BARRED
from stream_sndp._routing.orders import (
    Order,
    Routes,
    edges_of,
    edges_outside,
    join_routes,
    price_of,
    split_routes,
)
from stream_sndp._routing.router import Router
from stream_sndp._routing.surcharges import Surcharges, surcharges

# Parts of an edge's cost are summed with this many binary places below a micro.
_FRACTION_BITS = 24
_RATE_BITS = 128
_SEARCHES_PER_FULL_ONE = 16
_MOST_KEPT_SURCHARGES = 4_000_000


class Due(NamedTuple):
    """In micros. `alone` is what the demand's cheapest routes would cost with no other customer."""

    demand: str
    due: int
    alone: int
    unproven: bool = False


class Bill(NamedTuple):
    total: int
    dues: list[Due]

    @property
    def unallocated(self) -> int:
        return self.total - sum(each.due for each in self.dues)


def period_bill(state: State, term: int) -> Bill:
    """The demands on a held edge share its charge. None pays more than it would alone."""
    topology, demands = state.topology, list(state.roster.standing.values())
    held, capacities = np.flatnonzero(topology.is_held), topology.capacities
    prices = zip(
        held.tolist(), topology.list_price[held].tolist(), capacities.paid[held].tolist(), strict=True
    )
    charges = {edge: price + paid for edge, price, paid in prices}
    routes = [unpack_routes(each.routes) for each in demands]
    used = list(map(edges_of, routes))
    users = np.bincount(np.concatenate([*used, held[:0]]))
    # Rates are rounded up, so far below a micro that only a sum which is whole comes out otherwise.
    for_each, for_bandwidth = dict.fromkeys(charges, 0), dict.fromkeys(charges, 0)
    for edge in np.flatnonzero(users).tolist():
        load = capacities.load.item(edge) if capacities.is_limited(edge) else 0
        rates = for_bandwidth if load else for_each
        rates[edge] = -(-(charges[edge] << _RATE_BITS) // (load or users.item(edge)))
    alone, dues = _Alone(state, charges), []
    for demand, its_routes, edges in zip(demands, routes, map(np.ndarray.tolist, used), strict=True):
        use = sum(map(for_each.__getitem__, edges))
        if demand.order.bandwidth:
            use += demand.order.bandwidth * sum(map(for_bandwidth.__getitem__, edges))
        cap, proven = alone.price(demand, its_routes)
        dues.append(Due(demand.id, min(use >> _RATE_BITS, cap) // term, cap // term, not proven))
    return Bill(sum(charges.values()) // term, dues)


class _Alone:
    """What demands would pay if nothing were held or loaded. Equal orders are routed once."""

    def __init__(self, state: State, charges: dict[int, int]) -> None:
        self._state, self._charges, self._router = state, charges, Router(state.topology.terrain)
        self._links, self._budget = state.topology.capacities.alone(), Budget(self._router)
        # Not the router's own, which would mean a search by length where list prices stand for lengths.
        self._none_free = self._router.nothing.copy()
        self._least: dict[Order, tuple[int | None, bool]] = {}
        self._surcharges: dict[int, Surcharges] = {}

    def price(self, demand: Standing, routes: Routes) -> tuple[int, bool]:
        """And whether no cheaper routes exist."""
        order, is_spent = demand.order, self._budget.excess() is not None
        own = self._own_price(routes, order.bandwidth)
        if demand.is_degraded:
            return own, True
        is_tied = bool(order.ties) or demand.id in self._state.roster.askers
        if is_tied or order not in self._least:
            found = (None, False) if is_spent else self._cheapest(demand, routes)
            if not is_tied:
                self._least[order] = found
        least, proven = found if is_tied else self._least[order]
        return own if least is None else min(own, least), proven

    def _own_price(self, routes: Routes, bandwidth: int | None) -> int:
        """An edge that no longer offers the bandwidth counts with its whole charge."""
        price, links = self._state.topology.list_price, self._links
        if links is None or not bandwidth:
            return price_of(routes, price)
        edges = edges_of(routes)
        on_routes = links._replace(
            capacity=links.capacity[edges], load=links.load[edges], menu=links.menu[edges]
        )
        for_room = surcharges(on_routes, bandwidth, self._router.counters).price
        lacking = edges[for_room == BARRED].tolist()
        return int((price[edges] + for_room)[for_room != BARRED].sum()) + sum(
            map(self._charges.__getitem__, lacking)
        )

    def _cheapest(self, demand: Standing, routes: Routes) -> tuple[int | None, bool]:
        router, order, price = self._router, demand.order, self._state.topology.list_price
        surcharge, is_exact = None, True
        if self._links is not None and order.bandwidth:
            if order.bandwidth not in self._surcharges:
                if len(self._surcharges) * len(price) > _MOST_KEPT_SURCHARGES:
                    self._surcharges.clear()
                self._surcharges[order.bandwidth] = surcharges(self._links, order.bandwidth, router.counters)
            surcharge, is_exact, ceiling = self._surcharges[order.bandwidth]
            is_exact = is_exact and ceiling is None
        search = router.search(order, kept_off(self._state.roster, router, demand.id, order), surcharge)
        known = routes if not search.is_flow and search.is_served_by(routes) else None
        steps = router.search_effort // _SEARCHES_PER_FULL_ONE
        found, proven = search.cheapest(router.graph, price, self._none_free, known, steps)
        if found is None:
            return None, proven and is_exact
        return price_of(found, price) + (
            0 if surcharge is None else price_of(found, surcharge)
        ), proven and is_exact


def spend_bill(state: State, is_bounded: bool) -> Bill:
    """Of the spend so far. If `is_bounded`, a Refusal where one event's work does not suffice.

    Each demand that is served pays an equal part of every bought edge on its shortest routes, but no more
    than it would alone. The rest goes to those with room below that cap, in proportion to the room.
    """
    topology, router = state.topology, Router(state.topology.terrain)
    held, budget = subgraph(router.graph, np.flatnonzero(topology.is_held).astype(np.int32)), Budget(router)
    not_bought, steps = ~topology.is_bought, router.search_effort // _SEARCHES_PER_FULL_ONE
    ids, groups = [], []
    # Equal demands are routed once, so that they owe the same.
    group_of: dict[Order | str, int] = {}
    used: list[Indices] = []
    caps: list[int] = []
    for demand in state.roster.standing.values():
        if demand.is_degraded:
            continue
        if is_bounded and (excess := budget.excess()):
            raise Refusal("limit_exceeded", f"{excess}. `stream-sndp shares --method fair` has no such limit")
        order = demand.order._replace(bandwidth=None, ties=())
        if backwards := order.t < order.s and not order.ends:
            order = order._replace(s=order.t, t=order.s)
        parts = kept_off(state.roster, router, demand.id, demand.order)
        if (group := demand.id if parts else order) not in group_of:
            group_of[group], search = len(used), router.search(order, parts)
            known = None if search.is_flow and not parts else _routes_of(demand, backwards)
            best = _or_known(search.shortest(held, known, steps).routes, known)
            cheapest = _or_known(
                search.cheapest(router.graph, topology.cost, router.nothing, best).routes, best
            )
            used.append(edges_outside(best, not_bought))
            caps.append(price_of(cheapest, topology.cost))
        ids.append(demand.id)
        groups.append(group_of[group])
    by_use = _parts_by_use(topology.cost, used, np.bincount(groups, minlength=len(used)).tolist())
    alone = [caps[group] for group in groups]
    dues = _fill([min(by_use[group], caps[group]) for group in groups], alone, state.total)
    return Bill(state.total, list(map(Due, ids, dues, alone)))


def _routes_of(demand: Standing, backwards: bool) -> Routes:
    routes = unpack_routes(demand.routes)
    return join_routes([route[::-1] for route in split_routes(routes)]) if backwards else routes


def _or_known(found: Routes | None, known: Routes | None) -> Routes:
    routes = known if found is None else found
    if routes is None:
        raise AssertionError("the held edges do not serve a standing demand")
    return routes


def _parts_by_use(cost: Micros, used: list[Indices], sizes: list[int]) -> list[int]:
    """For one demand of each group, rounded down."""
    users = np.zeros(len(cost), np.int64)
    for edges, size in zip(used, sizes, strict=True):
        users[edges] += size
    whole, remainder = np.divmod(cost, np.maximum(users, 1))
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
