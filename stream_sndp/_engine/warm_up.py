"""Compiles the kernels, or loads them from the cache, so that no user's event waits for that."""

from itertools import combinations
from typing import Any

from stream_sndp._engine.ledger import Ledger
from stream_sndp._engine.stored import Changes
from stream_sndp._events import parse_event
from stream_sndp._graph.compiled import always_compile
from stream_sndp._online import POLICIES

_LARGE = 256


def warm_up() -> None:
    """Run and restore a tiny network of each kind under each revision of each policy."""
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
    diverse = {
        "diverse": ["node", "risk"],
        "except_risks": "unavoidable",
        "max_length": 9,
        "avoid": {"nodes": [4]},
    }
    ground = [{"id": f"e{edge}", "length": 1 + edge % 4, "risks": [edge % 3]} for edge in range(len(listed))]
    for_revision_2: list[dict[str, Any]] = [
        {"type": "update", "id": "surveyed", "change": ground, "remove": ["e0"]},
        {"type": "arrival", "id": "apart", "s": 2, "t": 6, "k": 2, **diverse},
        {"type": "arrival", "id": "too far", "s": 2, "t": 6, "k": 3, **diverse, "max_length": 3},
        {
            "type": "batch",
            "arrivals": [{"id": -node, "s": 1, "t": node, "k": 3, **diverse} for node in (2, 3)],
        },
        {"type": "update", "id": "lost", "remove": [f"e{edge}" for edge in range(1, 18, 3)]},
        {"type": "cancel", "id": "first"},
        {"type": "settle", "id": "bills"},
    ]
    modules = [{"capacity": 2, "cost": 1}, {"capacity": 7, "cost": 2}]
    for_revision_3: list[dict[str, Any]] = [
        {
            "type": "update",
            "id": "lit",
            "change": [{"id": f"e{edge}", "modules": modules} for edge in (2, 3, 5, 6)],
        },
        {"type": "update", "id": "cut", "change": [{"id": "e8", "capacity": 1}], "down": {"edges": ["e2"]}},
        {"type": "forecast", "demands": [{"s": 0, "t": 4, "k": 2, "p": 0.5, "bandwidth": 1}]},
        {"type": "arrival", "id": "homed", "s": 0, "t": [5, 6], "k": 2, "diverse": ["end"], "bandwidth": 3},
        {"type": "arrival", "id": "too wide", "s": 1, "t": 4, "k": 6, "bandwidth": 3},
        {"type": "modify", "id": "wider", "demand": "homed", "bandwidth": 9},
        {
            "type": "batch",
            "arrivals": [
                {"id": f"b{at}", "s": 0, "t": 3, "k": 1, "bandwidth": 1, "diverse_from": ["homed"] * (at % 2)}
                for at in range(2)
            ],
        },
        {"type": "settle", "id": "month", "term": 12},
    ]
    for policy, revision in [(name, number) for name in POLICIES for number in POLICIES[name]]:
        for edges in ({"edges": listed}, {"metric": "haversine"}):
            ledger, fields = Ledger("warm-up"), Changes()
            for event in [
                {
                    "type": "network",
                    "policy": policy,
                    "revision": revision,
                    "root": 0,
                    "nodes": points,
                    **edges,
                },
                *later,
                *for_revision_2,
                *for_revision_3,
            ]:
                fields |= ledger.apply(parse_event({**event, "network": ledger.name}), "warm-up").changes
            Ledger.restore(ledger.name, {field: data for field, data in fields.items() if data is not None})
    # Only a large network has a core.
    ring = [{"u": node, "v": (node + 1) % _LARGE, "cost": 1} for node in range(_LARGE)]
    ledger = Ledger("warm-up")
    for event in {"type": "network", "edges": ring}, later[0]:
        ledger.apply(parse_event({**event, "network": ledger.name}), "warm-up")
