"""Several ends, ties, changed orders, outages, leases and bills, by example."""

import pytest

from stream_sndp._events import CostShare, Rejection, limits
from tests.engine.storing import StoredLedger, arrival, network, opened, request

TRIANGLE = "ab:4", "bc:3", "ac:5"


def modify(name, demand, **terms):
    return {"type": "modify", "id": name, "demand": demand, **terms}


def update(name, **fields):
    return {"type": "update", "id": name, **fields}


def test_routes_stop_at_the_first_end_and_end_keeps_them_apart():
    stored = opened("sx:1", "sx2:2", "xy:1", "sy:9", policy="greedy")
    _, near = stored.send(arrival(1, "sx", 2) | {"t": ["y", "x"]})
    _, apart = stored.send(arrival(2, "sx", 2, diverse=["end"]) | {"t": ["y", "x"]})
    assert (near.t, near.ends, near.shared_nodes) == ("x", ["x", "x"], ["x"])
    assert (sorted(apart.ends), apart.amount, apart.shared_nodes) == (["x", "y"], 9, None)


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"t": ["b"]}, "invalid_event", "2 to 64"),
        ({"t": ["b", "b"]}, "invalid_event", "twice"),
        ({"t": ["b", "a"]}, "invalid_event", "which is `s`"),
        ({"t": ["b", "q"]}, "unknown_node", "`t[1]`"),
        ({"diverse": ["end"]}, "infeasible", "several sites in `t`"),
        ({"diverse_from": ["nobody"]}, "unknown_demand", "`diverse_from[0]`"),
        ({"diverse_from": ["first"] * 17}, "limit_exceeded", "`diverse_from`"),
    ],
)
def test_a_bad_order_names_its_field(fields, code, words):
    stored = opened(*TRIANGLE)
    stored.send(arrival("first", "ab", 1))
    (refused,) = stored.send(arrival(1, "ab", 2) | fields)
    assert (refused.code, words in refused.message) == (code, True)


def test_a_tie_binds_both_ways_until_either_is_cancelled():
    stored = opened("st:1", "st2:2", restarts=True)
    stored.send(arrival("main", "st", 1))
    assert stored.send(arrival("backup", "st", 1, diverse_from=["main"]))[1].routes == [["st2"]]
    assert stored.send(update("cut", remove=["st"]))[1].code == "infeasible"
    stored.send({"type": "cancel", "id": "backup"})
    assert stored.send(update("again"))[2].routes == [["st2"]]


@pytest.mark.parametrize("backup", ["st", "ts", "su"])
def test_a_batch_finds_a_tied_pair_that_the_cheapest_first_route_would_block(backup):
    stored = opened("sa:1", "ab:1", "bt:1", "sb:3", "at:3", "tu:1")
    pair = [request("main", "st", 1), request("backup", backup, 1, diverse_from=["main"])]
    assert [type(each) for each in stored.send({"type": "batch", "arrivals": pair})[1::2]] == [CostShare] * 2


def test_a_modify_keeps_what_it_leaves_out_and_a_refused_one_changes_nothing():
    stored = opened(*TRIANGLE, restarts=True)
    first = arrival("d", "ac", 1, avoid={"nodes": ["b"]}, bandwidth=2, meta="bank")
    stored.send(first)
    before = dict(stored.fields)
    assert stored.send(modify("m", "d", k=2))[0].id == "m" and stored.fields == before
    assert stored.send(modify("m", "d", t="b"))[0].code == "invalid_event"
    purchase, share = stored.send(modify("m", "d", k=2, avoid=None))
    assert (purchase.cause, share.seq, share.routes[0], share.meta) == ("m", 2, ["ac"], "bank")
    record = stored.ledger.network.demand("d")
    assert (record.k, record.avoid, record.bandwidth, record.seq) == (2, None, 2, 2)
    assert stored.send(first) == stored.send(modify("m", "d", k=2, avoid=None)) == []
    assert (
        stored.send(modify("m", "d", k=2))[0].code == stored.send(first | {"k": 2})[0].code == "id_conflict"
    )


def test_only_a_modify_with_no_terms_moves_a_demand_to_shorter_routes():
    stored = opened("ab:4", "bc:3")
    stored.send(arrival("d", "ac", 1))
    stored.send(update("u", edges=network("ac:5!")["edges"]))
    assert stored.send(modify(1, "d", bandwidth=1))[1].routes == [["ab", "bc"]]
    assert stored.send(modify(2, "d"))[1].routes == [["ac"]]


def test_a_cancelled_demands_arrival_is_still_known_from_another():
    stored = opened(*TRIANGLE, restarts=True)
    for event in arrival("d", "ac", 1), {"type": "cancel", "id": "d"}:
        stored.send(event)
    assert stored.send(arrival("d", "ac", 1)) == []
    assert {stored.send(arrival("d", "ac", k))[0].code for k in (2, 10**30)} == {"id_conflict"}


def test_an_outage_is_counted_and_a_loss_leaves_the_other_route_which_is_billed():
    stored = opened(*TRIANGLE, restarts=True)
    for event in arrival("two", "ac", 2), arrival("one", "ab", 1):
        stored.send(event)
    (cut,) = stored.send(update("cut", down={"edges": ["ab"]}))
    assert (cut.impaired, cut.cut_off, cut.down) == (1, 1, 1)
    assert stored.ledger.network.quote("a", "c", 2).share.working == 1
    sold, refused = stored.send(update("sold", up={"edges": ["ab"]}, remove=["bc"]))
    assert (sold.impaired, sold.cut_off, refused.routes) == (1, 0, [["ac"]])
    *statements, settled = stored.send({"type": "settle", "id": "may", "term": 2})
    assert ([each.due for each in statements], settled.total, settled.unallocated) == ([2.5, 2], 4.5, 0)


def test_a_released_link_is_bought_again_and_a_returning_one_is_still_avoided():
    stored = opened("st:1", "st2:2", "st3:40", policy="greedy", restarts=True)
    stored.send(arrival("d", "st", 1, avoid={"edges": ["st"]}))
    assert (
        stored.send(update(1, change=[{"id": "st2", "cost": 3}], release=["st2"], remove=["st"]))[1].total
        == 5
    )
    back = {"id": "st", "u": "t", "v": "s", "cost": 1}
    assert stored.send(update(2, edges=[back], remove=["st2"]))[2].routes == [["st3"]]
    assert stored.send(arrival("other", "st", 2))[0].edges[0].id == "st"


def test_a_bill_by_the_period_is_never_refused_for_its_work(monkeypatch):
    stored = opened(*TRIANGLE)
    for number, pair in enumerate(["ab", "bc", "ac"]):
        stored.send(arrival(number, pair, 1, bandwidth=1))
    assert "`term`" in stored.send({"type": "settle", "id": "s"})[0].message
    monkeypatch.setattr(limits, "MAX_STEPS_PER_EVENT", 1_500)
    assert [each.unproven for each in stored.send({"type": "settle", "id": "s", "term": 1})[:-1]] == [
        False,
        True,
        True,
    ]


def test_an_easy_repair_is_not_starved_and_degraded_demands_take_turns(monkeypatch):
    stored = opened("ab:1", "ab2:1", "ca:1", "ca2:2", "de:1", restarts=True)
    for number in range(30):
        stored.send(arrival(number, "ab", 2))
    for event in arrival("last", "de", 1), arrival("clinic", "ca", 1), update("flood", remove=["ab2", "de"]):
        stored.send(event)
    monkeypatch.setattr(limits, "MAX_STEPS_PER_EVENT", 25_000)
    _, repair, _ = stored.send(update("digger", edges=network("de2:1")["edges"], remove=["ca"]))
    assert repair.demand == "clinic"
    assert [each.demand for number in range(3) for each in stored.send(update(number))[1::2]] == ["last"]


def test_a_batch_is_planned_again_when_a_price_limit_pushes_an_order_off_the_plan():
    entries = [request(0, "ce", 1, max_cost=41), request(1, "ea", 1)]
    totals = {}
    for revision in 2, 3:
        stored = opened("da:7", "ab:10", "cd:1", "ed:40", "eb:24", invest=0, revision=revision)
        totals[revision] = stored.send({"type": "batch", "arrivals": entries})[2].total
    assert totals == {2: 75, 3: 48}


@pytest.mark.parametrize(("revision", "is_refused"), [(2, True), (3, False)])
def test_risks_that_nothing_names_any_more_leave_room_under_the_limit(monkeypatch, revision, is_refused):
    monkeypatch.setattr(limits, "MAX_RISKS", 2)
    stored = opened("ab:1", revision=revision)
    answers = [stored.send(update(n, change=[{"id": "ab", "risks": [f"r{n}"]}]))[0] for n in range(3)]
    assert isinstance(answers[-1], Rejection) == is_refused
    assert stored.send(update("many", change=[{"id": "ab", "risks": [*"xyz"]}]))[0].code == "limit_exceeded"


def test_an_upgrade_to_3_has_an_id_and_one_to_2_then_does_nothing():
    stored = opened(*TRIANGLE, revision=2, invest=0.5)
    (refused,) = stored.send(modify("m", "d"))
    assert refused.message.endswith("send an `upgrade` with `revision` 3 first")
    (answer,) = stored.send({"type": "upgrade", "revision": 3})
    assert (answer.id, answer.revision, stored.ledger.network.definition.invest) == ("revision-3", 3, 500_000)
    assert stored.send({"type": "upgrade", "revision": 2, "invest": 2}) == []


@pytest.mark.parametrize("revision", [2, 3])
def test_opening_again_with_or_without_lengths_or_the_revision_is_a_harmless_repeat(revision):
    bare = network(*TRIANGLE)
    measured = bare | {"edges": [edge | {"length": 2, "risks": ["duct"]} for edge in bare["edges"]]}
    for first in bare, measured:
        stored = StoredLedger(restarts=True)
        stored.send(first | {"revision": revision})
        for again in bare, measured:
            halves = [
                again | {"part": n + 1, "parts": 2, "edges": again["edges"][2 * n : 2 * n + 2]}
                for n in (0, 1)
            ]
            assert [stored.send(each) for each in (again, again | {"revision": revision}, *halves)] == [
                []
            ] * 4
        limited = bare | {"edges": [edge | {"capacity": 1} for edge in bare["edges"]]}
        for other in limited, network("ab:4", "bc:3", "ac:6"), bare | {"revision": 5 - revision}:
            assert stored.send(other)[0].code == "id_conflict"
