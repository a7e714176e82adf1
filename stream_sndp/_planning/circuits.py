"""Demands that compete for room, have several ends or are tied, as a problem for the offline search."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from stream_sndp._engine import Network, Topology
from stream_sndp._engine.statuses import routes_at
from stream_sndp._engine.stored import Amendment, Cancellation, Step
from stream_sndp._engine.timeline import moments_of
from stream_sndp._graph import Floats
from stream_sndp._offline.capacity import Circuit
from stream_sndp._routing.modules import UNLIMITED, Links, new_kinds, set_menus
from stream_sndp._routing.orders import Order, join_routes, split_routes

# Summed over the peaks of one history.
_MOST_CIRCUITS_IN_PEAKS = 2_000_000


class Past(NamedTuple):
    """Each purchase starts a circuit. Unless it `is_whole`, it has only the widest peak.

    `updates` are those before its last peak.
    """

    circuits: list[Circuit]
    peaks: list[list[int]]
    is_whole: bool
    updates: list[Amendment]


def further_term(order: Order, has_limits: bool) -> str | None:
    """The field, if any, that makes an order more than a choice of edges for one pair."""
    if order.bandwidth and has_limits:
        return "bandwidth"
    return "t" if order.ends else "diverse_from" if order.ties else None


def circuits_of(
    demands: Sequence[tuple[str, Order, list[list[int]]]], peaks: Iterable[Sequence[int]]
) -> list[Circuit]:
    """From ids, orders and routes. A tie binds two circuits if they stand together."""
    ties: list[set[int]] = [set() for _ in demands]
    for peak in peaks:
        place = {demands[at][0]: at for at in peak}
        for at in peak:
            ties[at].update(place[other] for other in demands[at][1].ties if other in place)
    return [
        Circuit(order, join_routes(routes), sorted(tied))
        for (_, order, routes), tied in zip(demands, ties, strict=True)
    ]


def past_circuits(network: Network, only_widest: bool) -> Past:
    """A peak has the circuits that stood together just before one of them ended."""
    moments, standing = moments_of(network), dict[str, int]()
    steps: list[Step] = []
    spans: list[list[int]] = []
    for time, (record, its_steps) in enumerate(moments):
        ending = [step.id for step in its_steps]
        if isinstance(record, Cancellation):
            ending.append(record.id)
        elif isinstance(record, Amendment):
            ending += [network.book.step(seq).id for seq in record.degraded]
        for demand in filter(standing.__contains__, ending):
            spans[standing.pop(demand)][1] = time
        for step in its_steps:
            standing[step.id] = len(steps)
            steps.append(step)
            spans.append([time, len(moments)])
    start, stop = np.array(spans).T
    # For each start, the last moment before the next end.
    stops = np.unique(stop)
    times = np.unique(stops[np.searchsorted(stops, start, side="right")]) - 1

    def at_times(weights: Sequence[float]) -> Floats:
        size = len(moments) + 1
        change = np.bincount(start, weights, size) - np.bincount(stop, weights, size)
        return np.array(np.cumsum(change)[times], np.float64)

    is_whole = not only_widest and at_times([1] * len(steps)).sum() <= _MOST_CIRCUITS_IN_PEAKS
    if not is_whole:
        widths = at_times([step.k * float(step.bandwidth or 1) for step in steps])
        time = times[widths == widths.max()][-1]
        moments = moments[: time + 1]
        steps = [steps[at] for at in np.flatnonzero((start <= time) & (time < stop))]
        peaks = [list(range(len(steps)))]
    else:
        peaks = [np.flatnonzero((start <= time) & (time < stop)).tolist() for time in times]
    demands = [(step.id, step.order, split_routes(routes_at(network.state, step))) for step in steps]
    updates = [each.record for each in moments if isinstance(each.record, Amendment)]
    return Past(circuits_of(demands, peaks), peaks, bool(is_whole), updates)


def links_from_nothing(topology: Topology) -> Links:
    count = topology.edge_count
    nothing = np.zeros(count, np.int64)
    return topology.capacities.alone() or Links(
        nothing, nothing, np.full(count, UNLIMITED, np.int32), new_kinds(0, 1)
    )


def best_links(network: Network, updates: list[Amendment]) -> Links:
    """Up to these updates: each edge's highest capacity and all modules, or no limit if it once had none."""
    topology = network.opening_topology()
    count = topology.edge_count + sum(len(update.added.edge_ids) for update in updates)
    capacity, was_unlimited = np.zeros(count, np.int64), np.zeros(count, np.bool_)
    menus: list[set[tuple[int, int]]] = [set() for _ in range(count)]
    for update in (None, *updates):
        if update is not None:
            topology.amend(update)
            if not (update.added.offers or update.added.edge_ids or update.returned):
                continue
        links, size = links_from_nothing(topology), topology.edge_count
        capacity[:size] = np.maximum(capacity[:size], links.capacity)
        was_unlimited[:size] |= (links.menu == UNLIMITED) & ~topology.removed
        for edge in np.flatnonzero(links.menu != UNLIMITED).tolist():
            menus[edge].update(topology.capacities.modules_on_offer(edge))
    width, edges = max(1, *map(len, menus)), np.arange(count, dtype=np.int32)
    table = np.array([[*sorted(menu), *[(0, 0)] * (width - len(menu))] for menu in menus], np.int64)
    set_menus(kinds := new_kinds(count, width), edges, table[:, :, 0], table[:, :, 1])
    return Links(capacity, np.zeros(count, np.int64), np.where(was_unlimited, UNLIMITED, edges), kinds)
