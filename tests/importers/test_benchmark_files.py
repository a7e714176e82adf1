import pytest

from stream_sndp import InputError, Purchase
from tests.importers.files import arrivals, edges, nodes, notes, serve
from tests.importers.samples import STEINLIB, STOCHASTIC, STP_GRAPH, TSPLIB, tsplib


def test_terminals_become_arrivals_from_the_first_one(imported):
    result = imported(STEINLIB)
    assert edges(result) == [("1", "2", 8), ("2", "3", 7), ("1", "3", 20)]
    assert list(nodes(result)) == ["1", "2", "3", "4"]
    assert arrivals(result) == [("3", "1", 1), ("3", "2", 1)]
    assert arrivals(imported(STEINLIB, k=2))[0] == ("3", "1", 2)


def test_terminal_pairs_need_no_header_and_a_tree_decomposition_is_passed_over(imported):
    pairs = "SECTION Terminals\nTerminals 4\nTP 1 2\nTP 3 4\nEND\n"
    result = imported(STP_GRAPH + pairs + "SECTION Tree Decomposition\ns td 1 2 3\nb 1 2\n1 2\nEND\n")
    assert arrivals(result) == [("1", "2", 1), ("3", "4", 1)]
    assert "Not used: the section Tree Decomposition" in notes(result)


def test_scenarios_become_a_forecast_and_what_is_lost_is_said(imported):
    result = imported(STOCHASTIC)
    assert result.events[1]["demands"] == [
        {"s": "1", "t": "2", "k": 1, "p": 0.25},
        {"s": "1", "t": "3", "k": 1, "p": 1},
    ]
    assert "which terminals come together" in notes(result)
    assert "--inflation 2.000" in notes(result)
    assert serve(result.events, "greedy")[0][0].forecast is not None


@pytest.mark.parametrize(
    ("rule", "a", "b", "distance"),
    [
        ("EUC_2D", "0 0", "1.5 2", 3),  # a half rounds up, not to even
        ("EUC_3D", "0 0 0", "2 3 6", 7),
        ("CEIL_2D", "0 0", "1 1", 2),
        ("MAN_2D", "0 0", "1.2 -2.4", 4),
        ("MAX_2D", "0 0", "1.2 -2.4", 2),
        ("ATT", "0 0", "10 0", 4),
        ("GEO", "0.00 0.00", "0.50 0.00", 93),  # 50 minutes, not a rounded degree less 50
        ("GEO", "0.00 -0.30", "0.00 0.30", 112),
    ],
)
def test_distances_are_those_that_tsplib_defines(imported, rule, a, b, distance):
    assert edges(imported(tsplib(rule, 2, f"NODE_COORD_SECTION\n1 {a}\n2 {b}"))) == [("1", "2", distance)]


@pytest.mark.parametrize(
    ("layouts", "numbers"),
    [
        (["FULL_MATRIX"], "0 1 2 3 1 0\n4 5 2 4 0 6 3 5 6 0"),
        (["UPPER_ROW", "LOWER_COL"], "1 2 3 4 5 6"),
        (["LOWER_ROW", "UPPER_COL"], "1 2 4 3 5 6"),
        (["UPPER_DIAG_ROW", "LOWER_DIAG_COL"], "0 1 2 3 0 4 5 0 6 0"),
        (["LOWER_DIAG_ROW", "UPPER_DIAG_COL"], "0 1 0 2 4 0 3 5 6 0"),
    ],
)
def test_every_matrix_layout_gives_the_same_edges(imported, layouts, numbers):
    for layout in layouts:
        result = imported(
            tsplib("EXPLICIT", 4, f"EDGE_WEIGHT_FORMAT: {layout} \nEDGE_WEIGHT_SECTION\n{numbers}")
        )
        assert [f"{u}{v}:{cost}" for u, v, cost in edges(result)] == [
            "12:1",
            "13:2",
            "14:3",
            "23:4",
            "24:5",
            "34:6",
        ]


@pytest.mark.parametrize("cost", [None, "distance"])
def test_the_metric_policy_runs_on_a_tsplib_instance(imported, cost):
    result = imported(TSPLIB, cost=cost)
    assert ("edges" in result.events[0]) == (cost is None)
    assert sum(isinstance(answer, Purchase) for answer in serve(result.events, "metric")[1]) == 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (STEINLIB.replace("E 2 3 7\n", ""), "line 7: 3 edges are declared, but 2 are listed"),
        (STEINLIB.replace("E 2 3", "E 2 9"), "line 9: node 9 is not between 1 and Nodes 4"),
        (STEINLIB.replace("Nodes 4", "Nodes 4000000000"), "the limit is 200,000"),
        (STEINLIB.removesuffix("END\nEOF\n"), "incomplete"),
        (STP_GRAPH.replace("E ", "A ").replace("Edges", "Arcs"), "line 4: the arc has no opposite"),
        (STP_GRAPH + "SECTION Terminals\nTerminals 2\nTP 1 3\nTP 2 4\nEND\n", "terminals with prizes"),
        (STOCHASTIC.replace("0.75", "0.25"), "must sum to 1"),
        (TSPLIB.replace(": TSP", ": ATSP"), "only symmetric"),
        (TSPLIB.replace("4 4 0", ""), "has 9 numbers, but 4 nodes need 12"),
        (TSPLIB.replace("EUC_2D", "XRAY1"), "EDGE_WEIGHT_TYPE is 'XRAY1'"),
        (tsplib("EUC_2D", 2000, ""), "1,999,000 edges.*--cost distance"),
        (
            tsplib("EXPLICIT", 2, "EDGE_WEIGHT_FORMAT: FULL_MATRIX\nEDGE_WEIGHT_SECTION\n0 1\n2 0"),
            "line 8: .* differs by direction",
        ),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_an_instance_that_is_damaged_or_another_problem_is_refused(imported, content, message):
    with pytest.raises(InputError, match=message):
        imported(content)
