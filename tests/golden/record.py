"""`python -m tests.golden.record` writes the golden folders of the revision that is not released yet."""

import base64
import json
from pathlib import Path
from random import Random

from stream_sndp._engine import Ledger
from stream_sndp._events import decode_event, encode

UNRELEASED = {"guarded": 3, "greedy": 3}
NODES = 30
EVENTS_AFTER_STATE = 16


def golden_log(policy, revision):
    draw = Random(1).random
    nodes = [
        {"id": f"n{n}", "lon": round(10 * draw(), 2), "lat": round(45 + 8 * draw(), 2)} for n in range(NODES)
    ]
    network = {"type": "network", "policy": policy, "revision": revision, "seed": 7, "nodes": nodes}
    network["edges"] = [
        {
            "u": f"n{u}",
            "v": f"n{(u + step) % NODES}",
            "cost": round(step * 40 * draw(), 3),
            "owned": draw() < 0.05,
        }
        for step in (1, 2, 5)
        for u in range(NODES)
    ]

    def pair(k):
        s = int(draw() * NODES)
        return {"s": f"n{s}", "t": f"n{(s + 1 + int(draw() * (NODES - 1))) % NODES}", "k": k}

    def arrivals(prefix, *ks):
        return [{"type": "arrival", "id": f"{prefix}{number}", **pair(k)} for number, k in enumerate(ks)]

    def batch(prefix, *ks):
        return {
            "type": "batch",
            "arrivals": [{"id": f"{prefix}{number}", **pair(k)} for number, k in enumerate(ks)],
        }

    forecast = {"type": "forecast", "id": "f", "demands": [pair(3) | {"p": 0.4} for _ in range(30)]}
    events = [network, *arrivals("a", 1, 2, 2), batch("b", 2, 2, 1), forecast, *arrivals("c", 3, 2, 31)]
    events += [
        *arrivals("d", 3, 3, 2, 3, 4),
        batch("e", 3, 4),
        forecast,
        *arrivals("a", 4),
        *arrivals("g", 5),
    ]
    events = with_capacity(with_a_life(events, draw, pair), draw, pair)
    return [encode({"network": "golden"} | event, "json") for event in events]


def with_a_life(events, draw, pair):
    """Add lengths, risks, requirements and changes, both before and after the state is taken."""
    network, first, *later = events
    for edge in network["edges"]:
        edge |= {
            "length": 1 + int(30 * draw()),
            "risks": [f"r{int(25 * draw())}" for _ in range(int(3 * draw()))],
        }
    kinds = [
        {"diverse": ["node"]},
        {"diverse": ["node", "risk"], "except_risks": "unavoidable"},
        {"max_length": 55, "avoid": {"risks": ["r3"]}},
        {"diverse": ["risk"], "max_length": 70, "max_cost": 150},
    ]

    def orders(prefix):
        return [{"id": f"{prefix}{number}", **pair(2), **kind} for number, kind in enumerate(kinds)]

    def life(number):
        link = {"id": f"link{number}", "u": f"n{number}", "v": f"site{number}", "cost": 9.5, "length": 4}
        change = [
            {"id": f"e{30 + number}", "cost": 1, "length": 40},
            {"id": f"e{40 + number}", "risks": ["r1", "new"]},
        ]
        remove = [f"e{edge}" for edge in range(number, 30, 7)]
        return [
            {"type": "update", "id": number, "edges": [link], "change": change, "remove": remove},
            {"type": "batch", "arrivals": orders(f"r{number}-")},
            {"type": "cancel", "id": f"q{number}"},
            {"type": "settle", "id": number},
        ]

    singles = [{"type": "arrival", **order} for order in orders("q")]
    return [network, first, *singles, *life(0), *later[:-2], *life(1), *later[-2:], {"type": "close"}]


def with_capacity(events, draw, pair):
    """Add bandwidths and an order's life, both before and after the state is taken."""
    modules = [{"capacity": 10, "cost": 4}, {"capacity": 40, "cost": 9.5}]
    for number, edge in enumerate(events[0]["edges"]):
        edge |= [{"modules": modules}, {"capacity": 5, "modules": modules[:1]}, {"capacity": 30}, {}][
            number % 4
        ]
    for event in events[1:]:
        for order in event.get("arrivals") or event.get("demands") or [event] * (event["type"] == "arrival"):
            order["bandwidth"] = (0, 1, 2.5, 10, 25)[int(5 * draw())]
        event |= {"term": 36} if event["type"] == "settle" else {}

    def life(name, edge):
        branch = {
            "id": f"{name}-branch",
            "s": f"n{edge}",
            "t": ["n10", "n20", "n25"],
            "k": 2,
            "diverse": ["end"],
        }
        backup = {"id": f"{name}-backup", **pair(1), "diverse_from": [branch["id"]]}
        return [
            {"type": "batch", "arrivals": [branch | {"bandwidth": 10}, backup | {"bandwidth": 1}]},
            {"type": "modify", "id": f"{name}-wider", "demand": branch["id"], "bandwidth": 45},
            {"type": "update", "id": f"{name}-cut", "down": {"nodes": ["n10"]}, "release": [f"e{edge + 30}"]},
            {"type": "update", "id": f"{name}-mended", "up": {"nodes": ["n10"]}},
            {"type": "settle", "id": name, "term": 12},
        ]

    return [*events[:8], *life("early", 3), *events[8:-1], *life("late", 16), events[-1]]


def record(folder, log):
    ledger, fields, answers = Ledger("golden"), {}, []
    folder.mkdir(exist_ok=True)
    for position, payload in enumerate(log):
        if position == len(log) - EVENTS_AFTER_STATE:
            stored = {field: base64.b64encode(data).decode() for field, data in fields.items()}
            state = {"events": position, "answers": len(answers), "fields": stored}
            (folder / "state.json").write_text(json.dumps(state, indent=1) + "\n")
        outcome = ledger.apply(decode_event(payload), f"line {position + 1}")
        fields = {field: data for field, data in (fields | outcome.changes).items() if data is not None}
        answers += [encode(answer, "json") for answer in outcome.answers]
    (folder / "log.jsonl").write_bytes(b"\n".join(log) + b"\n")
    (folder / "answers.jsonl").write_bytes(b"\n".join(answers) + b"\n")


if __name__ == "__main__":
    for name, number in UNRELEASED.items():
        record(Path(__file__).parent / f"{name}-{number}", golden_log(name, number))
