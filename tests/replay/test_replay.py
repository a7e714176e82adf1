import json

import pytest
from msgspec.structs import replace

from stream_sndp import BoughtEdge, CostShare, InputError, Purchase, Rejection, ReplayError, replay
from stream_sndp._engine import Ledgers
from stream_sndp._events import encode
from tests.engine.storing import arrival, network

LOG = [
    event | {"network": "n"}
    for event in (
        network("ab:1", "bc:2", "ca:4", "cd:8", "ac:16"),
        arrival("d1", "ac", 2),
        arrival("d2", "ad", 2),
        arrival("d3", "bd", 1),
    )
]


def test_a_replay_reports_cost_optimum_and_ratio():
    log = [network("ab:2", "bc:2", "ac:3"), arrival(1, "ac", 1), arrival(2, "ab", 1), arrival(3, "az", 1)]
    result = replay([event | {"network": "n"} for event in log], reference=True, policy="greedy").networks[
        "n"
    ]
    assert (result.arrivals, result.rejections, result.cost) == (2, 1, 5)
    assert (result.optimum, result.optimal, result.ratio) == (4, True, 1.25)


def test_stored_answers_may_be_repeated_interleaved_and_from_other_sources():
    answers = [replace(a, source="0@7") if isinstance(a, Rejection) else a for a in replay(LOG).answers]
    by_topic = sorted(answers, key=lambda answer: type(answer).__name__)
    assert len(replay(LOG, by_topic + answers).answers) == 6
    assert len(replay(LOG, json.loads(encode(answers, "json"))).answers) == 6


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (
            lambda a: [*a[:4], replace(a[4], total=14), a[5]],
            r"event 4 \(arrival d3 of n\): its purchase \(seq 2\) differs in `total`: replayed 15, stored 14",
        ),
        (lambda a: a[:-1], r"event 4 .* lack its cost_share \(seq 2\)"),
        (lambda a: a[:3] + a[4:], r"event 3 .* lack its rejection \(infeasible\)"),
        (
            lambda a: [*a, replace(a[1], cost=0)],
            r"stored purchase \(seq 1\) of the network n answers no event",
        ),
        (lambda a: [a[0], a[1], replace(a[2], routes=[["ab", "cd"]]), *a[3:]], r"`routes\[0\]\[1\]`"),
    ],
)
def test_the_first_event_that_differs_is_named(damage, message):
    with pytest.raises(ReplayError, match=message):
        replay(LOG, damage(replay(LOG).answers))


def test_stored_answers_that_are_none_are_an_input_error():
    with pytest.raises(InputError, match="stored answer 1: not an answer"):
        replay(LOG, LOG)


def test_a_replay_keeps_the_revision_that_the_answers_record():
    answers = replay([LOG[0] | {"revision": 1}, *LOG[1:]]).answers
    assert replay(LOG).answers[0].revision == 3
    assert replay(LOG, answers).answers == answers


@pytest.mark.parametrize(("sent", "stored"), [(True, 1), ({"a": [0]}, {"a": [False]})])
def test_a_number_in_meta_is_no_truth_value(sent, stored):
    log = [LOG[0], LOG[1] | {"meta": sent}]
    opened, purchase, share = replay(log).answers
    with pytest.raises(ReplayError, match="differs in `meta`"):
        replay(log, [opened, purchase, replace(share, meta=stored)])


@pytest.mark.parametrize(
    ("kind", "fault", "message"),
    [
        (Purchase, {"seq": 2}, "expected seq 1"),
        (Purchase, {"total": 6}, "the total is 6, and should be 7"),
        (Purchase, {"cost": 6}, "the cost is 6"),
        (Purchase, {"edges": [BoughtEdge(id="ab", u="a", v="b", cost=2, round=1)]}, "cost of edge ab is 2"),
        (Purchase, {"edges": [BoughtEdge(id="ab", u="a", v="c", cost=1, round=1)]}, "other ends"),
        (Purchase, {"edges": [BoughtEdge(id="ab", u="a", v="b", cost=1, round=3)]}, "round"),
        (Purchase, {"edges": [BoughtEdge(id="ab", u="a", v="b", cost=1, round=1)] * 2}, "though it is held"),
        (CostShare, {"amount": 1}, "the share is 1"),
        (CostShare, {"t": "b"}, "another pair"),
        (CostShare, {"routes": [["ca"]]}, "1 routes for k = 2"),
        (CostShare, {"routes": [["ca"], ["ca"]]}, "share an edge"),
        (CostShare, {"routes": [["ca"], ["ac"]]}, "not held"),
        (CostShare, {"routes": [["ca"], ["ab"]]}, "no simple path"),
        (CostShare, {"routes": [["ca"], ["bc", "ab"]]}, "no simple path"),
        (Rejection, {"cut": ["ab"]}, "does not separate"),
        (Rejection, {"cut": ["cd", "ab"], "max_k": 2}, "k parts or more"),
        (Rejection, {"max_k": 0}, "max_k edges"),
    ],
)
def test_a_wrong_answer_from_the_engine_fails_verification(monkeypatch, kind, fault, message):
    apply = Ledgers.apply

    def faulty(*arguments):
        return [replace(each, **fault) if isinstance(each, kind) else each for each in apply(*arguments)]

    monkeypatch.setattr(Ledgers, "apply", faulty)
    with pytest.raises(ReplayError, match=message):
        replay(LOG)
