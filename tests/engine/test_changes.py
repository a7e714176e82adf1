"""Updates, cancellations, settlements and closing, by example. test_lives.py has them at random."""

import pytest

from stream_sndp._engine import Ledger
from stream_sndp._events import limits
from tests.engine.storing import StoredLedger, arrival, network, opened

TRIANGLE = "ab:4", "bc:3", "ac:5"


def update(update_id, *edges, **fields):
    return {"type": "update", "id": update_id, "edges": network(*edges)["edges"], **fields}


def kinds(answers):
    return [getattr(each, "code", each.__struct_config__.tag) for each in answers]


def dues(stored, settlement="bills"):
    *statements, settled = stored.send({"type": "settle", "id": settlement})
    return {each.demand: each.due for each in statements}, settled.unallocated


def test_a_lost_link_degrades_a_demand_until_an_update_lets_it_be_served():
    stored = opened(*TRIANGLE, restarts=True)
    stored.send(arrival("d", "ac", 2, max_cost=12, meta="ours"))
    updated, rejection = stored.send(update("cut", remove=["bc"]))
    assert (updated.nodes, updated.edges) == (3, 2)
    assert (rejection.id, rejection.cause, rejection.cut, rejection.meta) == ("d", "cut", ["ac"], "ours")
    assert kinds(stored.send(update("no help", "bd:1"))) == ["network_updated"]
    assert [each.state for each in stored.ledger.network.statuses()] == ["degraded"]
    _, purchase, share = stored.send(update("new link", "dc:99"))
    assert (purchase.seq, purchase.cause, purchase.total, share.meta) == (2, "new link", 112, "ours")
    assert stored.ledger.network.degraded_count == 0
    assert stored.ledger.network.connection("d").purchase.total == 12


def test_a_new_link_elsewhere_can_make_a_shared_risk_avoidable():
    stored = opened(*TRIANGLE)
    stored.send(arrival("d", "ac", 2, diverse=["risk"], except_risks="unavoidable"))
    door = [{"id": edge, "risks": ["door"]} for edge in ("ab", "ac")]
    assert kinds(stored.send(update("survey", change=door))) == ["network_updated"]
    stored.restarts = True
    _, _, share = stored.send(update("side entrance", "ad:7", "dc:7"))
    assert (share.amount, share.shared_risks) == (14, None)


def test_money_spent_stays_spent():
    stored = opened(*TRIANGLE, policy="greedy")
    stored.send(arrival(1, "ab", 1))
    stored.send(update("u", change=[{"id": "ab", "cost": 1, "owned": True}, {"id": "bc", "cost": 2}]))
    assert stored.send(arrival(2, "ac", 1))[0].total == 6
    assert [each.cost for each in stored.ledger.network.purchases()] == [4, 2]
    assert stored.send({"type": "cancel", "id": 2})[0].idle == ["bc"]


def test_lengths_can_be_added_to_a_network_that_had_none():
    stored = opened(*TRIANGLE, restarts=True)
    lengths = [{"id": edge, "length": 2} for edge in ("ab", "bc")]
    assert "would leave without one: ac" in stored.send(update("u", change=lengths))[0].message
    stored.send(update("u", change=lengths, remove=["ac"]))
    assert stored.send(arrival(1, "ac", 1, max_length=4))[1].lengths == [4]
    assert kinds(stored.send(update("v", "cd:1"))) == ["invalid_event"]


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"edges": [{"u": "a", "v": "z", "cost": 1}]}, "invalid_event", "missing required field `id`"),
        ({"change": [{"id": "ab", "owned": False}]}, "invalid_event", "can only become true"),
        ({"change": [{"id": "ab", "u": "c"}]}, "invalid_event", "unknown field `u`"),
        ({"remove": ["ab", "ab"]}, "invalid_event", "`remove[1]`"),
        ({"nodes": [{"id": "a"}]}, "id_conflict", "has the node a already"),
        ({"edges": network("ab:1")["edges"]}, "id_conflict", "use `change`"),
        ({"edges": [{"id": "ac", "u": "a", "v": "b", "cost": 1}]}, "id_conflict", "it joined a and c"),
        ({"release": ["ac"]}, "unknown_edge", "`release[0]`"),
        ({"down": {"nodes": ["zz"]}}, "unknown_node", "`down.nodes[0]`"),
        ({"up": {"risks": ["zz"]}}, "unknown_risk", "`up.risks[0]`"),
        ({"id": "revision-3"}, "id_conflict", "`upgrade`"),
        ({"id": "first"}, "id_conflict", "another update"),
        ({"change": [{"id": "ab", "cost": 1}, {"id": "zz", "cost": 1}]}, "unknown_edge", "`change[1].id`"),
        ({"remove": ["ab", "ac"]}, "unknown_edge", "has been removed"),
        (
            {"change": [{"id": "ab", "cost": limits.MAX_TOTAL_COST}]},
            "limit_exceeded",
            "sum of all edge costs",
        ),
        ({"change": [{"id": "ab", "cost": 1e99}]}, "limit_exceeded", "`change[0]`"),
    ],
)
def test_a_faulty_update_changes_nothing(fields, code, words):
    stored, untouched = opened(*TRIANGLE), opened(*TRIANGLE)
    for each in stored, untouched:
        each.send(update("first", remove=["ac"]))
    (rejection,) = stored.send(update("u", "cd:1") | fields)
    assert rejection.code == code
    assert words in rejection.message
    for event in update("u", "cd:2"), arrival(1, "ad", 1):
        assert stored.send(event) == untouched.send(event)
    assert stored.fields == untouched.fields


def test_the_limit_on_edges_counts_removed_ones(monkeypatch):
    monkeypatch.setattr(limits, "MAX_EDGES", 3)
    stored = opened(*TRIANGLE)
    stored.send(update("u", remove=["ab"]))
    assert kinds(stored.send(update("v", "ba:1"))) == ["limit_exceeded"]


def test_an_update_in_parts_takes_effect_with_the_last_and_is_known_again():
    stored, whole = opened(*TRIANGLE, restarts=True), update("u", "cd:1", remove=["ab"])
    parts = [update("u", "cd:1", part=1, parts=2), update("u", remove=["ab"], part=2, parts=2)]
    assert stored.send(parts[1]) == []
    assert kinds(stored.send(parts[0])) == ["network_updated"]
    assert [stored.send(event) for event in (*parts, whole)] == [[], [], []]
    assert not [field for field in stored.fields if field.startswith(("part", "uploads"))]


def test_a_complete_metric_takes_no_updates():
    stored = StoredLedger()
    stored.send(
        {"type": "network", "metric": "euclidean", "nodes": [{"id": n, "x": n, "y": 0} for n in range(3)]}
    )
    assert kinds(stored.send(update("u"))) == ["invalid_event"]


def test_routes_are_kept_when_the_network_outgrows_short_edge_numbers():
    stored = opened(*TRIANGLE, policy="greedy")
    stored.send(arrival("early", "ab", 1))
    spurs = [{"id": spur, "u": "c", "v": "z", "cost": 9} for spur in range(2**16)]
    stored.send(
        {"type": "update", "id": "many", "edges": [*spurs, {"id": "last", "u": "b", "v": "z", "cost": 1}]}
    )
    stored.send(arrival("late", "az", 1))
    stored.restarts = True
    repairs = stored.send(update("cut", remove=["ab"]))[2::2]
    assert [each.routes for each in repairs] == [[["ac", "bc"]], [["ac", "bc", "last"]]]
    assert stored.ledger.network.connection("late").share.routes == [["ab", "last"]]


@pytest.mark.parametrize(("points", "is_stored"), [(3, True), (limits.MAX_COURSE_POINTS, False)])
def test_large_courses_stay_out_of_the_stored_state(points, is_stored):
    edges = [{"u": "a", "v": "b", "cost": 1, "course": [[8, 50]] * points}] * 10
    stored = StoredLedger()
    stored.send({"type": "network", "edges": edges})
    assert len(stored.ledger.network.topology.courses[9]) == points
    assert bool(Ledger.restore("n", stored.fields).network.topology.courses) == is_stored


def test_a_demand_pays_for_what_it_uses_whenever_it_came():
    stored = opened("ab:6", "bc:3", policy="greedy")
    for demand in arrival("long", "ac", 1), arrival("short", "ab", 1), arrival("twin", "ba", 1):
        stored.send(demand)
    assert dues(stored) == ({"long": 5, "short": 2, "twin": 2}, 0)


def test_an_edge_that_nobody_uses_goes_by_room_and_then_to_nobody():
    stored = opened("ab:6", "bc:3", "cd:2", policy="greedy")
    for demand in (
        arrival("gone", "cd", 1),
        arrival("long", "ac", 1),
        arrival("short", "ab", 1),
        arrival("tail", "bc", 1),
    ):
        stored.send(demand)
    stored.send({"type": "cancel", "id": "gone"})
    # By use 4.5, 3 and 1.5, which leave the same again as room.
    assert dues(stored) == ({"long": 5.5, "short": 3.666667, "tail": 1.833333}, 0)
    for demand in "long", "short":
        stored.send({"type": "cancel", "id": demand})
    assert dues(stored, "later") == ({"tail": 3}, 8)


def test_repeats_have_no_answer_and_ids_stay_used():
    stored = opened(*TRIANGLE, restarts=True)
    events = arrival(1, "ab", 1), {"type": "cancel", "id": 1}, {"type": "settle", "id": 1}, update(1)
    assert all(map(stored.send, events))
    assert not any(map(stored.send, events))
    others = arrival(1, "ac", 1), {"type": "settle", "id": 1, "meta": 0}, {"type": "cancel", "id": 2}
    assert [stored.send(event)[0].code for event in others] == [
        "id_conflict",
        "id_conflict",
        "unknown_demand",
    ]


def test_closing_frees_the_state_and_keeps_the_name():
    stored = opened(*TRIANGLE, restarts=True)
    forecast = {"type": "forecast", "demands": [{"s": "a", "t": "b", "k": 1, "p": 1}]}
    for event in arrival(1, "ac", 2), forecast, update("u"), update("unfinished", part=1, parts=2):
        stored.send(event)
    assert stored.send({"type": "close"})[0].total == 12
    assert set(stored.fields) == {"network", "closed"}
    assert [stored.send(event) for event in (network(*TRIANGLE), update("u"), {"type": "close"})] == [
        [],
        [],
        [],
    ]
    for event in network("ab:1"), arrival(2, "ab", 1), update("v"), {"type": "settle", "id": "s"}:
        assert kinds(stored.send(event)) == ["unknown_network"]
