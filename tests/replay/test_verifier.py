"""Each check of the verifier fails on an answer that breaks it."""

import pytest
from msgspec.structs import replace

from stream_sndp import ReplayError, replay
from stream_sndp._engine import Ledgers
from stream_sndp._events import CONTRACT, BoughtEdge, Rejection, parse_event
from stream_sndp._replay.verifier import Verifier
from tests.engine.storing import arrival, network, request


def edge(name, cost, length=1, risks=()):
    return {"id": name, "u": name[0], "v": name[1], "cost": cost, "length": length, "risks": list(risks)}


def update(update_id, **lists):
    return {"type": "update", "id": update_id, **lists}


# Three ways from s to t: twice through m, and once around it. z hangs on t by two edges in one duct.
EDGES = [
    edge("sm", 1, risks=["bridge"]),
    edge("mt", 1),
    edge("sm2", 2, risks=["bridge"]),
    edge("mt2", 2),
    edge("st", 20, length=9),
    edge("tz", 1, risks=["duct"]),
    edge("tz2", 1, risks=["duct"]),
]
EVENTS = {
    "open": {"type": "network", "policy": "greedy", "edges": EDGES},
    "plain": arrival("plain", "st", 2),
    "dear": arrival("dear", "st", 3, max_cost=5),
    "sites": arrival("sites", "st", 2, diverse=["node"], max_cost=20),
    "risks": arrival("risks", "st", 2, diverse=["risk"]),
    "short": arrival("short", "st", 1, max_length=2),
    "around": arrival("around", "st", 1, avoid={"nodes": ["m"]}),
    "one site": arrival("x", "sz", 2, diverse=["node"]),
    "one duct": arrival("y", "tz", 2, diverse=["risk"]),
    "too many": arrival("w", "tz", 3),
    "leaning": arrival("leaning", "tz", 2, diverse=["risk"], except_risks="unavoidable"),
    "twin": arrival("twin", "ts", 2),
    "price": update("price", change=[{"id": "st", "cost": 30}]),
    "new duct": update("new duct", edges=[edge("tz3", 3)]),
    "loss": update("loss", remove=["st"]),
    "rebuilt": update("rebuilt", edges=[edge("st2", 7, length=9)]),
    "bill": {"type": "settle", "id": "bill"},
    "cancel": {"type": "cancel", "id": "leaning"},
    "close": {"type": "close"},
    "late": arrival("late", "st", 1),
}
OLD_EVENTS = {
    "open": network("ab:1", "bc:2", "ca:4", revision=1),
    "early": {"type": "close"},
    "batch": {"type": "batch", "arrivals": [request("d", "az", 1), {}, *[request("d", "ab", 2)] * 2]},
    "upgrade": {"type": "upgrade", "revision": 2},
    "part 1": update("u", remove=["ab"], part=1, parts=2),
    "part 2": update("u", edges=[{"id": "ab2", "u": "a", "v": "b", "cost": 3}], part=2, parts=2),
    "close": {"type": "close"},
}


def answered(events):
    ledgers = Ledgers()
    parsed = {label: parse_event(event | {"network": "n"}) for label, event in events.items()}
    return {label: (event, ledgers.apply(event, label)) for label, event in parsed.items()}


@pytest.fixture(scope="module")
def life():
    return answered(EVENTS)


def verify(steps, damaged=None, damage=None):
    verifier = Verifier()
    for label, (event, answers) in steps.items():
        verifier.check(event, damage(answers, steps) if label == damaged else answers, CONTRACT)
        if label == damaged:
            return


def changed(position, **fields):
    return lambda answers, steps: [
        replace(each, **fields) if at == position % len(answers) else each for at, each in enumerate(answers)
    ]


def without(start=0, stop=None):
    return lambda answers, steps: answers[:start] + (answers[stop:] if stop else [])


def rejected(name, code, keep=0, **fields):
    refusal = Rejection(network="n", id=name, code=code, message="no", **fields)
    return lambda answers, steps: [*answers[:keep], refusal]


def repaired_again(answers, steps):
    return [*answers, *steps["plain"][1]]


THROUGH_M = [["sm", "mt"], ["sm2", "mt2"]]
FAULTS = [
    ("open", changed(0, edges=6), "4 nodes and 7 edges"),
    ("open", without(), "no answer"),
    ("plain", without(), "purchase is missing"),
    ("plain", without(1), "cost_share is missing"),
    ("plain", changed(0, network="m"), "another network"),
    ("plain", changed(0, cause="u"), "the cause is u"),
    ("plain", changed(1, lengths=[2, 3]), "length of a route is 3, and should be 2"),
    ("plain", changed(1, lengths=None), "should be 2 `lengths`"),
    ("plain", changed(1, shared_nodes=None), r"`shared_nodes` should be \['m'\]"),
    ("plain", changed(1, shared_risks=["duct"]), r"`shared_risks` should be \['bridge'\]"),
    ("plain", changed(1, least_cost=5), "`least_cost` is 5, and should be 6"),
    ("plain", changed(1, least_cost=None), "`least_cost` is missing"),
    ("plain", changed(0, edges=[BoughtEdge(id="zz", u="z", v="z", cost=1, round=1)]), "no edge zz"),
    ("plain", rejected("plain", "undecided"), "plain demand is undecided"),
    ("plain", rejected("plain", "unknown_network"), "the network is open"),
    ("plain", rejected("plain", "over_budget", least_cost=6), "not above `max_cost`"),
    ("dear", changed(0, least_cost=21), "`least_cost` is 21, and should be 20"),
    ("dear", changed(0, least_cost=5), "not above `max_cost`"),
    ("sites", changed(1, routes=THROUGH_M), "share the node m"),
    ("sites", changed(1, least_cost=21), "`least_cost` is 21, and should be 20"),
    ("leaning", changed(1, least_cost=3), "above the amount"),
    ("risks", changed(1, routes=THROUGH_M), "share the risk bridge"),
    ("short", changed(1, routes=[["st"]]), "longer than `max_length`"),
    ("around", changed(1, routes=THROUGH_M[:1]), "must avoid"),
    ("around", rejected("around", "infeasible"), "does not separate"),
    ("one site", changed(0, cut_nodes=["m"]), "does not separate"),
    ("one site", changed(0, cut_nodes=["s"]), "holds s or t"),
    ("one site", changed(0, cut_nodes=["m", "t"]), "k parts or more"),
    ("one site", changed(0, cut_nodes=[], cut_risks=["duct"]), "may share the cut's risk"),
    ("one duct", changed(0, cut_risks=["bridge"]), "does not separate"),
    ("one duct", changed(0, cut_risks=[], cut_nodes=["m"]), "may share the cut's nodes"),
    ("leaning", rejected("leaning", "infeasible", cut_risks=["duct"]), "may share the cut's risk"),
    ("leaning", changed(1, least_cost=1), "less than any k paths cost"),
    ("price", without(), "no answer"),
    ("price", changed(0, id="other"), "another update"),
    ("price", repaired_again, "nothing asked for its purchase"),
    ("new duct", changed(0, edges=7), "4 nodes and 8 edges"),
    (
        "new duct",
        without(1),
        "leaning is neither repaired nor degraded, though the routes share the risk duct",
    ),
    ("new duct", changed(2, cause=None), "the cause is None"),
    ("loss", without(1, 2), "sites is neither repaired nor degraded"),
    ("loss", changed(1, cause="price"), "the cause is price"),
    ("loss", changed(1, code="over_budget"), "a repair cannot be over_budget"),
    ("loss", changed(1, cut_nodes=["z"]), "does not separate"),
    ("bill", without(0, 1), "not those of the served demands"),
    ("bill", changed(0, due=7), "plain owes more than it would pay alone"),
    ("bill", changed(0, alone=7), "`alone` of plain is 7, and should be 6"),
    ("bill", changed(-2, due=5), "plain and an equal demand"),
    ("bill", changed(1, due=1), "sum to neither"),
    ("bill", changed(-1, total=1), "the total is 1"),
    ("bill", changed(-1, unallocated=1), "`unallocated` is 1"),
    ("bill", changed(-1, id="other"), "another settlement"),
    ("cancel", changed(0, idle=[]), "`idle` should be"),
    ("cancel", changed(0, id="plain"), "no such demand"),
    ("cancel", rejected("leaning", "unknown_demand"), "was accepted"),
    ("close", changed(0, total=1), "the total is 1"),
    ("late", lambda answers, steps: steps["plain"][1], "not open"),
]


def test_the_engines_own_answers_pass(life):
    verify(life)
    verify(answered(OLD_EVENTS))
    kinds = {type(answer).__name__ for _, answers in life.values() for answer in answers}
    assert len(kinds) == 9


@pytest.mark.parametrize(("label", "damage", "message"), FAULTS)
def test_a_wrong_answer_fails(life, label, damage, message):
    with pytest.raises(ReplayError, match=message):
        verify(life, label, damage)


def test_a_purchase_above_max_cost_fails(life):
    event, answers = life["sites"]
    with pytest.raises(ReplayError, match="above `max_cost`"):
        verify(life | {"sites": (replace(event, max_cost=19), answers)})


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (repaired_again, "plain is repaired, though its routes still serve it"),
        (rejected("plain", "undecided", keep=1, cause="u"), "plain is degraded, though its routes still"),
    ],
)
def test_a_demand_that_an_update_leaves_whole_gets_no_answer(damage, message):
    events = {name: EVENTS[name] for name in ("open", "plain")}
    with pytest.raises(ReplayError, match=message):
        verify(answered(events | {"u": update("u", change=[{"id": "sm", "length": 2}])}), "u", damage)


@pytest.mark.parametrize(("damage", "name"), [(without(1), "d1"), (without(3, 5), "d2")])
def test_a_demand_that_could_be_served_again_must_not_stay_degraded(damage, name):
    events = [network("ab:1"), *(arrival(f"d{n}", "ab", 1) for n in (1, 2, 3)), update("u1", remove=["ab"])]
    events.append(update("u2", edges=[{"id": "new", "u": "a", "v": "b", "cost": 1}]))

    def renumbered(answers, steps):
        return [replace(a, seq=5) if getattr(a, "seq", 0) == 6 else a for a in damage(answers, steps)]

    with pytest.raises(ReplayError, match=f"{name} stays degraded"):
        verify(answered(dict(enumerate(events))), 5, renumbered)


@pytest.mark.parametrize(
    ("label", "damage", "message"),
    [
        ("early", lambda answers, steps: steps["close"][1], "revision 1 must refuse"),
        ("batch", without(1, 2), "rejection is missing"),
        ("batch", lambda answers, steps: answers + answers[2:], "nothing asked for its purchase"),
        ("upgrade", changed(0, revision=3), "revision should be 2"),
        ("upgrade", changed(0, nodes=9), "3 nodes"),
        ("upgrade", without(), "no answer"),
        ("part 1", lambda answers, steps: steps["part 2"][1], "before all its parts"),
        ("part 2", without(1), "d is neither repaired nor degraded"),
    ],
)
def test_a_wrong_answer_around_an_upgrade_fails(label, damage, message):
    with pytest.raises(ReplayError, match=message):
        verify(answered(OLD_EVENTS), label, damage)


@pytest.mark.parametrize(("label", "message"), [("open", "opened before"), ("price", "took effect before")])
def test_a_repeat_must_have_no_answer(life, label, message):
    with pytest.raises(ReplayError, match=message):
        verify({"open": life["open"], "price": life["price"], "again": life[label]})


@pytest.mark.parametrize(("metric", "axes"), [("euclidean", ("x", "y")), ("haversine", ("lon", "lat"))])
def test_a_complete_network_is_measured_again(metric, axes):
    points = {"a": (0.1, 0), "b": (13.4, 52.5), "c": (-179.9, -0.01), "d": (13.4001, 52.5)}
    nodes = [{"id": name, **dict(zip(axes, point, strict=True))} for name, point in points.items()]
    events = [{"type": "network", "metric": metric, "nodes": nodes}]
    events += [arrival(1, "bc", 3), arrival(2, "ac", 3), arrival(3, "ab", 4)]
    steps = answered(dict(enumerate(events)))
    verify(steps)
    first, *rest = steps[1][1][0].edges
    with pytest.raises(ReplayError, match=f"the cost of edge {first.id}"):
        verify(steps, 1, changed(0, edges=[replace(first, cost=first.cost + 0.00001), *rest]))


def test_every_kind_of_stored_answer_is_matched_and_may_be_repeated():
    log = [event | {"network": "n"} for event in EVENTS.values()]
    result = replay(log)
    assert (result.networks["n"].arrivals, result.networks["n"].cost) == (7, result.answers[-2].total)
    assert replay(log, result.answers * 2).answers == result.answers
    last_of_each_kind = {type(answer): at for at, answer in enumerate(result.answers)}
    for kind, at in last_of_each_kind.items():
        with pytest.raises(ReplayError, match=f"lack its {kind.__struct_config__.tag}"):
            replay(log, result.answers[:at] + result.answers[at + 1 :])
