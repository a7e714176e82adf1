"""Seeded logs with every kind of event, and the answers that `run` gives to them."""

import json
import random
from collections import Counter, defaultdict

from stream_sndp._engine import Ledgers
from stream_sndp._events import decode_event, encode, to_micros

POLICIES = ("guarded", "paper", "greedy", "metric")


def ring(name, nodes=8, variant=0, **header):
    """A ring with chords, and one more node that hangs on a bridge."""
    rng = random.Random(variant)
    pairs = [(i, (i + 1) % nodes) for i in range(nodes)]
    pairs += [rng.sample(range(nodes), 2) for _ in range(nodes // 2)] + [(0, nodes)]
    edges = [{"u": u, "v": v, "cost": rng.randint(1, 400) / 4} for u, v in pairs]
    return {"type": "network", "network": name, "edges": edges, **header}


def arrival(name, id, s=0, t=2, k=2, **more):
    return {"type": "arrival", "network": name, "id": id, "s": s, "t": t, "k": k, **more}


def network_log(name, policy, arrivals, rng, nodes=8):
    """One network's events, with parts, forecasts, batches, repeats and mistakes among them."""
    opening = ring(name, nodes, rng.random(), policy=policy, seed=rng.randrange(100))
    events = [arrival(name, "d0")] if rng.random() < 0.3 else []
    if policy == "metric":
        points = [{"id": i, "x": rng.randrange(100), "y": rng.randrange(100)} for i in range(nodes + 1)]
        del opening["edges"]
        events.append({**opening, "metric": "euclidean", "root": 0, "nodes": points})
    elif rng.random() < 0.5:
        events += [{**opening, "part": p, "parts": 2, "edges": opening["edges"][p - 1 :: 2]} for p in (2, 1)]
    else:
        events.append(opening)

    def pair():
        s, t = rng.sample(range(nodes + 1), 2)
        return {"s": 0 if policy == "metric" else s, "t": t, "k": rng.choice((1, 2, 2))}

    for number in range(arrivals):
        draw = rng.random()
        if draw < 0.03:
            demands = [{**pair(), "p": 0.5} for _ in range(3)]
            events.append({"type": "forecast", "network": name, "id": f"f{number}", "demands": demands})
        elif draw < 0.06:
            entries = [{"id": f"b{number}.{i}", **pair()} for i in range(3)]
            events.append({"type": "batch", "network": name, "arrivals": entries})
        elif draw < 0.09:
            events.append(rng.choice(events))
        elif draw < 0.12:
            events.append(
                arrival(name, f"x{number}", **rng.choice([{"t": "nowhere"}, {"k": 0}, {"colour": 1}]))
            )
        events.append(arrival(name, f"d{number}", **pair(), meta={"order": number}))
    return events


def life_log(name, policy, arrivals, rng, nodes=8):
    """A network that changes: requirements, updates, cancellations and bills, and perhaps its closing."""

    def event(kind, **fields):
        return {"type": kind, "network": name, **fields}

    def measured(edge):
        return edge | {"length": rng.randint(1, 20), "risks": [f"r{rng.randrange(2 * nodes)}"]}

    opening = ring(name, nodes, rng.random(), policy=policy)
    is_upgraded = rng.random() < 0.25
    if is_upgraded:
        events = [opening | {"revision": 1}, arrival(name, "early"), event("upgrade", revision=2)]
    else:
        events = [opening | {"edges": list(map(measured, opening["edges"]))}]
    edge_ids = [f"e{number}" for number in range(len(opening["edges"]))]
    terms = [
        {},
        {},
        {"diverse": ["node"]},
        {"diverse": ["risk"]},
        {"max_length": 6 * nodes},
        {"max_cost": 60},
    ]
    # A short life has a change after nearly every arrival, and a long one about fifteen.
    rate = min(0.9, 15 / max(1, arrivals))
    for number in range(arrivals):
        s, t = rng.sample(range(nodes), 2)
        events.append(arrival(name, f"d{number}", s, t, rng.choice((1, 2, 2)), **rng.choice(terms)))
        if (draw := rng.random() / rate) < 0.45:
            u, v = rng.sample(range(nodes), 2)
            added = {"id": f"n{number}", "u": u, "v": v, "cost": rng.randint(1, 100)}
            lost = edge_ids.pop(rng.randrange(len(edge_ids)))
            change = [{"id": rng.choice(edge_ids), "cost": rng.randint(1, 100)}]
            edges = [added if is_upgraded else measured(added)]
            update = event("update", id=f"u{number}", edges=edges, change=change, remove=[lost])
            halves = [
                update | {"part": 1, "parts": 2, "remove": []},
                event("update", id=update["id"], part=2, parts=2, remove=[lost]),
            ]
            events += halves if rng.random() < 0.2 else [update]
            edge_ids.append(added["id"])
        elif draw < 0.7:
            events.append(event("cancel", id=f"d{rng.randrange(number + 1)}"))
        elif draw < 0.9:
            events.append(event("settle", id=f"s{number}"))
        elif draw < 1:
            events.append(rng.choice(events))
    return [*events, event("close"), arrival(name, "late")] if rng.random() < 0.4 else events


def order_log(name, policy, arrivals, rng, nodes=8):
    """Links that fill up, and orders with several ends, ties and changes, through outages and bills."""

    def event(kind, **fields):
        return {"type": kind, "network": name, **fields}

    opening = ring(name, nodes, rng.random(), policy=policy)
    modules = [{"capacity": 10, "cost": 8}, {"capacity": 40, "cost": 20}]
    offers = [{"capacity": 12}, {"capacity": 30}, {"modules": modules}, {"capacity": 5, "modules": modules}]
    events = [opening | {"edges": [edge | rng.choice(offers) for edge in opening["edges"]]}]
    edge_ids, down = [f"e{number}" for number in range(len(opening["edges"]))], []
    for number in range(arrivals):
        s, *ends = rng.sample(range(nodes), 3)
        earlier = f"d{rng.randrange(number + 1)}"
        terms = rng.choice([{}, {}, {"t": ends, "diverse": ["end"]}, {"k": 1, "diverse_from": [earlier]}])
        events.append(arrival(name, f"d{number}", s, ends[0], bandwidth=rng.choice((0, 3, 8, 14))) | terms)
        for step in range(2 if arrivals < 10 else rng.random() < 0.5):
            id, edge = f"c{number}.{step}", rng.choice(edge_ids)
            outage = (
                {"up": {"edges": [down.pop()]}}
                if down and rng.random() < 0.4
                else {"down": {"edges": [edge]}}
            )
            changes = [
                event("modify", id=id, demand=earlier, bandwidth=rng.choice((1, 10, 35))),
                event("modify", id=id, demand=earlier, k=rng.choice((1, 2))),
                event("update", id=id, **outage),
                event("update", id=id, release=[edge]),
                event("update", id=id, change=[{"id": edge, "capacity": rng.choice((4, 50))}]),
                event("cancel", id=earlier),
                event("settle", id=id, term=12),
            ]
            events.append(rng.choice(changes))
            down += events[-1].get("down", {}).get("edges", [])
    return [*events, event("close")] if rng.random() < 0.3 else events


def assert_no_edge_is_overbooked(network):
    """By the routes and bandwidths that the demands' records give, and not by the engine's own loads."""
    loads = Counter()
    for record in map(network.demand, network.demand_ids()):
        for edge in (edge for route in record.routes or () for edge in route):
            loads[edge] += to_micros(record.bandwidth or 0) * (record.state != "cancelled")
    for edge, load in loads.items():
        capacity = network.topology.capacities.capacity(network.topology.find_edge(edge))
        assert capacity is None or load <= capacity, f"{edge} of {network.name} is overbooked"
    return sum(loads.values())


def mixed_log(networks=12, arrivals=30, seed=0, nodes=8, lives=False, orders=False):
    """Several networks' events, interleaved at random.

    With `lives`, those of `guarded` and `greedy` change. With `orders`, half of those have capacities.
    """
    rng = random.Random(seed)
    policies = [POLICIES[(n + seed) % 4] for n in range(networks)]
    streams = []
    for n, policy in enumerate(policies):
        changing = order_log if orders and rng.random() < 0.5 else life_log
        make = changing if lives and policy in ("guarded", "greedy") else network_log
        streams.append(make(f"net-{n}", policy, arrivals, rng, nodes))
    turns = [iterator for stream in streams for iterator in [iter(stream)] * len(stream)]
    rng.shuffle(turns)
    return [next(iterator) for iterator in turns]


def as_of_revision_2(log):
    """With the revisions that the second release would give to its networks."""
    newest = {"guarded": 2, "greedy": 2}
    return [
        {"revision": newest.get(event.get("policy", "guarded"), 1)} | event
        if event["type"] == "network"
        else event
        for event in log
    ]


def without_revisions(log):
    return [{field: value for field, value in event.items() if field != "revision"} for event in log]


def payload(event):
    return event if isinstance(event, bytes) else json.dumps(event).encode()


def comparable(answer):
    plain = json.loads(encode(answer, "json"))
    plain.pop("source", None)
    return plain


def by_network(answers):
    grouped = defaultdict(list)
    for answer in answers:
        grouped[answer.network].append(comparable(answer))
    return dict(grouped)


def answers_of_run(events):
    ledgers = Ledgers()
    return by_network(
        answer for event in events for answer in ledgers.apply(decode_event(payload(event)), "")
    )
