"""No planner or share method drops a requirement in silence."""

import csv
import io
import json

import networkx as nx
import pytest

from stream_sndp import (
    Engine,
    Infeasible,
    InputError,
    Rejected,
    plan_rent_or_buy,
    plan_stochastic,
    shares,
    solve,
)
from stream_sndp._planning.reading import read_instances
from tests.planning.test_commands import invoke, results
from tests.planning.test_hindsight import arrival, event, links, random_life

# Two cheap routes from a to c meet at b. The way round it is dear, and short.
EDGES = [edge | {"length": 2} for edge in links(ab=1, ab2=1, bc=1, bc2=1, ac=20)]
EDGES[0]["risks"] = EDGES[1]["risks"] = ["duct"]
NETWORK = event("network", edges=EDGES)
WANTED = [
    (2, {"diverse": ["node"]}, 22),
    (2, {"diverse": ["risk"]}, 22),
    (2, {"diverse": ["risk"], "except_risks": ["duct"]}, 4),
    (1, {"max_length": 3}, 20),
    (1, {"avoid": {"nodes": ["b"]}}, 20),
    (2, {}, 4),
]


@pytest.mark.parametrize(("k", "wanted", "least"), WANTED)
def test_the_python_calls_honour_requirements(k, wanted, least):
    demands = {"x": ("a", "c", k, wanted)}
    solution = solve(EDGES, demands)
    assert (solution.cost, solution.optimal) == (least, True)
    assert solve(EDGES, demands, "lp").lower_bound == least
    assert shares(EDGES, demands, "fair").alone == {"x": least}
    assert shares(EDGES, demands, "usage").shares["x"] >= least
    rented = plan_rent_or_buy(EDGES, [("a", "c", k, wanted)] * 3, 2)
    assert (rented.cost, rented.cost_buying_nothing) == (2 * least, 3 * least)
    assert (["ac"] in rented.routes[0]) == (least >= 20)
    staged = plan_stochastic(EDGES, [("a", "c", k, 0.5, wanted)], 4)
    assert (staged.cost, staged.cost_buying_nothing) == (least, 2 * least)
    assert (
        ("no bound on its cost" in rented.warning)
        == ("no bound on its cost" in staged.warning)
        == bool(wanted)
    )


@pytest.mark.parametrize(
    "command",
    [
        "solve --method jain",
        "solve --method hitting-set",
        "solve --method metric",
        "shares --method strict",
        "shares --method metric",
    ],
)
def test_a_method_that_cannot_honour_a_requirement_names_it_and_one_that_can(command):
    log = [NETWORK, arrival("d1", "ab"), arrival("d2", "ac", 2, diverse=["node"])]
    with pytest.raises(InputError, match="cannot honour `diverse`, which the demand d2 requires") as error:
        invoke(*command.split(), "-", log=log)
    advised = str(error.value).split("use the method ")[1].split()[0].strip(",")
    assert results(command.split()[0], "-", "--method", advised, log=log)[0]["cost"] >= 22


def test_a_graph_s_lengths_and_risks_come_from_the_named_attributes():
    graph = nx.Graph()
    graph.add_edges_from([(0, 1), (1, 2), (0, 3), (3, 2)], cost=1, km=5, ducts=[])
    graph.add_edge(0, 2, cost=9, km=4, ducts=[])
    graph.edges[0, 1]["ducts"] = graph.edges[0, 3]["ducts"] = ["gate"]
    assert solve(graph, [(0, 2, 1, {"max_length": 4})], length="km").edges == [(0, 2)]
    assert solve(graph, [(0, 2, 2, {"diverse": "risk"})], risks="ducts").cost == 11
    assert shares(graph, [(0, 2, 1, {"avoid": {"nodes": [1, 3]}})], "fair").shares == {0: 9}
    assert plan_rent_or_buy(graph, [(0, 2, 2, {"diverse": "risk"})], 2, risks="ducts").cost == 11
    assert plan_stochastic(graph, [(0, 2, 1, 1, {"max_length": 4})], 2, length="km").buy == [(0, 2)]


def test_wrong_requirements_name_their_cause():
    with pytest.raises(InputError, match=r"may require diverse, .*; not 'divers'"):
        solve(EDGES, [("a", "c", 2, {"divers": ["node"]})])
    with pytest.raises(Infeasible):
        solve(EDGES, [("a", "c", 2, {"max_length": 3})])
    with pytest.raises(Rejected, match="no risk moat"):
        plan_stochastic(EDGES, [("a", "c", 2, 0.5, {"avoid": {"risks": ["moat"]}})], 2)
    with pytest.raises(Rejected, match="diverse"):
        plan_stochastic(EDGES, [("a", "c", 2, 0.5, {"diverse": ["all"]})], 2)
    assert plan_stochastic(EDGES, [("a", "c", 2, 0.5, {"max_length": 3})], 2).infeasible == 1


def test_a_stochastic_plan_says_that_the_forecast_lacks_the_arrivals_requirements():
    forecast = event("forecast", demands=[{"s": "a", "t": "c", "k": 2, "p": 0.9}])
    log = [NETWORK, forecast, arrival("d1", "ac", 2, diverse=["node"])]
    assert "a forecast has none" in invoke("plan", "stochastic", "-", "--inflation", 2, log=log).stderr


def test_acceptance_is_judged_by_the_network_s_own_policy_and_revision():
    # The forecast makes `guarded` go by way of c, where the second arrival then finds its edge bought.
    forecast = event("forecast", demands=[{"s": "c", "t": end, "k": 1, "p": 1} for end in "ab"])
    log = [
        event("network", edges=links(ab=10, ac=6, cb=6)),
        forecast,
        arrival("d1", "ab"),
        arrival("d2", "ac", max_cost=0),
    ]

    def accepted(log):
        return [each.id for each in read_instances(log).instances[0].served]

    assert accepted(log) == ["d1", "d2"]
    assert accepted([log[0] | {"policy": "greedy"}, *log[1:]]) == ["d1"]
    for header in {"policy": "paper"}, {"revision": 1}:
        wanted = arrival("d1", "ab", 2, diverse=["node"])
        assert accepted([log[0] | header, wanted]) == []
    assert accepted([log[0] | {"revision": 1}, wanted, event("upgrade", revision=2), wanted]) == ["d1"]


def test_fair_shares_are_the_dues_of_a_settlement_and_usage_sums_to_the_spend():
    for seed in range(8):
        log, engine = list(random_life(seed)), Engine()
        *statements, settled = [engine.send(each) for each in (*log, event("settle", id="end"))][-1]
        (fair,), (usage,) = (results("shares", "-", "--method", each, log=log) for each in ("fair", "usage"))
        assert fair["shares"] == {each.demand: each.due for each in statements}
        assert fair["alone"] == {each.demand: each.alone for each in statements}
        assert (fair["cost"], fair["unallocated"], fair["basis"]) == (
            settled.total,
            settled.unallocated,
            "spend",
        )
        assert sum(usage["shares"].values()) == pytest.approx(settled.total)


@pytest.mark.parametrize("method", ["fair", "usage", "strict", "metric"])
def test_shares_as_csv_equal_the_json_and_keep_names_as_text(method):
    log = [NETWORK, arrival("=1+1", "ab"), arrival("Zürich, Süd", "ac", 2)]
    (result,) = results("shares", "-", "--method", method, log=log)
    document = invoke("shares", "-", "--method", method, "--csv", log=log).stdout_bytes
    rows = list(csv.DictReader(io.StringIO(document.decode("utf-8-sig"))))
    assert [(row["demand"], row["s"], row["t"], row["k"]) for row in rows] == [
        ("'=1+1", "a", "b", "1"),
        ("Zürich, Süd", "a", "c", "2"),
    ]
    assert [float(row["share"]) for row in rows] == list(result["shares"].values())
    assert [row["alone"] for row in rows] == (["1", "4"] if method == "fair" else ["", ""])


def test_a_plan_for_a_changed_network_is_written_as_the_network_is_today(tmp_path):
    edges = [{"u": "a", "v": "z", "cost": 1}, {"u": "a", "v": "b", "cost": 5, "meta": "kept"}]
    update = event("update", id="u", parts=2)
    log = [
        event("network", revision=1, edges=edges),
        event("upgrade", revision=2),
        update | {"part": 2, "remove": ["e0"], "change": [{"id": "e1", "cost": 7, "risks": ["duct"]}]},
        update | {"part": 1, "nodes": [{"id": "c", "name": "Cove"}], "edges": links(bc=3)},
        *(arrival(number, "ab", avoid={"edges": ["bc"]}) for number in range(3)),
    ]
    path = tmp_path / "planned.jsonl"
    invoke("plan", "rent-or-buy", "-", "--buy-factor", 2, "-o", path, log=log)
    written = json.loads(path.read_text())
    assert written["edges"] == [
        edges[1] | {"id": "e1", "cost": 7, "risks": ["duct"], "owned": True},
        *links(bc=3),
    ]
    assert written["nodes"] == [{"id": "a"}, {"id": "z"}, {"id": "b"}, {"id": "c", "name": "Cove"}]
    assert results("replay", "-", log=[written, log[-1]])[0]["arrivals"] == 1
