"""What a network's life costs on `backbone/europe`: changed orders, outages, bills and a long history."""

import gc
import tracemalloc
from collections import Counter
from statistics import median
from typing import Any

from benchmarks.capacity import lit, orders
from benchmarks.engine import median_ratios, seconds
from benchmarks.life import Life
from benchmarks.streams import Event
from stream_sndp._events import parse_event
from stream_sndp._importers.benchmarks.topohub import Topology

STANDING = 1_000
HISTORIES = 5_000, 50_000


def harmless_update(topology: Topology, number: int) -> Event:
    """A new price for a link."""
    return {
        "type": "update",
        "id": f"u{number}",
        "change": [{"id": f"e{number % 500}", "cost": 100 + number % 7}],
    }


def with_demands(topology: Topology, count: int) -> tuple[Life, float]:
    life = Life(topology)
    return life, life.seconds_for(topology.arrivals(count, 2))


def history(topology: Topology) -> dict[str, float]:
    """The same demands stand, while others come and go, and each hundredth event is an update.

    Each turn adds a few events, so that the turns fall at different distances from a snapshot.
    """
    passing = topology.arrivals(max(HISTORIES), 2, seed=1)

    def churn(start: int, stop: int) -> list[Event]:
        events = []
        for number in range(start // 2, stop // 2):
            events += passing[number] | {"id": f"p{number}"}, {"type": "cancel", "id": f"p{number}"}
            events += [harmless_update(topology, number)] * (number % 50 == 0)
        return events

    lives = {count: with_demands(topology, STANDING)[0] for count in HISTORIES}
    for count, life in lives.items():
        life.seconds_for(churn(0, count))
    order = parse_event(passing[0] | {"id": "next"})
    loss = parse_event({"type": "update", "network": topology.name, "id": "loss", "remove": ["e7"]})

    def kept_bytes(life: Life) -> int:
        gc.collect()
        tracemalloc.start()
        (ledger := life.restored()).apply(order, "")
        gc.collect()
        size = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return size if ledger.network else 0

    def turn(number: int) -> dict[str, float]:
        rows = []
        for count, life in lives.items():
            life.seconds_for(churn(count + 130 * number, count + 130 * (number + 1)))
            restoring = median(seconds(lambda life=life: life.restored().apply(order, "")) for _ in range(5))
            previewing = median(seconds(lambda life=life: life.ledger.preview(loss)) for _ in range(5))
            rows.append((restoring, previewing, kept_bytes(life)))
        short, long = rows
        return {
            "restoring and one order, ms": 1e3 * short[0],
            "the same, ten times the history": long[0] / short[0],
            "a preview, ms": 1e3 * short[1],
            "a preview, ten times the history": long[1] / short[1],
            "bytes of memory for a past event": (long[2] - short[2]) / (max(HISTORIES) - min(HISTORIES)),
        }

    return median_ratios(turn)


def terms(topology: Topology) -> dict[str, float]:
    """After 400 plain orders. Each kind is timed beside the same orders without it."""
    first, later = topology.arrivals(400, 2), topology.arrivals(200, 2, seed=1)
    later = [each | {"id": f"n{number}"} for number, each in enumerate(later)]
    centres = [node for node, _ in Counter(each["t"] for each in first).most_common(2)]
    homed = [each | {"t": centres[0]} for each in later if each["s"] not in centres]
    singles = [each | {"id": f"b{number}", "k": 1} for number, each in enumerate(first[:200])]
    mains = [each | {"id": f"a{number}", "k": 1} for number, each in enumerate(first[:200])]
    moves = [
        {"type": "modify", "id": old["id"], "demand": old["id"], "s": new["s"], "t": new["t"]}
        for old, new in zip(first, later, strict=False)
    ]
    pairs = {
        "several ends": (homed, [each | {"t": centres, "diverse": ["end"]} for each in homed]),
        "a tie": (singles, [each | {"diverse_from": [f"a{number}"]} for number, each in enumerate(singles)]),
        "a modify": (later, moves),
    }

    def taken(events: list[Event]) -> float:
        life = Life(topology)
        life.seconds_for([*first, *mains])
        return life.seconds_for(events, may_refuse=True)

    return median_ratios(
        lambda _: {f"{name} / without": taken(b) / taken(a) for name, (a, b) in pairs.items()}
    )


def upkeep(topology: Topology) -> dict[str, float]:
    (few, _), (many, serving) = with_demands(topology, STANDING), with_demands(topology, 10 * STANDING)
    lit_life = Life(topology, lit(topology, "fibre and waves"))
    lit_serving = lit_life.seconds_for(orders(topology, "fibre and waves", 10 * STANDING))
    spare = {
        "type": "update",
        "id": "spare",
        "edges": [{"id": "spare", "u": "here", "v": "there", "cost": 1}],
    }
    for life in few, many:
        life.seconds_for([spare, {"type": "arrival", "id": "alone", "s": "here", "t": "there", "k": 1}])

    def outage(life: Life, edge: str, name: str) -> float:
        return (
            life.seconds_for(
                [{"type": "update", "id": f"{name} {way}", way: {"edges": [edge]}} for way in ("down", "up")]
            )
            / 2
        )

    busy = many.ledger.network.demand("d1").routes[0][0]
    touched = len(many.ledger.network.state.roster.users([many.ledger.network.topology.edge_index(busy)]))

    def turn(number: int) -> dict[str, float]:
        updates = [life.seconds_for([harmless_update(topology, number)]) for life in (few, many)]
        outages = [outage(life, "spare", f"o{number}") for life in (few, many)]
        settle = {"type": "settle", "id": f"s{number}", "term": 36}
        return {
            "an update, ms": 1e3 * updates[0],
            "an update, ten times the demands": updates[1] / updates[0],
            "an outage of one demand, ms": 1e3 * outages[0],
            "the same, ten times the demands": outages[1] / outages[0],
            "a wide outage, microseconds a demand": 1e6 * outage(many, busy, f"w{number}") / touched,
            "billing 10,000 / serving them": many.seconds_for([settle]) / serving,
            "the same, with bandwidth": lit_life.seconds_for([settle]) / lit_serving,
        }

    return median_ratios(turn)


def measure() -> dict[str, Any]:
    europe = Topology("backbone/europe")
    return {"terms": terms(europe), "upkeep": upkeep(europe), "history": history(europe)}
