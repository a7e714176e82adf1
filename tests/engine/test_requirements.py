import csv
import json
import sys
import unicodedata

import pytest

from stream_sndp import Engine
from stream_sndp._events import CostShare, Rejection, limits
from stream_sndp._routing import router
from tests.engine.storing import StoredLedger, arrival, network, opened, request
from tests.service.forked import stream_sndp
from tests.tools import run


def with_ground(*edges, lengths=None, risks=None, **fields):
    """`lengths` and `risks` are by edge id. An edge that `lengths` leaves out is 1 long."""
    event, stored = network(*edges, **fields), StoredLedger()
    for edge in event["edges"]:
        edge |= {} if lengths is None else {"length": lengths.get(edge["id"], 1)}
        edge |= {"risks": risks[edge["id"]]} if edge["id"] in (risks or {}) else {}
    assert stored.send(event)[0].nodes
    return stored


BOW_TIE = "sa:1", "sb:1", "am:1", "bm:1", "mc:1", "md:1", "ct:1", "dt:1"


def test_an_answer_says_what_the_routes_share_and_how_long_they_are():
    stored = with_ground(*BOW_TIE, lengths={"sa": 0.1, "am": 0.2}, risks={"sa": ["duct"], "sb": ["duct", 7]})
    _, share = stored.send(arrival(1, "st", 2))
    assert (sorted(share.lengths), share.shared_nodes, share.shared_risks) == ([2.3, 4], ["m"], ["duct"])
    assert share.least_cost == 8
    assert stored.send(arrival(2, "st", 1))[1].least_cost is None


@pytest.mark.parametrize(
    ("requirements", "proof", "message"),
    [
        (
            {"diverse": ["node"]},
            ([], ["m"], []),
            "there cannot be 2 routes from s to t with no site in common: every route depends on the site m. "
            "It would work without `node` in `diverse` (the routes then share m)",
        ),
        (
            {"diverse": ["risk"]},
            ([], [], ["door"]),
            'every route depends on the risk door. It would work with `except_risks` ["door"]',
        ),
        ({"max_length": 5}, ([], [], []), "the search was exhaustive. It would work with `max_length` 7"),
        ({"avoid": {"nodes": ["m"]}}, ([], [], []), "It would work without m in `avoid`"),
    ],
)
def test_a_refusal_names_what_is_at_fault_and_what_would_work(requirements, proof, message):
    stored = with_ground(*BOW_TIE, lengths={"sa": 4, "mc": 4}, risks={"ct": ["door"], "dt": ["door"]})
    (rejection,) = stored.send(arrival(1, "st", 2, **requirements))
    assert (rejection.code, (rejection.cut, rejection.cut_nodes, rejection.cut_risks)) == (
        "infeasible",
        proof,
    )
    assert rejection.message.endswith(message)


@pytest.mark.parametrize(
    ("fields", "code", "words"),
    [
        ({"diverse": ["site"]}, "invalid_event", "`diverse[0]`"),
        ({"diverse": "node"}, "invalid_event", "`diverse`"),
        ({"except_risks": "unavoidable"}, "invalid_event", "needs `risk`"),
        ({"max_length": -1}, "invalid_event", "`max_length` must not be negative"),
        ({"max_length": 9}, "invalid_event", "needs lengths"),
        ({"max_cost": "9"}, "invalid_event", "`max_cost` must be a number"),
        ({"avoid": {"sites": ["b"]}}, "invalid_event", "`sites`"),
        ({"avoid": {"nodes": ["a"]}}, "invalid_event", "where the routes must end"),
        ({"avoid": {"nodes": ["z"]}}, "unknown_node", "`avoid.nodes[0]`"),
        ({"avoid": {"edges": ["ab", "zz"]}}, "unknown_edge", "`avoid.edges[1]`"),
        ({"avoid": {"risks": ["fire"]}}, "unknown_risk", "fire"),
        ({"diverse": ["risk"], "except_risks": ["fire"]}, "unknown_risk", "`except_risks[0]`"),
        ({"avoid": {"nodes": ["b"] * (limits.MAX_NAMES_PER_REQUIREMENT + 1)}}, "limit_exceeded", "1000"),
    ],
)
def test_a_faulty_requirement_is_refused_by_name(fields, code, words):
    stored = with_ground("ab:1", "bc:1", "ac:5", risks={"ab": ["duct"]})
    before = stored.fields
    (rejection,) = stored.send(arrival(1, "ac", 1, **fields))
    assert (rejection.code, stored.fields) == (code, before)
    assert words in rejection.message


@pytest.mark.parametrize(
    ("first", "second", "code", "words"),
    [
        ({"length": 1}, {}, "invalid_event", "`edges[1]`: `length` is missing"),
        ({"length": 6 * 10**11}, {"length": 6 * 10**11}, "limit_exceeded", "sum of all lengths"),
        ({"risks": list(range(limits.MAX_RISKS_PER_EDGE + 1))}, {}, "limit_exceeded", "64"),
        ({"risks": [""]}, {}, "invalid_event", "`risks[0]` is empty"),
        ({"course": [[0, 91]]}, {}, "invalid_event", "course"),
    ],
)
def test_faulty_lengths_and_risks_are_refused(first, second, code, words):
    event = network("ab:1", "bc:1")
    event["edges"] = [event["edges"][0] | first, event["edges"][1] | second]
    (rejection,) = StoredLedger().send(event)
    assert rejection.code == code
    assert words in rejection.message


def test_bounds_beyond_every_limit_bind_nothing():
    stored = with_ground("ab:1", lengths={})
    assert stored.send(arrival(1, "ab", 1, max_length=10**400, max_cost=1e300))[1].routes == [["ab"]]


def test_a_repeat_must_have_the_same_requirements_however_they_are_written():
    stored = with_ground("ab:1", "bc:1", "ac:5", lengths={})
    stored.send(arrival(1, "ac", 2, diverse=["node", "risk"], max_length=2))
    assert stored.send(arrival(1, "ac", 2, diverse=["risk", "node"], max_length=2.0, avoid={})) == []
    for other in {"diverse": ["node"], "max_length": 2}, {"avoid": {"edges": ["zz"]}}:
        assert stored.send(arrival(1, "ac", 2, **other))[0].code == "id_conflict"


def test_a_complete_metric_has_its_distances_as_lengths():
    stored = StoredLedger()
    stored.send(
        {
            "type": "network",
            "metric": "euclidean",
            "nodes": [{"id": n, "x": x, "y": y} for n, x, y in (("a", 0, 0), ("b", 3, 0), ("c", 3, 4))],
        }
    )
    assert "`max_length` 7" in stored.send(arrival(1, "ac", 2, max_length=6))[0].message
    assert stored.send(arrival(2, "ac", 1, avoid={"edges": ["e1"]}))[1].lengths == [7]
    assert stored.send(arrival(3, "ac", 1, avoid={"edges": ["e01"]}))[0].code == "unknown_edge"


def test_a_search_that_runs_out_of_work_says_so(monkeypatch):
    edges = "sa:1", "at:1", "sb:1", "bt:1", "sc:5", "ct:5"
    stored = with_ground(*edges, lengths={"at": 9}, risks={"sa": ["duct"], "sb": ["duct"]})
    monkeypatch.setattr(router, "_LEAST_EFFORT", 0)
    monkeypatch.setattr(router, "_EFFORT_PER_EDGE", 0)
    stored.restarts = True
    assert stored.send(arrival(1, "st", 2, diverse=["risk"]))[0].code == "undecided"
    assert isinstance(stored.send(arrival(2, "st", 3, diverse=["node"]))[1], CostShare)


def test_k_written_as_a_fraction_is_read_if_it_is_whole():
    stored = opened("ab:1", "bc:1", "ac:1")
    assert stored.send({"type": "forecast", "demands": [{"s": "a", "t": "b", "k": 2.0, "p": 1}]}) == []
    assert stored.send(arrival(1, "ab", 2.0))[1].k == 2
    assert stored.send(arrival(1, "ab", 2)) == []
    answers = stored.send({"type": "batch", "arrivals": [request(2, "ab", 1.0), request(3, "ab", 1.5)]})
    assert (answers[1].k, answers[2].code) == (1, "invalid_event")


def test_a_name_in_another_unicode_form_is_shown_by_its_code_points():
    stored = StoredLedger()
    stored.send({"type": "network", "edges": [{"u": "K\xf6ln", "v": "Bonn", "cost": 1}]})
    (rejection,) = stored.send(arrival(1, (unicodedata.normalize("NFD", "K\xf6ln"), "Bonn"), 1))
    assert r"It has 'K\xf6ln', and this is 'Ko\u0308ln'" in rejection.message


@pytest.mark.shared
@pytest.mark.slow
@pytest.mark.parametrize("folder", ["diverse", "diverse/published"])
def test_each_arrival_alone_costs_what_integer_programming_says(shared, folder):
    with open(shared / folder / "alone.csv") as table:
        expected = {(row["network"], row["id"]): row["cost"] for row in csv.DictReader(table)}
    engine, found = Engine(), {}
    for event in map(json.loads, (shared / folder / "arrivals.jsonl").read_text().splitlines()):
        if event.pop("type") == "network":
            engine.send(event | {"type": "network", "policy": "greedy"})
            continue
        name, demand = event.pop("network"), event.pop("id")
        quote = engine._ledgers.network(name).quote(**event)
        found[name, demand] = quote.code if isinstance(quote, Rejection) else str(quote.purchase.cost)
    assert found == expected


@pytest.mark.shared
@pytest.mark.slow
def test_guarded_spends_less_than_exact_greedy_on_streams_with_requirements(shared, tmp_path):
    folder, answers = shared / "diverse", tmp_path / "answers"
    answers.write_text(stream_sndp("run", folder / "arrivals.jsonl").stdout)
    tables = "--alone", folder / "alone.csv", "--greedy", folder / "greedy.csv"
    _, *groups, mean = run(
        sys.executable, shared / "check.py", folder / "arrivals.jsonl", answers, *tables
    ).stdout.splitlines()
    assert float(mean.split()[-1]) <= 0.97
    assert max(float(group.split()[2]) for group in groups) <= 1.03
