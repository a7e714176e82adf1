"""Seeded logs with every kind of event, and the answers that `run` gives to them."""

import json
import random
from collections import defaultdict

from stream_sndp._engine import Ledgers
from stream_sndp._events import decode_event, encode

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


def mixed_log(networks=12, arrivals=30, seed=0, nodes=8, lives=False):
    """Several networks' events, interleaved at random. With `lives`, those of revision 2 change."""
    rng = random.Random(seed)
    policies = [POLICIES[(n + seed) % 4] for n in range(networks)]
    streams = [
        (life_log if lives and policy in ("guarded", "greedy") else network_log)(
            f"net-{n}", policy, arrivals, rng, nodes
        )
        for n, policy in enumerate(policies)
    ]
    turns = [iterator for stream in streams for iterator in [iter(stream)] * len(stream)]
    rng.shuffle(turns)
    return [next(iterator) for iterator in turns]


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
