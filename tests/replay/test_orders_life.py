"""Each check of bandwidth, several ends, ties, `modify`, outages and periods fails on a false answer."""

import pytest
from msgspec.structs import replace

from stream_sndp import ReplayError, replay
from stream_sndp._events import BoughtModules
from stream_sndp._replay import repairs
from tests.engine.storing import arrival
from tests.replay.test_verifier import answered, changed, edge, rejected, update, verify, without


def opening(*edges):
    return {"type": "network", "policy": "greedy", "edges": list(edges)}


def modify(name, demand, **terms):
    return {"type": "modify", "id": name, "demand": demand, **terms}


def modules(*bought):
    return [BoughtModules(edge=name, capacity=size, cost=cost, count=n) for name, size, cost, n in bought]


def both(*damages):
    def damage(answers, steps):
        for each in damages:
            answers = each(answers, steps)
        return answers

    return damage


def paying(cost, total, **fields):
    return both(changed(0, cost=cost, total=total, **fields), changed(1, amount=cost))


def answers_of(label):
    return lambda answers, steps: steps[label][1]


MENU = [{"capacity": 10, "cost": 12}, {"capacity": 100, "cost": 48}]
LIVES = {
    "room": {
        "open": opening(
            edge("ab", 90) | {"modules": MENU},
            edge("bc", 30) | {"capacity": 40},
            edge("bc2", 70) | {"capacity": 5},
            edge("ad", 5) | {"modules": MENU},
        ),
        "first": arrival("first", "ab", 1, bandwidth=25),
        "spare": arrival("spare", "ac", 1, bandwidth=5),
        "wide": arrival("wide", "bc", 1, bandwidth=36),
        "two wide": arrival("two wide", "bc", 2, bandwidth=36, diverse=["node"]),
        "dear": arrival("dear", "ab", 1, bandwidth=50, max_cost=1),
        "grow": modify("grow", "spare", bandwidth=40),
        "too wide": modify("too wide", "spare", bandwidth=41),
        "nobody": modify("nobody", "x"),
        "shrink": update("shrink", change=[{"id": "bc", "capacity": 39}]),
        "price": update("price", change=[{"id": "bc", "cost": 60}]),
        "vague": arrival("vague", "ab", 1),
        "old bill": {"type": "settle", "id": "old bill"},
        "bill": {"type": "settle", "id": "bill", "term": 2},
        "cancel": {"type": "cancel", "id": "spare"},
        "freed": arrival("freed", "bc", 1, bandwidth=36),
        "release": update("release", release=["ab"]),
    },
    "ends": {
        "open": opening(edge("sx", 1), edge("sx2", 2), edge("xy", 1), edge("sy", 9)),
        "any": arrival("any", "sx", 2) | {"t": ["x", "y"]},
        "apart": arrival("apart", "sx", 2, diverse=["end"]) | {"t": ["x", "y"]},
        "three": arrival("three", "sx", 3, diverse=["end"]) | {"t": ["x", "y"]},
    },
    "ties": {
        "open": opening(
            edge("sm", 1, risks=["duct"]),
            edge("mt", 1),
            edge("sm2", 2),
            edge("mt2", 2),
            edge("st", 3, risks=["duct"]),
            edge("st2", 9),
            edge("st3", 20),
        ),
        "main": arrival("main", "st", 1),
        "others": arrival("others", "st", 4),
        "backup": arrival("backup", "st", 1, diverse=["node", "risk"], diverse_from=["main"]),
        "stranger": arrival("stranger", "st", 1, diverse_from=["x"]),
        "moved": modify("moved", "main"),
        "tunnel": update("tunnel", change=[{"id": "st2", "risks": ["duct"]}]),
    },
    "cuts": {
        "open": opening(edge("ab", 4, risks=["dig"]), edge("bc", 3), edge("ac", 5), edge("ac2", 50)),
        "pair": arrival("pair", "ac", 2),
        "single": arrival("single", "ab", 1),
        "cut": update("cut", down={"risks": ["dig"]}),
        "into it": arrival("into it", "ab", 1),
        "site": update("site", down={"nodes": ["c"]}, up={"risks": ["dig"]}),
        "spliced": update("spliced", up={"nodes": ["c"]}),
        "sold": update("sold", remove=["bc", "ac2"]),
        "bill": {"type": "settle", "id": "bill", "term": 1},
        "back": update("back", edges=[edge("bc", 7)]),
        "twin": update("twin", edges=[edge("ac3", 1, length=5) | {"owned": True}]),
        "more": modify("more", "pair", bandwidth=9),
    },
}
FAULTS = [
    ("room", "first", paying(114, 114, modules=modules(("ab", 10, 12, 2))), "edge ab is above its capacity"),
    ("room", "first", changed(0, modules=modules(("ab", 30, 36, 1))), "offers no such module"),
    ("room", "first", changed(0, modules=modules(("ad", 10, 12, 3))), "ad, which is not held"),
    ("room", "first", changed(0, modules=modules(("ab", 10, 12, 0))), "not above 0"),
    ("room", "first", changed(0, modules=modules(("ab", 10, 12, 4))), "the cost is 126, and should be 138"),
    ("room", "first", paying(138, 138, modules=modules(("ab", 100, 48, 1))), "`greedy` pays more"),
    ("room", "first", changed(1, least_cost=90), "`least_cost` is 90, and should be 126"),
    ("room", "spare", changed(1, least_cost=42), "`least_cost` is 42, and should be 30"),
    ("room", "wide", changed(0, full=["bc"]), "`full` lacks an edge"),
    ("room", "wide", changed(0, full=["ab", "bc", "bc2"]), "`full` has ab, where there is room"),
    ("room", "spare", rejected("spare", "infeasible", max_k=0, cut=[]), "does not separate"),
    ("room", "two wide", changed(0, cut=["bc"]), "not left to the demand"),
    ("room", "dear", changed(0, least_cost=60), "`least_cost` is 60, and should be 48"),
    ("room", "grow", changed(0, cause=None), "should be grow"),
    ("room", "grow", rejected("grow", "infeasible", max_k=0, full=["bc", "bc2"]), "`full` has bc, where"),
    ("room", "grow", rejected("grow", "unknown_demand"), "every demand that it names stands"),
    ("room", "grow", without(), "no answer"),
    ("room", "too wide", changed(0, max_k=1), "does not have max_k edges"),
    ("room", "nobody", answers_of("grow"), "no such demand stands"),
    ("room", "shrink", lambda _, steps: [replace(steps["price"][1][0], id="shrink")], "bc is above its"),
    ("room", "vague", answers_of("spare"), "lack of a `bandwidth`"),
    ("room", "old bill", lambda _, steps: [replace(steps["bill"][1][-1], id="old bill")], "without `term`"),
    ("room", "bill", changed(0, term=3), "another `term`"),
    ("room", "bill", changed(-1, total=102), "the total is 102, and should be 117"),
    ("room", "bill", changed(0, due=43.5), "the due of first is 43.5, and should be 33.461538"),
    ("room", "bill", changed(0, alone=64), "above the price of its own routes"),
    ("room", "bill", changed(0, alone=62), "`alone` of first is 62, and should be 63"),
    ("room", "bill", changed(0, alone=62, unproven=True), "less than any k paths cost"),
    ("room", "bill", changed(-1, unallocated=5), "`unallocated` is 5"),
    ("room", "freed", rejected("freed", "infeasible", max_k=0, full=["bc", "bc2"]), "`full` has bc, where"),
    ("room", "release", without(1), "first is neither repaired nor degraded"),
    ("room", "release", changed(2, least_cost=90), "`least_cost` is 90, and should be 126"),
    ("ends", "any", changed(1, ends=["x", "y"]), r"`ends` should be \['x', 'x'\]"),
    ("ends", "any", changed(1, t="y"), "not the first route's end"),
    ("ends", "any", changed(1, t="s"), "another pair"),
    ("ends", "any", changed(1, shared_nodes=None), r"`shared_nodes` should be \['x'\]"),
    ("ends", "apart", changed(1, routes=[["sx"], ["sx2"]]), "share the node x"),
    ("ends", "apart", changed(1, least_cost=1), "`least_cost` is 1, and should be 9"),
    ("ends", "three", changed(0, cut=[], cut_nodes=["x"]), "does not separate"),
    ("ends", "any", rejected("any", "infeasible", cut_nodes=["x"]), "may share the cut's nodes"),
    *(
        ("ties", "backup", changed(1, routes=[route]), "not diverse from a demand")
        for route in (["sm", "mt"], ["sm2", "mt2"], ["st"])
    ),
    ("ties", "backup", rejected("backup", "unknown_demand"), "every demand that it names stands"),
    ("ties", "stranger", answers_of("backup"), "names a demand that does not stand"),
    ("ties", "moved", changed(1, routes=[["st2"]]), "not diverse from a demand"),
    ("ties", "tunnel", without(1), "backup is neither repaired nor degraded, though a route is not diverse"),
    ("cuts", "cut", changed(0, impaired=0), "`impaired` is 0, and should be 1"),
    ("cuts", "cut", changed(0, down=0), "`down` is 0, and should be 1"),
    ("cuts", "cut", changed(0, cut_off=2), "`cut_off` is 2, and should be 1"),
    ("cuts", "cut", lambda answers, steps: answers + steps["single"][1], "nothing asked for its purchase"),
    ("cuts", "into it", changed(1, working=None), "`working` should be 0"),
    ("cuts", "single", changed(1, working=0), "`working` should be absent"),
    ("cuts", "site", changed(0, cut_off=3), "`cut_off` is 3, and should be 1"),
    ("cuts", "spliced", changed(0, cut_off=1), "`cut_off` is 1, and should be 0"),
    ("cuts", "sold", changed(1, routes=None), r"pair should keep the routes \[\['ac'\]\]"),
    ("cuts", "sold", changed(0, impaired=0, cut_off=1), "`impaired` is 0, and should be 1"),
    ("cuts", "bill", without(0, 1), "not those of the standing demands"),
    ("cuts", "bill", changed(0, alone=12), "above the price of its own routes"),
    ("cuts", "bill", changed(1, due=4), "the due of single is 4, and should be 2"),
    ("cuts", "back", without(1), "pair stays degraded"),
    ("cuts", "back", changed(1, edges=[]), "the cost is 7, and should be 0"),
    ("cuts", "more", changed(1, routes=[["ac"], ["ac3"]], lengths=[1, 5]), "a route is given up"),
]


@pytest.fixture(scope="module")
def lives():
    return {name: answered(events) for name, events in LIVES.items()}


@pytest.mark.parametrize("name", LIVES)
def test_the_engines_own_answers_pass(lives, name):
    verify(lives[name])


@pytest.mark.parametrize(("name", "label", "damage", "message"), FAULTS)
def test_a_wrong_answer_fails(lives, name, label, damage, message):
    with pytest.raises(ReplayError, match=message):
        verify(lives[name], label, damage)


def test_a_route_must_stop_at_the_first_end():
    edges = [each | {"owned": True} for each in (edge("sx", 1), edge("xy", 1))]
    steps = answered({"open": opening(*edges), "d": arrival("d", "sx", 1) | {"t": ["x", "y"]}})
    with pytest.raises(ReplayError, match="no simple path"):
        verify(steps, "d", changed(1, routes=[["sx", "xy"]]))


def test_a_repair_must_keep_a_route_that_costs_no_more():
    edges = [edge(f"ab{n}", 1, length=n) | {"owned": True} for n in (1, 2, 3, 4)]
    steps = answered({0: opening(*edges), 1: arrival("d", "ab", 2), 2: update("u", remove=["ab1"])})
    verify(steps)
    with pytest.raises(ReplayError, match="a route is given up"):
        verify(steps, 2, changed(2, routes=[["ab3"], ["ab4"]], lengths=[3, 4]))


def test_the_second_turn_may_start_elsewhere_only_if_work_can_have_run_out(monkeypatch):
    events = [opening(edge("ab", 0)), *(arrival(name, "ab", 1) for name in ("d1", "d2"))]
    events += [update("u1", remove=["ab"]), update("u2", edges=[edge("ab2", 0) | {"owned": True}])]
    steps = answered(dict(enumerate(events)))
    swapped = both(*(changed(at, demand=name) for at, name in enumerate(("d2", "d2", "d1", "d1"), 1)))
    with pytest.raises(ReplayError, match="d1 stays degraded"):
        verify(steps, 4, swapped)
    monkeypatch.setattr(repairs, "_SURELY_AFFORDABLE", -1)
    verify(steps, 4, swapped)


def test_an_upgrade_to_3_has_its_own_id():
    events = [opening(edge("ab", 1)) | {"revision": 2}, *({"type": "upgrade", "revision": n} for n in (3, 2))]
    steps = answered(dict(enumerate(events)))
    verify(steps)
    with pytest.raises(ReplayError, match="should be revision-3"):
        verify(steps, 1, changed(0, id=None))


@pytest.mark.shared
@pytest.mark.parametrize("policy", ["guarded", "greedy"])
def test_random_orders_pass(shared, policy):
    assert replay(shared / "cases/random-orders.jsonl", policy=policy).networks
