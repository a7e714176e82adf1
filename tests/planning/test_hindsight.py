"""`replay --reference` on a network that changes."""

import json
import random

import numpy as np
import pytest

from stream_sndp import Engine, replay
from stream_sndp._events import from_micros
from stream_sndp._graph import build_graph, subgraph
from stream_sndp._planning import hindsight
from stream_sndp._planning.reading import read_instances
from stream_sndp._replay import NetworkReplay
from stream_sndp._replay.reference import with_reference
from stream_sndp._routing.orders import Order, Requirements, Risks, Terrain
from tests.offline.every_path import least_spend
from tests.planning.test_commands import invoke, results

NODES, RISKS = 5, 4


def event(kind, **fields):
    return {"type": kind, "network": "n", **fields}


def links(**costs):
    return [{"id": name, "u": name[0], "v": name[1], "cost": cost} for name, cost in costs.items()]


def arrival(name, ends, k=1, **terms):
    return event("arrival", id=name, s=ends[0], t=ends[1], k=k, **terms)


def random_life(seed):
    draw, count = random.Random(seed), 9

    def values():
        risks = draw.sample(range(RISKS), draw.choice([0, 1, 1]))
        return {"cost": draw.randint(1, 20), "length": draw.randint(1, 5), "risks": risks}

    def new_edge(edge):
        return {"id": edge, **dict(zip("uv", draw.sample(range(NODES), 2), strict=True)), **values()}

    edges, nodes = list(range(count)), [{"id": node} for node in range(NODES)]
    yield event(
        "network", policy=draw.choice(["guarded", "greedy"]), nodes=nodes, edges=list(map(new_edge, edges))
    )
    for step in range(14):
        kind = draw.choice(["arrival"] * 5 + ["change"] * 3 + ["own", "add", "remove", "cancel"])
        if kind == "arrival":
            risk = {"diverse": ["risk"], "except_risks": "unavoidable"}
            terms = draw.choice([{}, {"diverse": ["node"]}, risk, {"max_length": 6}])
            yield arrival(step, draw.sample(range(NODES), 2), draw.randint(1, 2), **terms)
        elif kind == "change":
            field, value = draw.choice(list(values().items()))
            yield event("update", id=step, change=[{"id": draw.choice(edges), field: value}])
        elif kind == "own":
            yield event("update", id=step, change=[{"id": draw.choice(edges), "owned": True}])
        elif kind == "add":
            edges.append(count)
            count += 1
            yield event("update", id=step, edges=[new_edge(edges[-1])])
        elif kind == "remove":
            yield event("update", id=step, remove=[edges.pop(draw.randrange(len(edges)))])
        else:
            yield event("cancel", id=draw.randrange(step + 1))


def every_moment(log):
    """After each event: the edges as the log alone describes them, and the demands that have routes."""
    engine, edges, lowest, asked, served = Engine(), {}, {}, {}, set()
    for each in log:
        for edge in each.get("edges", []) + each.get("change", []):
            now = edges[edge["id"]] = edges.get(edge["id"], {}) | edge
            lowest[edge["id"]] = min(lowest.get(edge["id"], 99), 0 if now.get("owned") else now["cost"])
        for edge in each.get("remove", []):
            edges[edge]["gone"] = True
        if each["type"] == "arrival":
            diverse, limit = each.get("diverse", []), each.get("max_length")
            wanted = Requirements("node" in diverse, "risk" in diverse, (), "risk" in diverse, limit)
            asked[str(each["id"])] = Order(each["s"], each["t"], each["k"], wanted)
        for answer in engine.send(each):
            if hasattr(answer, "amount"):
                served.add(answer.demand)
            elif hasattr(answer, "idle") or (hasattr(answer, "code") and answer.cause):
                served.discard(answer.id)
        u, v, length, risks = (
            [edge[field] for edge in edges.values()] for field in ("u", "v", "length", "risks")
        )
        graph = build_graph(NODES, u, v, list(lowest.values()))
        graph = subgraph(graph, [at for at, edge in edges.items() if "gone" not in edge])
        end = np.cumsum(list(map(len, risks)))
        flat = Risks(np.append(0, end[:-1]), end, np.array([risk for some in risks for risk in some]), RISKS)
        yield Terrain(graph, np.array(length), flat), [asked[demand] for demand in sorted(served)]


def referenced(network):
    return with_reference(NetworkReplay("n", "", 0, 0, from_micros(network.total_micros)), network, None)


@pytest.mark.slow
def test_the_optimum_in_hindsight_agrees_with_trying_every_path_at_every_moment(monkeypatch):
    saved = loosened = 0
    for seed in range(40):
        log = list(random_life(seed))
        network = read_instances(log, own_policies=True).instances[0].network
        result, optimum = referenced(network), least_spend(every_moment(log))
        assert (result.basis, result.optimal, result.optimum) == ("hindsight", True, optimum), seed
        assert result.ratio >= 1
        saved += optimum < result.cost
        with monkeypatch.context() as patch:
            patch.setattr(hindsight, "_MOST_STAGE_EDGES", -1)
            loose = referenced(network)
        assert loose.basis == "loosened"
        assert loose.lower_bound <= optimum <= loose.best_found, seed
        assert loose.optimum in (None, optimum)
        loosened += loose.lower_bound < optimum
    assert saved > 10
    assert loosened > 10


PATH = event("network", policy="greedy", edges=links(ab=10, ac=6, cb=6))


@pytest.mark.parametrize(
    ("events", "spend", "optimum", "today"),
    [
        # Against today's prices, the spend would seem less than the optimum.
        ([event("update", id="u", change=[{"id": name, "cost": 90} for name in ("ab", "ac")])], 10, 10, 90),
        # Nobody could have waited for the lower price.
        ([event("update", id="u", change=[{"id": "ab", "cost": 1}])], 10, 10, 1),
        # Whoever knew that the edge would be lost would have taken the detour at once.
        ([event("update", id="u", remove=["ab"])], 22, 12, 12),
        # A cancelled or degraded demand was served once.
        ([event("cancel", id="d1")], 10, 10, 0),
        ([event("update", id="u", remove=["ab", "ac"]), event("close")], 10, 10, 0),
    ],
)
def test_the_reference_is_for_hindsight_and_solve_is_for_today_and_both_say_so(events, spend, optimum, today):
    log = [PATH, arrival("d1", "ab"), *events]
    (replayed,), (solved,) = results("replay", "-", "--reference", log=log), results("solve", "-", log=log)
    assert (replayed["cost"], replayed["optimum"], replayed["basis"]) == (spend, optimum, "hindsight")
    assert f"optimum in hindsight {optimum}, ratio" in invoke("replay", "-", "--reference", log=log).stdout
    assert (solved["cost"], solved["basis"]) == (today, "today")
    for command in "solve", "plan rent-or-buy --buy-factor 2", "shares --method strict":
        result = invoke(*command.split(), "-", log=log)
        assert result.stdout.startswith("n (as it is today): ")
        assert "Do not compare it with what was spent" in result.stderr
        assert "rejected" not in result.stderr


def test_a_bound_that_is_not_the_optimum_gives_a_ratio_that_is_rounded_up(monkeypatch):
    monkeypatch.setattr(hindsight, "_MOST_STAGE_EDGES", -1)
    log = [PATH, arrival("d1", "ab"), event("update", id="u", change=[{"id": "ab", "cost": 3}])]
    line = invoke("replay", "-", "--reference", log=log).stdout
    assert "at least 3 (only a bound" in line
    assert line.endswith("ratio at most 3.334\n")


def test_a_network_that_only_closed_is_compared_as_ever():
    log = [PATH, arrival("d1", "ab"), event("close")]
    assert results("replay", "-", "--reference", log=log)[0]["basis"] == "unchanged"
    result = invoke("solve", "-", "--json", log=log)
    assert json.loads(result.stdout)["closed"]
    assert result.stderr == "n: closed. This is for the network as it ended.\n"


@pytest.mark.shared
@pytest.mark.parametrize("policy", ["guarded", "greedy"])
def test_no_policy_beats_hindsight_on_the_shared_lives(shared, policy):
    networks = replay(shared / "cases/random-lives.jsonl", reference=True, policy=policy).networks
    assert all(each.optimal and each.lower_bound <= each.cost for each in networks.values())
