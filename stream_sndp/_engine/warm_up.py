"""Compiles the kernels, or loads them from the cache, so that no user's event waits for that."""

from itertools import combinations
from typing import Any

from stream_sndp._engine.ledger import Ledger
from stream_sndp._engine.stored import Changes
from stream_sndp._events import parse_event
from stream_sndp._graph.compiled import always_compile
from stream_sndp._online import POLICIES


def warm_up() -> None:
    """Run and restore a tiny network of each kind under each policy."""
    always_compile()
    points = [
        {"id": node, "x": node * node, "y": node % 3, "lon": node, "lat": node % 3} for node in range(7)
    ]
    listed = [{"u": u, "v": v, "cost": v - u} for u, v in combinations(range(7), 2)]
    later: list[dict[str, Any]] = [
        {"type": "arrival", "id": "first", "s": 0, "t": 1, "k": 2},
        {"type": "arrival", "id": "infeasible", "s": 0, "t": 6, "k": 7},
        {"type": "forecast", "demands": [{"s": 0, "t": node, "k": 3, "p": 0.5} for node in (2, 3, 4, 5)]},
        {"type": "arrival", "id": "foreseen", "s": 0, "t": 6, "k": 2},
        {"type": "arrival", "id": "stronger", "s": 0, "t": 3, "k": 4},
        {"type": "batch", "arrivals": [{"id": node, "s": 0, "t": node, "k": 5} for node in (1, 5)]},
    ]
    for policy in POLICIES:
        for edges in ({"edges": listed}, {"metric": "haversine"}):
            ledger, fields = Ledger("warm-up"), Changes()
            for event in [{"type": "network", "policy": policy, "root": 0, "nodes": points, **edges}, *later]:
                fields |= ledger.apply(parse_event({**event, "network": ledger.name}), "warm-up").changes
            Ledger.restore(ledger.name, {field: data for field, data in fields.items() if data is not None})
