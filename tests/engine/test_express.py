"""The express and the desk are the same function: equal answers, and equal stored bytes."""

from collections import Counter
from random import Random

import pytest

from stream_sndp import Engine, Rejected
from stream_sndp._engine import Ledger, desk
from stream_sndp._engine.express import Express
from stream_sndp._events import encode, limits, parse_event
from stream_sndp._in_process import _InProcess
from stream_sndp._routing import core
from tests.lives import random_life, random_orders


@pytest.fixture
def taken(monkeypatch):
    """How often the express served without buying, bought, or left an order to the desk."""
    counts, arrive = Counter(), Express.arrive

    def counted(*arguments):
        connection = arrive(*arguments)
        counts["left" if connection is None else "bought" if connection.purchase.edges else "free"] += 1
        return connection

    monkeypatch.setattr(Express, "arrive", counted)
    return counts


def outcomes(log):
    ledger = Ledger("n")
    ledger.tracks_demands = True
    applied = (ledger.apply(parse_event(event | {"network": "n"}), "here") for event in log)
    return [(encode([each.answers, each.demands], "json"), list(each.changes.items())) for each in applied]


def assert_as_the_desk(log):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(desk, "suits", lambda _: False)
        expected = outcomes(log)
    assert outcomes(log) == expected


def plain_log(seed, **header):
    """Many ties, edges that cost nothing, and orders that repeat, cannot be served or name no site."""
    draw = Random(seed)
    size, dearest = draw.randint(4, 40), draw.choice([3, 1000])
    edges = [
        {"u": u, "v": v, "cost": draw.randint(0, dearest) / 4, "owned": draw.random() < 0.05}
        | ({"length": draw.randint(1, 4), "risks": [draw.randrange(5)]} if seed % 2 else {})
        for u, v in (draw.sample(range(size), 2) for _ in range(draw.randint(size, 3 * size)))
    ]
    log = [{"type": "network", "edges": edges, **header}]
    for number in range(40):
        s, t = draw.sample(range(size + 1), 2)
        order = {"id": draw.randint(number // 2, 4 * number), "s": s, "t": t, "k": draw.choice([1, 2, 2, 3])}
        log.append({"type": "arrival", **order, "meta": draw.choice([None, None, {"n": number}])})
    return log


@pytest.mark.parametrize("merges_core", [False, True])
@pytest.mark.parametrize(
    "header", [{}, {"policy": "greedy"}, {"revision": 2}, {"invest": 0}, {"invest": 0.05, "k_max": 2}]
)
def test_plain_orders(header, merges_core, taken, monkeypatch):
    if merges_core:
        monkeypatch.setattr(core, "_LEAST_NODES", 0)
    for seed in range(25):
        assert_as_the_desk(plain_log(seed, **header))
    assert min(taken["free"], taken["bought"], taken["left"]) > 50


@pytest.mark.parametrize("life", [random_life, random_orders])
def test_between_other_events(life, taken, monkeypatch):
    monkeypatch.setattr(core, "_LEAST_NODES", 0)
    for seed in range(20):
        draw, (opening, *events) = Random(seed), life(seed, most_nodes=10)
        sites, log = sorted({str(edge[end]) for edge in opening["edges"] for end in "uv"}), [opening]
        for number, event in enumerate(events):
            s, t = draw.sample(sites, 2)
            log += [event, {"type": "arrival", "id": f"plain{number}", "s": s, "t": t, "k": 1 + number % 2}]
        assert_as_the_desk(log)
    assert min(taken["free"], taken["bought"]) > 5


def test_where_the_papers_guard_forbids_the_cheapest_routes(taken):
    hops = 30
    edges = [{"u": hop, "v": hop + 1, "cost": cost} for cost in (1, 2 * hops) for hop in range(hops)]
    log = [{"type": "network", "edges": [*edges, {"u": 0, "v": hops, "cost": 2 * hops + 1}], "invest": 0}]
    log += [{"type": "arrival", "id": hop, "s": hop, "t": hop + 1, "k": 2} for hop in range(hops)]
    assert any(b"dearer_by_guard" in answers for answers, _ in outcomes(log)) and taken["left"]
    assert_as_the_desk(log)


@pytest.mark.parametrize(("limit", "value"), [("MAX_SPEND", 400), ("MAX_ANSWER_BYTES", 300)])
def test_at_the_limits(limit, value, monkeypatch):
    monkeypatch.setattr(limits, limit, value)
    monkeypatch.setattr(desk, "_MOST_SPEND", limits.MAX_SPEND * 10**6)
    logs = [plain_log(seed) for seed in range(6)]
    assert any(b"limit_exceeded" in answers for log in logs for answers, _ in outcomes(log))
    for log in logs:
        assert_as_the_desk(log)


def test_connect_answers_as_its_event_would(taken, monkeypatch):
    calls = [
        *[
            (("n", s, t, 2), {})
            for s, t in [("0", "1"), (1, 2), (2, 2), (0, "9"), ("", 1), (0, [1, 2]), (0, True)]
        ],
        *[(("n", 0, 3, k), {}) for k in (1, 0, -1, True, 2.0, 3, 33, 2**70)],
        *[
            (("n", 1, 3, 1), {"id": name})
            for name in ("a", "a", 7, "", "é", "\ud800", "x" * 999, "d10", "d11")
        ],
        *[(("n", 0, 2, 1), {})] * 4,
        (("other", 0, 1, 1), {}),
        ((["n"], 0, 1, 1), {}),
    ]

    def answers():
        engine, given = Engine(), []
        engine.open("n", [(site, (site + 1) % 4, 1 + site) for site in range(4)])
        for arguments, keywords in calls:
            try:
                given.append(engine.connect(*arguments, **keywords))
            except Rejected as error:
                given.append(error.rejection)
        return given

    at_once = answers()
    assert taken["free"] and taken["bought"]
    monkeypatch.setattr(_InProcess, "connect_at_once", lambda *_: None)
    monkeypatch.setattr(desk, "suits", lambda _: False)
    assert at_once == answers()
