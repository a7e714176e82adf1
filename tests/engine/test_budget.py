"""No event may do unbounded work. The limits are lowered here; benchmarks/extremes.py meets the real ones."""

from collections import Counter
from random import Random

import pytest

from benchmarks.streams import as_batches
from stream_sndp import replay
from stream_sndp._events import CostShare, Rejection, limits
from stream_sndp._importers.benchmarks.topohub import Topology
from stream_sndp._online import buyer, plans, shadow
from stream_sndp._replay import repairs
from tests.engine.storing import StoredLedger

GERMANY = Topology("germany50")


def served_alike(log):
    """The answers to each event, which must not depend on restarts and must have their proofs."""
    steady, restarted = StoredLedger(), StoredLedger(restarts=True)
    answers = [steady.send(event) for event in log]
    assert [restarted.send(event) for event in log] == answers
    assert steady.fields == restarted.fields
    assert len(replay([event | {"network": "n"} for event in log]).answers) == sum(map(len, answers))
    return answers


def count(answers, kind):
    return sum(isinstance(answer, kind) for answer in answers)


@pytest.mark.parametrize(
    ("limit", "value"), [("MAX_STEPS_PER_EVENT", 150_000), ("MAX_ANSWER_BYTES_PER_EVENT", 2_500)]
)
def test_a_batch_is_served_as_far_as_its_budget_goes_and_the_rest_when_sent_again(monkeypatch, limit, value):
    monkeypatch.setattr(limits, limit, value)
    arrivals = GERMANY.arrivals(80, 2, network="n")
    _, answers, *singly = served_alike(
        [GERMANY.network_event("n", policy="greedy"), *as_batches(arrivals, 80), *arrivals]
    )
    refused = [each for each in answers if isinstance(each, Rejection)]
    assert 0 < len(refused) < 80
    assert all(each.code == "limit_exceeded" and str(value) in each.message for each in refused)
    assert [each[1].demand for each in singly if each] == [each.id for each in refused]


def test_repairs_beyond_the_budget_wait_for_the_next_update(monkeypatch):
    monkeypatch.setattr(limits, "MAX_STEPS_PER_EVENT", 12_000)
    monkeypatch.setattr(repairs, "_SURELY_AFFORDABLE", 0)
    log = [GERMANY.network_event("n"), *GERMANY.arrivals(80, 2, network="n")]
    shares = [answers[1] for answers in served_alike(log)[1:]]
    uses = Counter(edge for share in shares for route in share.routes for edge in route)
    ((busiest, users),) = uses.most_common(1)
    twin = GERMANY.edges[int(busiest[1:])] | {"id": "twin"}
    log.append({"type": "update", "id": "cut", "edges": [twin], "remove": [busiest]})
    cut, *later = served_alike([*log, *({"type": "update", "id": number} for number in range(9))])[-10:]
    assert 0 < count(cut, Rejection) == users - count(cut, CostShare)
    assert sum(count(answers, CostShare) for answers in later) == count(cut, Rejection)


def test_a_settlement_beyond_the_budget_is_refused_and_can_be_had_offline(monkeypatch):
    stored = StoredLedger()
    for event in GERMANY.network_event("n"), *GERMANY.arrivals(30, 2, network="n"):
        stored.send(event)
    monkeypatch.setattr(limits, "MAX_STEPS_PER_EVENT", 9_000)
    (rejection,) = stored.send({"type": "settle", "id": "s"})
    assert (rejection.code, "--method fair" in rejection.message) == ("limit_exceeded", True)
    assert len(stored.ledger.network.dues()) == 30


@pytest.mark.parametrize("batch_size", [1, 10])
@pytest.mark.parametrize("steps", [0, 100, 450])
def test_a_shadow_that_takes_too_long_is_skipped_and_the_answer_says_so(monkeypatch, steps, batch_size):
    monkeypatch.setattr(shadow, "_EFFORT_PER_EVENT", steps)
    log = [GERMANY.network_event("n"), *as_batches(GERMANY.arrivals(30, 3, network="n"), batch_size)]
    shares = [each for answers in served_alike(log) for each in answers if isinstance(each, CostShare)]
    assert len(shares) == 30
    assert any(each.unguarded for each in shares)
    assert batch_size > 1 or all(each.amount == each.least_cost for each in shares if each.unguarded)


@pytest.mark.parametrize("steps", [0, 20_000, 200_000])
@pytest.mark.parametrize("requirements", [{}, {"diverse": ["node"]}])
def test_a_plan_that_is_cut_short_still_serves_everyone(monkeypatch, steps, requirements):
    monkeypatch.setattr(plans, "_EFFORT_PER_PLAN", steps)
    batches = as_batches(GERMANY.arrivals(40, 2, network="n"), 20)
    for batch in batches:
        batch["arrivals"] = [entry | requirements for entry in batch["arrivals"]]
    assert (
        sum(count(answers, CostShare) for answers in served_alike([GERMANY.network_event("n"), *batches]))
        == 40
    )


def test_a_heavy_batch_on_a_dense_network_uses_its_cheapest_edges_where_they_do(monkeypatch):
    monkeypatch.setattr(buyer, "_HEAVY_STEPS", 10_000)
    draw = Random(1).random
    towns = [{"id": node, "x": 1000 * (node % 2) + draw(), "y": draw()} for node in range(80)]
    entries = [{"id": node, "s": node, "t": node + 40, "k": 2} for node in range(4)] + [
        {"id": "across", "s": 8, "t": 9, "k": 2}
    ]
    _, answers = served_alike(
        [{"type": "network", "metric": "euclidean", "nodes": towns}, {"type": "batch", "arrivals": entries}]
    )
    assert [each.unproven for each in answers[1::2]] == [True] * 4 + [False]
