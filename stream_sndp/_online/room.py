"""Bets on capacity: prices that leave room for others, and the loads that a forecast expects."""

from collections.abc import Iterator
from math import fsum
from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Floats, Graph, Micros, hot_kernel
from stream_sndp._graph.draws import draw_uniform
from stream_sndp._online.futures import arrival_rates
from stream_sndp._online.policy import Outlook
from stream_sndp._online.prizes import connection_costs
from stream_sndp._routing.annealing import design_with_capacity
from stream_sndp._routing.disjoint import BARRED
from stream_sndp._routing.modules import CAPACITY, COST, DEAREST, UNLIMITED, Links, unit_price
from stream_sndp._routing.orders import Order, edges_of
from stream_sndp._routing.router import Router


class Stance(NamedTuple):
    """How an edge is priced. A purchase is what the order would buy on it: the edge, and modules."""

    rent: float  # times the best price of the bandwidth
    off_held: float  # the share taken off a purchase on a held edge, which later orders would make anyway
    off_expected: float  # the same, where a forecast expects more load than there is room for
    new_node: float  # times the prize of an end
    connected_node: float  # the same, for one that has k held edges


_BLIND = Stance(5.5, 0.65, 0.0, 0.9, 0.4)
_FORESEEING = Stance(1.5, 0.65, 0.93, 0.0, 0.0)
_MOST_OFF = 0.65
# Without a forecast, the rent reaches half its weight after this many purchases: few may follow few.
_HALF_RENT_AT = 32
# A stance that the guards refuse is halved, this many times in all.
_TRIES = 3

_CERTAIN = 0.999
_MOST_ARRIVALS_OF_A_PAIR = 3.0
_MOST_EXPECTED_ORDERS = 300
_WORK_PER_FORECAST = 20_000_000


def stances(seq: int, is_foreseeing: bool) -> Iterator[Stance]:
    """The boldest first."""
    bold = _FORESEEING if is_foreseeing else _BLIND._replace(rent=_BLIND.rent * seq / (seq + _HALF_RENT_AT))
    yield bold
    for halvings in range(1, _TRIES):
        yield Stance(*(each / (1 << halvings) for each in bold))


def node_prizes(graph: Graph, links: Links, k: int) -> Floats:
    """About what it costs to connect each node: its k cheapest edges, each with its cheapest module."""
    costs = links.kinds[:-1, COST, :-1]
    cheapest = np.where(links.kinds[:-1, CAPACITY, :-1] > 0, costs, DEAREST + 1).min(1)
    return connection_costs(graph._replace(cost=graph.cost + np.where(cheapest > DEAREST, 0, cheapest)), k)


@hot_kernel
def room_prices(
    held: Graph,
    links: Links,
    surcharge: Micros,
    prize: Floats,
    expected: Micros,
    bandwidth: int,
    k: int,
    stance: Stance,
) -> Micros:
    """What each edge should seem to cost an order. `expected` has any loads that a forecast expects."""
    price, most_rent = np.empty(len(surcharge), np.int64), DEAREST / len(surcharge)
    for edge in range(len(price)):
        if surcharge[edge] == BARRED:
            price[edge] = BARRED
            continue
        is_held, menu = held.member[edge], links.menu[edge]
        purchase = float(surcharge[edge] + (0 if is_held else held.cost[edge]))
        has_room = is_held and menu != UNLIMITED
        if edge < len(expected) and expected[edge] > (links.capacity[edge] if has_room else links.load[edge]):
            purchase -= purchase * stance.off_expected
        elif is_held:
            purchase -= purchase * stance.off_held
        else:
            off = 0.0
            for node in held.ends[2 * edge], held.ends[2 * edge + 1]:
                off += prize[node] * (stance.new_node if held.degree[node] < k else stance.connected_node) / 2
            purchase -= min(off, _MOST_OFF * purchase)
        rent = 0.0 if menu == UNLIMITED else stance.rent * bandwidth * unit_price(links.kinds, menu)
        price[edge] = int(purchase + min(rent, most_rent))
    return price


def expected_loads(router: Router, links: Links, held: Graph, outlook: Outlook, key: int) -> Micros | None:
    """Each edge's load in a design for today's demands and the forecast's traffic.

    A long forecast is sampled, and those drawn carry the traffic of all.
    """
    if outlook.bandwidth is None:
        return None
    volume = expected_counts(outlook) * outlook.bandwidth
    draws = {pair: draw_uniform(key, pair) for pair in np.flatnonzero(volume).tolist()}
    drawn = sorted(draws, key=draws.__getitem__)[:_MOST_EXPECTED_ORDERS]
    if not drawn:
        return None
    scale = min(fsum(volume.tolist()), float(DEAREST)) / fsum(volume[drawn].tolist())
    orders = [Order(*outlook.pairs[pair].tolist()) for pair in drawn]
    bandwidths = [int(volume[pair] * scale) for pair in drawn]
    found = design_with_capacity(
        router, links, held.member, orders, bandwidths, key=key, work=_WORK_PER_FORECAST
    )
    loads = links.load.copy()
    for routes, bandwidth in zip(found, bandwidths, strict=True):
        if routes is not None:
            loads[edges_of(routes)] += bandwidth
    return loads


def expected_counts(outlook: Outlook) -> Floats:
    """How often each pair will arrive. One that is certain is taken for a single known order."""
    rates = np.minimum(arrival_rates(outlook.chance), _MOST_ARRIVALS_OF_A_PAIR)
    return np.where(outlook.chance >= _CERTAIN, 1.0, rates)
