import json
from decimal import Decimal

import pytest

from stream_sndp import Purchase, Rejection
from stream_sndp._engine import Ledger, NewerStateError, StateError
from stream_sndp._events import decode_value, encode, limits
from tests.engine.storing import StoredLedger, arrival, network, opened, request

policies = pytest.mark.parametrize("policy", ["guarded", "paper", "greedy"])


def plain(answers):
    return json.loads(encode(answers, "json"))


def test_answers_have_the_fields_of_the_contract():
    stored = StoredLedger()
    assert plain(stored.send(network("ab:148.5", "bc:90!", "ac:300", "cd:75", k_max=3, revision=1))) == [
        {"type": "network_opened", "network": "n", "policy": "guarded", "revision": 1, "seed": 0}
        | {"nodes": 4, "edges": 4}
    ]
    purchase, share = plain(stored.send(arrival("d1", "ac", 2, meta={"order": [7, 0.5]})))
    common = {"network": "n", "seq": 1, "demand": "d1", "meta": {"order": [7, 0.5]}}
    assert purchase == common | {"type": "purchase", "cost": 448.5, "total": 448.5} | {
        "edges": [
            {"id": "ab", "u": "a", "v": "b", "cost": 148.5, "round": 1},
            {"id": "ac", "u": "a", "v": "c", "cost": 300, "round": 2},
        ]
    }
    assert share == common | {"type": "cost_share", "s": "a", "t": "c", "k": 2, "amount": 448.5} | {
        "routes": [["ab", "bc"], ["ac"]]
    }
    assert plain(stored.send(arrival("d9", "ad", 2))) == [
        {"type": "rejection", "network": "n", "id": "d9", "code": "infeasible", "max_k": 1, "cut": ["cd"]}
        | {
            "message": "a and d have at most 1 edge-disjoint path: every route crosses cd (c-d)",
            "source": "here",
        }
    ]


@policies
def test_parallel_edges_stay_apart(policy):
    stored = opened("ab:1", "ba:999", policy=policy)
    assert [stored.send(arrival(k, "ab", k))[0].total for k in (1, 2)] == [1, 1000]
    assert stored.send(arrival(3, "ab", 3))[0].cut == ["ab", "ba"]


@policies
def test_zero_costs_are_bought_and_a_self_loop_never(policy):
    purchase, _ = opened("ab:0", "bc:0", "ca:7", "aa:0", policy=policy).send(arrival(1, "ac", 2))
    assert (purchase.total, sorted(edge.id for edge in purchase.edges)) == (7, ["ab", "bc", "ca"])


@policies
def test_a_node_without_edges_is_known_but_has_no_path(policy):
    (rejection,) = opened("ab:2", nodes=[{"id": "z"}], policy=policy).send(arrival(1, "az", 1))
    assert (rejection.code, rejection.max_k, rejection.cut) == ("infeasible", 0, [])


@policies
def test_a_network_may_have_no_edges(policy):
    assert opened(policy=policy).send(arrival(1, "ab", 1))[0].code == "unknown_node"


@policies
def test_an_arrival_that_needs_nothing_gets_an_empty_purchase(policy):
    purchase, share = opened("ab:4!", "bc:1", "ac:1", policy=policy).send(arrival(1, "ab", 1))
    assert (purchase.edges, purchase.total, share.routes) == ([], 0, [["ab"]])


def test_totals_are_exact_to_the_last_micro():
    assert opened("ab:0.1", "bc:0.2").send(arrival(1, "ac", 1))[0].total == 0.3
    stored = StoredLedger()
    edges = [{"u": 1, "v": 2, "cost": Decimal("999999999999.000001")}, {"u": 2, "v": 3, "cost": 0.0000025}]
    stored.send({"type": "network", "edges": edges})
    purchase, _ = stored.send(arrival(1, "13", 1))
    assert b'"total":999999999999.000003,' in encode(purchase, "json")
    assert [edge.id for edge in purchase.edges] == ["e0", "e1"]


def test_a_repeat_is_known_in_either_encoding_and_with_ids_as_numbers():
    stored = opened("12:0.1", meta={"a": 1, "b": 2})
    stored.send(arrival("7", "12", 1, meta={"a": 0.1, "b": 2}))
    repeats = [network("12:0.1", meta={"b": 2, "a": 1}), arrival(7, (1, 2), 1, meta={"b": 2, "a": 0.1})]
    assert [stored.send(encode({"network": "n"} | event, "msgpack")) for event in repeats] == [[], []]


def test_a_late_repeat_of_a_forecast_does_not_replace_its_successor():
    stored = opened("ab:1", "bc:1")
    first, second = ({"type": "forecast", "demands": [{"s": "a", "t": t, "k": 1, "p": 0.5}]} for t in "bc")
    assert [stored.send(event) for event in (first, second, first)] == [[], [], []]
    assert stored.ledger.network.forecast.pairs.tolist() == [[0, 2, 1]]


@policies
def test_each_entry_of_a_batch_is_answered_on_its_own_in_order(policy):
    entries = [request(1, "ab", 1), request(2, "ab", True), request(1, "ab", 1), request(1, "ac", 1)]
    entries += [request(3, "ac", 2), 7, request(3, "aq", 1), request(3, "ac", 1)]
    answers = opened("ab:1", "bc:2", policy=policy).send({"type": "batch", "arrivals": entries})
    rejections = [answer for answer in answers if isinstance(answer, Rejection)]
    assert [
        (each.demand, each.total) if isinstance(each, Purchase) else (each.id, each.code)
        for each in answers
        if isinstance(each, Purchase | Rejection)
    ] == [
        ("1", 1),
        ("2", "invalid_event"),
        ("1", "id_conflict"),
        ("3", "infeasible"),
        (None, "invalid_event"),
        ("3", "unknown_node"),
        ("3", 3),
    ]
    assert len({(each.source, each.id) for each in rejections}) == len(rejections)


def test_each_entry_of_a_batch_for_an_unknown_network_is_rejected():
    answers = StoredLedger().send({"type": "batch", "arrivals": [request(1, "ab", 1), request(2, "ab", 1)]})
    assert [(each.id, each.code) for each in answers] == [("1", "unknown_network"), ("2", "unknown_network")]


@policies
@pytest.mark.parametrize("in_batch", [False, True])
def test_an_answer_too_large_for_a_broker_is_rejected_without_a_trace(policy, in_batch):
    size = limits.MAX_ANSWER_BYTES // 250
    edges = [{"id": f"{node:0256}", "u": node, "v": node + 1, "cost": 1} for node in range(size)]
    tried, untried = StoredLedger(), StoredLedger()
    for stored in tried, untried:
        stored.send({"type": "network", "policy": policy, "edges": edges})
    far, near = request("far", (0, size), 1), request("near", (0, 5), 1)
    if in_batch:
        rejection, *answers = tried.send({"type": "batch", "arrivals": [far, near]})
    else:
        rejection, *answers = tried.send({"type": "arrival"} | far) + tried.send({"type": "arrival"} | near)
    assert (rejection.id, rejection.code) == ("far", "limit_exceeded")
    assert str(limits.MAX_ANSWER_BYTES) in rejection.message
    assert answers == untried.send({"type": "arrival"} | near)
    assert tried.fields == untried.fields


@pytest.mark.parametrize(
    "change", [{"format": 4}, {"header": {"revision": 4}}, {"header": {"policy": "later"}}]
)
def test_state_of_a_newer_version_is_refused(change):
    definition = decode_value(opened("ab:1").fields["network"])
    definition |= change | {"header": definition["header"] | change.get("header", {})}
    with pytest.raises(NewerStateError, match="newer version"):
        Ledger.restore("n", {"network": encode(definition, "msgpack")})


@pytest.mark.parametrize("lost", ["network", "1"])
def test_state_with_a_field_missing_is_refused(lost):
    stored = opened("ab:1", "bc:1")
    stored.send(arrival(1, "ab", 1))
    stored.send(arrival(2, "ac", 1))
    del stored.fields[lost]
    with pytest.raises(StateError, match="damaged"):
        Ledger.restore("n", stored.fields)
