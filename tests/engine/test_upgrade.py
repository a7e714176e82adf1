"""Networks of revision 1 in a version that has revision 2."""

import base64
import json
from pathlib import Path

import pytest

from stream_sndp._client.splitting import messages_for
from stream_sndp._engine import Ledger
from stream_sndp._events import CostShare, decode_event, decode_value, encode
from stream_sndp._logs.reading import load_events
from tests.engine.storing import StoredLedger, arrival, network, opened, request

GOLDEN = Path(__file__).parents[1] / "golden"
TRIANGLE = "ab:4", "bc:3", "ac:5"
UPGRADE = {"type": "upgrade", "revision": 2}
ADDITIONS = [
    arrival(1, "ac", 2, diverse=["node"]),
    arrival(2, "ac", 2, max_cost=99),
    {"type": "batch", "arrivals": [request(3, "ac", 1, avoid={"nodes": ["b"]})]},
    {"type": "update", "id": "u"},
    {"type": "cancel", "id": 1},
    {"type": "settle", "id": "s"},
    {"type": "close"},
]


@pytest.mark.parametrize("policy", ["guarded", "greedy"])
def test_revision_1_refuses_the_additions_until_it_is_upgraded(policy):
    stored = opened(*TRIANGLE, policy=policy, revision=1, restarts=True)
    for event in ADDITIONS:
        (rejection,) = stored.send(event)
        assert rejection.code == "invalid_event"
        assert "send an `upgrade`" in rejection.message
    assert stored.send(arrival(9, "ab", 1.0))[0].message == "`k`: expected `int`, got `decimal`"
    assert decode_value(stored.fields["network"])["format"] == 1
    assert stored.send(UPGRADE)[0].revision == 2
    assert decode_value(stored.fields["network"])["format"] == 2
    assert stored.send(UPGRADE) == []
    assert not any(hasattr(answer, "code") for event in ADDITIONS for answer in stored.send(event))


@pytest.mark.parametrize("policy", ["paper", "metric"])
def test_the_published_algorithms_take_lengths_and_name_a_policy_that_honours_them(policy):
    event, stored = network(*TRIANGLE, policy=policy, root="a"), StoredLedger(restarts=True)
    event["edges"] = [edge | {"length": 1, "risks": ["duct"]} for edge in event["edges"]]
    assert "guarded" in stored.send(event | {"invest": 1})[0].message
    assert stored.send(event)[0].revision == 1
    for addition in [*ADDITIONS, UPGRADE]:
        (rejection,) = stored.send(addition)
        assert (rejection.code, "guarded" in rejection.message) == ("invalid_event", True)
    assert stored.send(arrival(1, "ac", 2))[1].lengths is None


@pytest.mark.parametrize(
    ("fields", "code"),
    [({"revision": 4}, "invalid_event"), ({"revision": 1}, "invalid_event"), ({"invest": 2}, "id_conflict")],
)
def test_an_upgrade_that_cannot_be_is_refused(fields, code):
    assert opened(*TRIANGLE, revision=2).send(UPGRADE | fields)[0].code == code


@pytest.mark.parametrize("policy", ["guarded", "greedy", "paper", "metric"])
def test_revision_1_stores_the_bytes_that_were_released(policy):
    state, ledger, fields = json.loads((GOLDEN / f"{policy}-1/state.json").read_text()), Ledger("golden"), {}
    for source, event in list(load_events(GOLDEN / f"{policy}-1/log.jsonl"))[: state["events"]]:
        fields |= ledger.apply(event, source).changes
    assert fields == {field: base64.b64decode(data) for field, data in state["fields"].items()}


@pytest.mark.parametrize("policy", ["guarded", "greedy"])
def test_an_upgraded_network_repairs_the_routes_that_revision_1_published(policy):
    steady, restarted = StoredLedger(), StoredLedger(restarts=True)

    def send(event):
        answers = steady.send(event | {"network": "n"})
        assert restarted.send(event | {"network": "n"}) == answers
        return answers

    log = map(json.loads, (GOLDEN / f"{policy}-1/log.jsonl").read_text().splitlines())
    shares = [answer for event in log for answer in send(event) if isinstance(answer, CostShare)]
    send(UPGRADE)
    assert [restarted.ledger.network.connection(share.demand).share for share in shares] == shares
    lost = shares[0].routes[0][0]
    answered = {
        getattr(each, "demand", None) or each.id
        for each in send({"type": "update", "id": "u", "remove": [lost]})[1:]
    }
    assert answered == {share.demand for share in shares if any(lost in route for route in share.routes)}


@pytest.mark.parametrize("most_bytes", [10**6, 400])
@pytest.mark.parametrize("is_upgraded", [False, True])
def test_the_same_file_read_with_lengths_and_risks_is_a_harmless_repeat(most_bytes, is_upgraded):
    def send(event, contract=2):
        payload = encode(event | {"network": "n"}, "json")
        parts = messages_for(payload, decode_event(payload), most_bytes)
        return [
            answer
            for part in parts
            for answer in ledger.apply(decode_event(part, contract), "", contract).answers
        ]

    ledger, edges = Ledger("n"), [{"u": node, "v": node + 1, "cost": 1} for node in range(20)]
    released = {"type": "network", "nodes": [{"id": node} for node in range(21)], "edges": edges}
    assert send(released, contract=1)[0].revision == 1
    if is_upgraded:
        send(UPGRADE)
    surveyed = [edge | {"length": 2, "risks": ["duct"]} for edge in edges]
    assert send(released | {"edges": surveyed}) == send(released | {"edges": surveyed}) == []
    assert {each.code for each in send(released | {"edges": surveyed[1:]})} == {"id_conflict"}


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (UPGRADE, "`type` must be network, forecast, arrival or batch, not upgrade"),
        (arrival(1, "ab", 1, max_length=5, diverse=7), "unknown field `max_length`"),
        (
            {"type": "batch", "arrivals": [request(1, "ab", 1, avoid=None)]},
            "`arrivals[0]`: unknown field `avoid`",
        ),
        (network("ab:1", invest=0), "unknown field `invest`"),
        (network("ab:1", revision=2), "`revision`: this version has revision 1 of guarded, not 2"),
        (
            {"type": "network", "edges": [{"u": 1, "v": 2, "cost": 1, "risks": []}]},
            "`edges[0]`: unknown field `risks`",
        ),
    ],
)
def test_contract_1_refuses_the_additions_in_the_words_of_the_release(event, message):
    ledger = opened(*TRIANGLE, revision=1).ledger
    (rejection,) = ledger.apply(decode_event(encode(event | {"network": "n"}, "json"), 1), "", 1).answers
    assert (rejection.code, rejection.message) == ("invalid_event", message)
