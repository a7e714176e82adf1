import csv
import itertools
import json

import pytest
from click.testing import CliRunner

from stream_sndp import InputError
from stream_sndp._cli import cli
from stream_sndp._offline import effort

SQUARE = [("ab", 1), ("bc", 1), ("cd", 1), ("da", 1), ("ac", 1.5), ("bd", 1.5)]
EDGES = [{"id": name, "u": name[0], "v": name[1], "cost": cost, "meta": name} for name, cost in SQUARE]
NETWORK = {"type": "network", "network": "n", "seed": 7, "edges": EDGES}
FORECAST = {"type": "forecast", "network": "n", "demands": [{"s": "a", "t": "b", "k": 1, "p": 0.9}]}
ARRIVALS = [
    {"type": "arrival", "network": "n", "id": "d1", "s": "a", "t": "b", "k": 2},
    {"type": "arrival", "network": "n", "id": "d2", "s": "c", "t": "d", "k": 1},
]


def invoke(*arguments, log=None):
    text = None if log is None else "".join(json.dumps(event) + "\n" for event in log)
    result = CliRunner().invoke(cli, list(map(str, arguments)), input=text, catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def results(*arguments, log=None):
    return [json.loads(line) for line in invoke(*arguments, "--json", log=log).stdout.splitlines()]


@pytest.mark.parametrize("method", ["exact", "lp", "jain", "hitting-set", "metric"])
def test_solve_prints_the_fields_of_the_contract(method):
    (result,) = results("solve", "-", "--method", method, log=[NETWORK, *ARRIVALS])
    assert (result["network"], result["method"]) == ("n", method)
    assert 3 <= result["lower_bound"] <= 4
    assert result["optimal"] == (method != "lp" and result["cost"] == result["lower_bound"])
    assert method == "lp" or result["cost"] == sum(dict(SQUARE)[edge] for edge in result["edges"]) >= 4


@pytest.mark.parametrize("method", ["usage", "strict", "metric"])
def test_shares_name_each_arrival(method):
    (result,) = results("shares", "-", "--method", method, log=[NETWORK, *ARRIVALS])
    assert list(result["shares"]) == ["d1", "d2"]
    assert 0 < sum(result["shares"].values()) <= result["cost"] + 1e-9
    assert "  d2  " in invoke("shares", "-", "--method", method, log=[NETWORK, *ARRIVALS]).stdout


def test_at_the_time_limit_solve_gives_the_bound_and_says_that_nothing_is_proven(monkeypatch):
    monkeypatch.setattr(effort, "monotonic", itertools.count(0, 10).__next__)
    result = invoke("solve", "-", "--time-limit", 1, log=[NETWORK, *ARRIVALS])
    assert "not proven optimal (lower bound 3)" in result.stdout
    assert "the time limit ended the search" in result.stderr


@pytest.mark.parametrize(
    "command",
    ["solve --method hitting-set", "plan rent-or-buy --buy-factor 2", "plan stochastic --inflation 2"],
)
def test_the_other_searches_keep_to_a_time_limit_too(monkeypatch, command):
    monkeypatch.setattr(effort, "monotonic", itertools.count(0, 10).__next__)
    result = invoke(*command.split(), "-", "--time-limit", 1, "--json", log=[NETWORK, FORECAST, *ARRIVALS])
    assert json.loads(result.stdout)["timed_out"]
    assert "the time limit ended the search" in result.stderr


def test_rejected_events_are_left_out_and_named():
    impossible = ARRIVALS[0] | {"id": "d3", "k": 4}
    result = invoke("solve", "-", log=[NETWORK, impossible, *ARRIVALS])
    assert result.stdout == "n: cost 4, optimal; buy ab bc cd da\n"
    assert "1 event is rejected and left out. First, line 2: infeasible" in result.stderr


def test_under_the_metric_policy_only_rooted_arrivals_count():
    (result,) = results("solve", "-", log=[NETWORK | {"policy": "metric", "root": "c"}, *ARRIVALS])
    assert result["edges"] == ["cd"]


def test_a_plan_for_a_network_in_parts_is_written_whole_with_nothing_lost(tmp_path):
    parts = [
        NETWORK | {"part": 2, "parts": 2, "edges": EDGES[3:]},
        NETWORK | {"part": 1, "parts": 2, "edges": EDGES[:3]},
    ]
    path = tmp_path / "planned.jsonl"
    (plan,) = results(
        "plan", "stochastic", "-", "--inflation", 2, "-o", path, "--rename", "m", log=[*parts, FORECAST]
    )
    assert (plan["buy"], plan["cost"], plan["cost_buying_nothing"]) == (["ab"], 1, 1.8)
    assert json.loads(path.read_text()) == NETWORK | {
        "network": "m",
        "edges": [EDGES[0] | {"owned": True}, *EDGES[1:]],
    }


def test_rent_or_buy_prints_both_baselines_and_the_routes():
    lines = invoke(
        "plan", "rent-or-buy", "-", "--buy-factor", 3, log=[NETWORK, *ARRIVALS]
    ).stdout.splitlines()
    assert lines[:2] == ["n: total 4.5", "  buying nothing: 4.5; buying for every pair: 12"]
    assert lines[-1] == "  d2: cd"


@pytest.mark.parametrize(
    ("arguments", "log", "cause"),
    [
        ("solve -", ARRIVALS, "opens no network"),
        ("solve - --network other", [NETWORK], "no network named other; it has n"),
        ("plan stochastic - --inflation 2", [NETWORK], "no `forecast` event"),
        ("plan stochastic - --inflation nan", [NETWORK, FORECAST], "--inflation must be a number"),
        ("plan rent-or-buy - --buy-factor 2 --rename m", [NETWORK], "--rename needs --output"),
    ],
)
def test_a_wrong_call_names_its_cause(arguments, log, cause):
    with pytest.raises(InputError, match=cause):
        invoke(*arguments.split(), log=log)


def test_a_plan_never_overwrites_its_log(tmp_path):
    (path := tmp_path / "log.jsonl").write_text(json.dumps(NETWORK))
    with pytest.raises(InputError, match="would overwrite"):
        invoke("plan", "rent-or-buy", path, "--buy-factor", 2, "-o", path)


@pytest.mark.parametrize(
    "command", ["solve", "shares", "shares --method metric", "plan rent-or-buy --buy-factor 2"]
)
def test_a_network_without_arrivals_costs_nothing(command):
    assert results(*command.split(), "-", log=[NETWORK])[0]["cost"] == 0


def test_the_lower_bound_command_prints_a_log():
    log = [json.loads(line) for line in invoke("lower-bound", "--depth", 4).stdout.splitlines()]
    assert results("solve", "-", log=log)[0]["cost"] == 5


@pytest.mark.slow
@pytest.mark.shared
def test_the_suite_has_its_listed_optima_and_bounds_and_jain_comes_close(shared):
    listed = list(csv.DictReader((shared / "suite/optima.csv").read_text().splitlines()))
    log, ratios = shared / "suite/arrivals.jsonl", []
    solved = (results("solve", log, "--method", method) for method in ("exact", "lp", "jain"))
    for row, exact, lp, jain in zip(listed, *solved, strict=True):
        assert (exact["network"], exact["cost"], exact["optimal"]) == (
            row["network"],
            int(row["optimum"]),
            True,
        )
        assert lp["cost"] == pytest.approx(float(row["lp_bound"]), abs=1e-3)
        assert exact["cost"] <= jain["cost"] <= 2 * lp["cost"]
        ratios.append(jain["cost"] / exact["cost"])
    assert len(ratios) == 96
    assert sum(ratios) / 96 <= 1.03


@pytest.mark.slow
@pytest.mark.shared
@pytest.mark.parametrize(("folder", "suffix"), [("steinlib", "stp"), ("pace2018", "gr")])
def test_steiner_trees_have_their_published_optima(shared, folder, suffix):
    for row in csv.DictReader((shared / f"data/{folder}.csv").read_text().splitlines()):
        text = invoke("import", shared / f"data/{folder}/{row['name']}.{suffix}").stdout
        (result,) = results("solve", "-", log=map(json.loads, text.splitlines()))
        assert (result["cost"], result["optimal"]) == (int(row["optimum"]), True), row["name"]
