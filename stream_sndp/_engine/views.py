"""What other demands, and its own routes so far, mean for an order."""

from stream_sndp._engine.roster import Roster, Standing
from stream_sndp._engine.route_index import unpack_routes
from stream_sndp._routing.orders import Order, split_routes
from stream_sndp._routing.router import Router
from stream_sndp._routing.ties import tie_parts


def kept_off(
    roster: Roster, router: Router, demand_id: str, order: Order, asked_only: bool = False
) -> list[int]:
    """The parts that ties bar: those that it asked for, and unless `asked_only` those asked of it."""
    ties = [(other, order) for other in map(roster.standing.get, order.ties) if other is not None]
    if not asked_only:
        askers = map(roster.standing.__getitem__, sorted(roster.askers.get(demand_id, ())))
        ties += [(other, other.order) for other in askers]
    return [
        part
        for other, asker in ties
        for part in tie_parts(router, order, other.order, unpack_routes(other.routes), asker)
    ]


def survivors(router: Router, demand: Standing, order: Order) -> list[list[int]]:
    """Those of its routes that still lead from the order's `s` to the first end that they reach."""
    routes = split_routes(unpack_routes(demand.routes))
    if order.sites == demand.order.sites:
        return routes
    return [route for route in routes if _leads_to_an_end(router, route, order)]


def _leads_to_an_end(router: Router, route: list[int], order: Order) -> bool:
    node, ends = order.s, order.sites[1:]
    for edge in route:
        u, v = router.graph.ends[2 * edge : 2 * edge + 2].tolist()
        if node in ends or node not in (u, v):
            return False
        node ^= u ^ v
    return node in ends
