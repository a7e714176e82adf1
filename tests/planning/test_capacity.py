"""`solve`, `replay --reference`, `shares` and `plan` on logs with bandwidth, several ends and ties."""

import json

import networkx as nx
import pytest

from stream_sndp import InputError, plan_stochastic, replay, shares, solve
from stream_sndp._offline.capacity import program
from stream_sndp._planning import circuits
from tests.planning.test_commands import invoke, results
from tests.planning.test_hindsight import arrival, event, links

MENU = [{"capacity": 1, "cost": 10}, {"capacity": 100, "cost": 300}]
LINE = event("network", policy="greedy", edges=[links(ab=5)[0] | {"modules": MENU}])
TRICKLE = [LINE, *(arrival(n, "ab", bandwidth=1) for n in range(50))]
CENTRES = [
    event("network", policy="greedy", edges=links(sx=1, sx2=2, xy=1, sy=9)),
    arrival("d", ["s", ["x", "y"]], 2, diverse=["end"]),
]
TIED = [
    event("network", policy="greedy", edges=links(sa=1, ab=1, bt=1, sb=3, at=3, st=20)),
    arrival("main", "st"),
    arrival("backup", "st", diverse_from=["main"]),
]


def refusal(*arguments, log):
    with pytest.raises(InputError) as caught:
        invoke(*arguments, log=log)
    return str(caught.value)


def reference(log):
    return replay(log, reference=True).networks["n"]


@pytest.mark.parametrize(("log", "spend", "optimum"), [(TRICKLE, 505, 305), (CENTRES, 10, 10), (TIED, 23, 8)])
def test_the_optimum_honours_every_term(log, spend, optimum):
    (solved,), (bound,) = results("solve", "-", log=log), results("solve", "-", "--method", "lp", log=log)
    assert (solved["cost"], solved["optimal"], len(solved["routes"])) == (optimum, True, len(log) - 1)
    assert 0 < bound["cost"] <= optimum
    result = reference(log)
    assert (result.cost, result.optimum, result.basis) == (spend, optimum, "unchanged")


def test_a_design_lists_its_modules():
    (solved,) = results("solve", "-", log=TRICKLE)
    assert solved["modules"] == [{"edge": "ab", "capacity": 100, "cost": 300, "count": 1}]
    assert invoke("solve", "-", log=TRICKLE).stdout == "n: cost 305, optimal; buy ab\n  ab: 1 x 100 at 300\n"


def test_an_unproven_optimum_gives_a_ratio_over_the_bound(monkeypatch):
    monkeypatch.setattr(program, "_MOST_PAIRS", 0)
    result = reference(TRICKLE)
    assert (result.optimum, result.lower_bound, result.best_found) == (None, 155, 305)
    assert result.ratio == 505 / 155
    (solved,) = results("solve", "-", log=TRICKLE)
    assert (solved["optimal"], solved["timed_out"]) == (False, False)


def test_tiny_modules_under_a_huge_bandwidth_are_left_to_the_quick_bounds():
    edge = links(ab=0)[0] | {"modules": [{"capacity": 0.000001, "cost": 0.000001}]}
    (solved,) = results("solve", "-", log=[event("network", edges=[edge]), arrival(1, "ab", bandwidth=10**9)])
    assert solved["lower_bound"] <= solved["cost"] == 10**9
    assert solved["lower_bound"] == pytest.approx(10**9)


WIDE, NARROW = arrival("wide", "ab", bandwidth=20), arrival("narrow", "ab", bandwidth=4)
LEAVES = event("cancel", id="wide")


@pytest.mark.parametrize(
    ("events", "basis", "bound", "today"),
    [
        # Only the highest load counts, but it does count.
        ([WIDE, LEAVES, NARROW], "hindsight", 205, 45),
        ([WIDE, NARROW, LEAVES], "hindsight", 245, 45),
        ([WIDE, event("modify", id="m", demand="wide", bandwidth=3), NARROW], "hindsight", 205, 75),
        ([WIDE, event("update", id="u", down={"edges": ["ab"]})], "hindsight", 205, 205),
        # Against today's modules, the spend would seem less than the optimum.
        ([WIDE, event("update", id="u", change=[{"id": "ab", "modules": MENU[1:]}])], "loosened", 205, 305),
        ([WIDE, event("update", id="u", release=["ab"])], "loosened", 205, 205),
    ],
)
def test_hindsight_counts_each_load_for_as_long_as_it_stood(events, basis, bound, today):
    result, (solved,) = reference([LINE, *events]), results("solve", "-", log=[LINE, *events])
    assert (result.basis, result.lower_bound, solved["cost"]) == (basis, bound, today)
    assert "(as it is today)" in invoke("solve", "-", log=[LINE, *events]).stdout


def test_an_edge_that_once_had_no_limit_has_none_in_the_bound():
    limit = event("update", id="u", change=[{"id": "ab", "modules": MENU}])
    log = [event("network", edges=links(ab=5)), WIDE, LEAVES, limit, NARROW]
    assert reference(log).lower_bound == 5


def test_a_long_history_keeps_its_widest_peak(monkeypatch):
    monkeypatch.setattr(circuits, "_MOST_CIRCUITS_IN_PEAKS", 1)
    result = reference(
        [LINE, NARROW, event("cancel", id="narrow"), WIDE, LEAVES, arrival(1, "ab", bandwidth=1)]
    )
    assert (result.basis, result.lower_bound) == ("loosened", 205)


def test_a_tie_binds_in_hindsight_only_while_both_stand():
    moved = [event("cancel", id="main"), event("modify", id="m", demand="backup")]
    assert reference([*TIED, *moved]).optimum == 8
    assert results("solve", "-", log=[*TIED, *moved])[0]["cost"] == 3


def test_after_a_loss_the_bound_is_for_the_edges_that_are_left():
    result = reference([*TIED, event("update", id="u", remove=["sb"])])
    assert (result.basis, result.optimum) == ("loosened", 23)


def test_a_modified_demand_counts_on_both_its_terms():
    log = [
        event("network", edges=links(ab=1, bc=2)),
        arrival("d", "ab"),
        event("modify", id="m", demand="d", s="c"),
    ]
    assert (reference(log).optimum, results("solve", "-", log=log)[0]["cost"]) == (3, 2)


def test_solve_says_when_todays_modules_cannot_carry_the_load():
    log = [LINE, WIDE, event("update", id="u", change=[{"id": "ab", "modules": []}])]
    (solved,), (bound,) = (results("solve", "-", "--method", each, log=log) for each in ("exact", "lp"))
    assert bound["cost"] <= solved["cost"] == 205
    assert "no longer offered" in solved["warning"] == bound["warning"]
    assert reference(log).optimum == 205


@pytest.mark.parametrize(
    ("log", "term"), [(TRICKLE, "`bandwidth`"), (CENTRES, "sites in `t`"), (TIED, "`diverse_from`")]
)
@pytest.mark.parametrize(
    "command",
    [
        *(f"solve --method {method}" for method in ("jain", "hitting-set", "metric")),
        *(f"shares --method {method}" for method in ("strict", "metric")),
        "plan rent-or-buy --buy-factor 2",
    ],
)
def test_a_method_that_cannot_honour_a_term_names_it(command, log, term):
    assert f"{term}, which the demand" in refusal(*command.split(), "-", log=log)


def test_a_stochastic_plan_refuses_capacity_and_several_ends():
    log = [LINE, event("forecast", demands=[{"s": "a", "t": "b", "k": 1, "p": 1, "bandwidth": 5}])]
    assert "capacities" in refusal("plan", "stochastic", "-", "--inflation", "2", log=log)
    with pytest.raises(InputError, match="several ends"):
        plan_stochastic([("a", "b", 1), ("a", "c", 1)], [("a", ["b", "c"], 1, 0.5)], 2)


def test_a_bandwidth_that_no_edge_limits_changes_no_design():
    log = [event("network", edges=links(ab=5)), WIDE]
    assert results("solve", "-", "--method", "jain", log=log)[0]["cost"] == 5


def test_usage_shares_modules_by_bandwidth_and_fair_points_to_bills():
    log = [LINE, WIDE, NARROW]
    assert results("shares", "-", log=log)[0]["shares"] == {"wide": 202.5, "narrow": 42.5}
    assert "`stream-sndp bills LOG --term N`" in refusal("shares", "-", "--method", "fair", log=log)
    assert "204.16" in invoke("bills", "-", "--term", "1", log=log).stdout
    assert "n,d,s,x; y,2,usage,10" in invoke("shares", "-", "--csv", log=CENTRES).stdout


def test_python_takes_capacity_and_ties_by_the_callers_names():
    graph = nx.MultiGraph()
    graph.add_edge("a", "b", cost=1, capacity=10)
    graph.add_edge("a", "b", cost=5, modules=MENU)
    demands = {("main", 1): ("a", "b", 1, {"bandwidth": 8})}
    demands["spare"] = ("a", "b", 1, {"bandwidth": 2, "diverse_from": [("main", 1)]})
    solution = solve(graph, demands, capacity="capacity", modules="modules")
    assert (solution.cost, solution.routes["spare"]) == (26, [[("a", "b", 1)]])
    assert shares(graph, demands, capacity="capacity", modules="modules").shares["spare"] >= 25
    with pytest.raises(InputError, match="earlier demands; not 'x'"):
        solve(graph, [("a", "b", 1, {"diverse_from": "x"})])


FORECAST = event("forecast", demands=[{"s": "a", "t": "c", "k": 1, "p": 0.9}])
BOUGHT = [event("network", edges=links(ab=100, bc=7)), arrival("x", "ab"), FORECAST]


@pytest.mark.parametrize(
    ("events", "buy"),
    [
        ([], ["bc"]),
        ([event("cancel", id="x")], ["bc"]),
        ([event("cancel", id="x"), event("update", id="u", release=["ab"])], ["ab", "bc"]),
        ([event("update", id="u", remove=["ab"]), event("update", id="v", edges=links(ab=3))], ["bc"]),
    ],
)
def test_a_stochastic_plan_does_not_buy_what_the_log_holds(events, buy, tmp_path):
    output = tmp_path / "planned.jsonl"
    (plan,) = results("plan", "stochastic", "-", "--inflation", "3", "-o", str(output), log=BOUGHT + events)
    assert (plan["buy"], plan["basis"]) == (buy, "today" if "ab" in buy else "held")
    assert plan["cost"] == 7 + 100 * ("ab" in buy)
    assert [edge["id"] for edge in json.loads(output.read_text())["edges"] if edge.get("owned")] == [
        "ab",
        "bc",
    ]


def test_an_owned_edge_that_was_released_has_its_price_again():
    owned = event("update", id="u", change=[{"id": "ab", "owned": True}])
    assert results("solve", "-", log=[*BOUGHT, owned])[0]["cost"] == 0
    assert (
        results("solve", "-", log=[*BOUGHT, owned, event("update", id="v", release=["ab"])])[0]["cost"] == 100
    )


@pytest.mark.shared
def test_the_shared_trickle_has_a_proven_optimum_of_300(shared):
    assert replay(shared / "cases/trickle.jsonl", reference=True).networks["trickle"].optimum == 300
