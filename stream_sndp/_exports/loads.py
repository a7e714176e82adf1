"""How full each held edge is."""

from collections import Counter
from fractions import Fraction

import numpy as np
from msgspec import Struct

from stream_sndp._engine import Network
from stream_sndp._events import Money, from_micros
from stream_sndp._exports.standing import out_of_service

# The part of its capacity from which an edge counts as nearly full.
NEARLY_FULL = 0.8


class HeldModules(Struct, frozen=True):
    """`count` modules of one kind, and the price paid for each."""

    capacity: Money
    cost: Money
    count: int


class LinkLoad(Struct, frozen=True):
    """A held edge's bandwidth in use. `capacity` and `room` are null where it has no limit.

    `down` says that it is out of service.
    """

    id: str
    u: str
    v: str
    load: Money
    capacity: Money | None
    room: Money | None
    modules: list[HeldModules]
    nearly_full: bool
    down: bool


def link_loads(network: Network, nearly_full: float = NEARLY_FULL) -> list[LinkLoad]:
    """It reads the history if any edge has modules."""
    topology, modules, down = network.topology, _held_modules(network), out_of_service(network)
    part, rows = Fraction(f"{nearly_full:.12f}"), []
    for edge in np.flatnonzero(topology.is_held).tolist():
        load, capacity = topology.capacities.load.item(edge), topology.capacities.capacity(edge)
        kinds = sorted(modules.get(edge, {}).items(), reverse=True)
        rows.append(
            LinkLoad(
                topology.edge_id(edge),
                *topology.edge_ends(edge),
                load=from_micros(load),
                capacity=None if capacity is None else from_micros(capacity),
                room=None if capacity is None else from_micros(capacity - load),
                modules=[
                    HeldModules(from_micros(size), from_micros(cost), count) for (size, cost), count in kinds
                ],
                nearly_full=capacity is not None and load > 0 and load >= part * capacity,
                down=edge in down,
            )
        )
    return rows


def _held_modules(network: Network) -> dict[int, Counter[tuple[int, int]]]:
    """By capacity and cost. An edge has only its latest: the others went when it was given up."""
    bought = network.topology.capacities.bought
    missing = {edge: bought.item(edge) for edge in np.flatnonzero(bought).tolist()}
    found = {edge: Counter[tuple[int, int]]() for edge in missing}
    seq = network.seq
    while missing:
        for edge, capacity, cost, count in network.book.step(seq).modules:
            if edge in missing:
                found[edge][capacity, cost] += count
                missing[edge] -= capacity * count
                if not missing[edge]:
                    del missing[edge]
        seq -= 1
    return found
