"""What a network's life costs on `backbone/europe`: updates, settling, quotes and restoring."""

import random
from statistics import median
from typing import Any

from benchmarks.engine import payloads, seconds
from benchmarks.streams import Event
from stream_sndp._engine import Ledger
from stream_sndp._events import Rejection, decode_event, encode
from stream_sndp._importers.benchmarks.topohub import Topology

TRIALS = 21


class Life:
    """A ledger and its stored fields. Events go in as JSON and answers come out as MessagePack."""

    def __init__(self, topology: Topology) -> None:
        self.topology, self.ledger, self.fields = topology, Ledger(topology.name), {}
        self.written_bytes = 0
        self.opening_s = self.seconds_for([topology.network_event()])

    def seconds_for(self, events: list[Event]) -> float:
        encoded, changed = payloads([event | {"network": self.topology.name} for event in events]), {}

        def apply() -> None:
            for payload in encoded:
                answers, changes = self.ledger.apply(decode_event(payload), "benchmark")
                changed.update(changes)
                for answer in answers:
                    if isinstance(answer, Rejection) and answer.cause is None:
                        raise RuntimeError(answer.message)
                    encode(answer, "msgpack")

        taken = seconds(apply)
        self.fields |= changed
        self.written_bytes = sum(len(field) + len(data) for field, data in changed.items())
        return taken

    def harmless_update(self, number: int) -> Event:
        """A new site with its link, a new price, and the withdrawal of the link that came last time."""
        site, first = f"site {number}", self.topology.nodes[0]["id"]
        update = {
            "type": "update",
            "id": f"u{number}",
            "edges": [{"id": site, "u": first, "v": site, "cost": 50}],
        }
        return update | {
            "change": [{"id": f"e{number}", "cost": 100}],
            "remove": [f"site {number - 1}"] if number else [],
        }

    def update_s(self) -> float:
        return median(self.seconds_for([self.harmless_update(number)]) for number in range(TRIALS))

    def quote_s(self) -> float:
        network, pairs = self.ledger.network, self.topology.arrivals(100, 2, seed=7)
        return median(
            seconds(lambda: [network.quote(each["s"], each["t"], each["k"]) for each in pairs])
            for _ in range(5)
        ) / len(pairs)


def with_demands(topology: Topology, count: int) -> tuple[Life, float]:
    life = Life(topology)
    return life, life.seconds_for(topology.arrivals(count, 2))


def long_life(
    topology: Topology, arrival_count: int = 100_000, update_count: int = 1_000
) -> dict[str, float]:
    """Every hundredth update also replaces a link of the first network, which breaks whatever uses it."""
    life, arrivals, events = Life(topology), topology.arrivals(arrival_count, 2), []
    lost, step = (
        random.Random(1).sample(range(update_count, len(topology.edges)), update_count // 100),
        arrival_count // update_count,
    )
    for number in range(update_count):
        events += [*arrivals[number * step : (number + 1) * step], update := life.harmless_update(number)]
        if number % 100 == 99:
            edge = lost.pop()
            update["remove"].append(f"e{edge}")
            update["edges"].append(topology.edges[edge] | {"id": f"new e{edge}"})
    serving = life.seconds_for(events)
    restoring = median(seconds(lambda: Ledger.restore(topology.name, life.fields)) for _ in range(3))
    return {
        "serving s": serving,
        "repairs": life.ledger.network.seq - arrival_count,
        "restoring s": restoring,
        "restoring / serving": restoring / serving,
        "stored bytes a purchase": life.written_bytes / life.ledger.network.seq,
    }


def measure() -> dict[str, Any]:
    europe = Topology("backbone/europe")
    (few, _), (many, serving) = with_demands(europe, 1_000), with_demands(europe, 10_000)
    opening = median(Life(europe).opening_s for _ in range(TRIALS))
    settling = median(many.seconds_for([{"type": "settle", "id": number}]) for number in range(3))
    quotes, updates = [life.quote_s() for life in (few, many)], [life.update_s() for life in (few, many)]
    world, _ = with_demands(Topology("backbone/world"), 1_000)
    world.update_s()
    results = {
        "update": {
            "ms": 1e3 * updates[0],
            "/ opening": updates[0] / opening,
            "with ten times the demands": updates[1] / updates[0],
            "bytes written on europe": few.written_bytes,
            "bytes written on world": world.written_bytes,
        },
        "settling 10,000": {"s": settling, "/ serving them": settling / serving},
        "quote": {"ms": 1e3 * quotes[0], "with ten times the history": quotes[1] / quotes[0]},
        "100,000 arrivals and 1,000 updates": long_life(europe),
    }
    return {
        name: {figure: float(f"{value:.3g}") for figure, value in each.items()}
        for name, each in results.items()
    }
