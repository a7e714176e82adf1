import ast
import gc
import pickle
import weakref
from decimal import Decimal
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import stream_sndp
from stream_sndp import Engine, Infeasible, InputError, Rejected
from stream_sndp._calls.events import opening_event
from stream_sndp._events import parse_event
from stream_sndp._logs.graphs import network_event


def test_type_checkers_and_the_interpreter_see_the_same_names():
    tree = ast.parse(Path(stream_sndp.__file__).read_text())
    declared = {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias) and node.asname}
    assert declared == set(stream_sndp.__all__)
    assert all(getattr(stream_sndp, name) for name in declared)
    assert not hasattr(stream_sndp, "Ledger")


def test_an_engine_serves_a_networkx_graph_by_its_own_nodes():
    graph = nx.grid_2d_graph(2, 2)
    nx.set_edge_attributes(graph, 2.5, "km")
    engine = Engine()
    assert engine.open("grid", graph, cost="km") == engine.open("grid", graph, cost="km")
    assert engine.quote("grid", (0, 0), (1, 1), 2).purchase.cost == 10
    assert engine.connect("grid", (0, 0), (1, 1), 2).purchase.cost == 10


def test_numpy_numbers_are_numbers():
    engine = Engine()
    engine.open("n", [(np.int64(0), 1, np.float64(1.5)), (1, 2, np.int32(2))])
    assert engine.connect("n", 0, np.int64(2), np.int64(1), id=np.int64(7)).purchase.total == 3.5
    assert engine.quote("n", 0, 2, np.int64(1)).purchase.cost == 0


def test_connecting_again_under_one_id_returns_the_first_answer():
    engine = Engine()
    engine.open("n", [("a", "b", 1), {"u": "b", "v": "c", "cost": 2}])
    first = engine.connect("n", "a", "b", 1, id="d2")
    assert engine.connect("n", "a", "c", 1).purchase.demand == "d3"
    assert engine.connect("n", "a", "b", 1, id="d2") == first


def test_rejections_are_typed_errors_that_survive_pickling():
    engine = Engine()
    engine.open("n", [("a", "b", 1)])
    with pytest.raises(Infeasible, match="every route crosses e0") as caught:
        engine.connect("n", "a", "b", 2)
    assert pickle.loads(pickle.dumps(caught.value)).rejection.cut == ["e0"]
    for call in engine.connect, engine.quote:
        with pytest.raises(Rejected, match="unknown_network"):
            call("m", "a", "b", 1)
    with pytest.raises(Rejected, match="negative"):
        engine.open("m", [("a", "b", -1)])


def triangle(**attributes):
    graph = nx.Graph()
    for position, ends in enumerate(["ab", "bc", "ca"]):
        given = {name: values[position] for name, values in attributes.items()}
        graph.add_edge(*ends, cost=1, **{name: value for name, value in given.items() if value is not None})
    return graph


def test_a_graph_brings_its_lengths_and_risks():
    engine = Engine()
    engine.open("n", triangle(length=[1, np.float32(2), 4], risks=[np.array([7]), float("nan"), "7"]))
    share = engine.connect("n", "a", "c", 2).share
    assert (sorted(share.lengths), share.shared_risks) == ([3, 4], ["7"])


@pytest.mark.parametrize(
    ("field", "values"),
    [
        ("length", [1, None, 2]),
        ("length", [1, "long", 2]),
        ("length", [1, -1, 2]),
        ("length", [1, float("nan"), 2]),
        ("length", [1, 1e-9, 2]),
        ("length", [6e11, 6e11, 2]),
        ("length", [1, 1e300, 2]),
        ("risks", ["a", "a;b", "a"]),
        ("risks", ["a", 0.3, "a"]),
        ("risks", ["a", {"flood": 0.3}, "a"]),
        ("risks", ["a", ["\ud800"], "a"]),
        ("risks", ["a", "x" * 257, "a"]),
        ("risks", ["a", range(65), "a"]),
    ],
)
def test_a_graph_opens_without_what_cannot_be_used_unless_that_is_named(field, values, caplog):
    engine, graph = Engine(), triangle(**{field: values})
    engine.open("n", graph)
    share = engine.connect("n", "a", "c", 2).share
    assert (share.lengths, share.shared_risks) == (None, None)
    assert f"opens without {field}" in caplog.text
    with pytest.raises(InputError, match="cannot be used"):
        engine.open("m", graph, **{field: field})
    with pytest.raises(InputError, match="no edge has the attribute 'km'"):
        engine.open("m", graph, **{field: "km"})


def test_opening_a_network_of_the_release_again_is_a_repeat_although_lengths_are_now_read():
    engine, graph = Engine(), triangle(length=[1, 2, 4], risks=["duct", "duct", None])
    as_released = parse_event(network_event("n", graph), contract=1)
    [opened] = engine._ledgers.apply(as_released, "", contract=1)
    assert opened.revision == 1
    assert engine.send(opening_event("n", graph, "cost")) == []


def test_an_engine_frees_a_closed_network():
    engine = Engine()
    engine.open("n", triangle())
    engine.connect("n", "a", "b", 2)
    engine.settle("n", "may")
    network = weakref.ref(engine._ledgers.network("n"))
    engine.close_network("n")
    gc.collect()
    assert network() is None
    with pytest.raises(Rejected, match="closed"):
        engine.settle("n", "may")


def test_a_quote_with_more_digits_than_a_float_is_a_firm_price():
    engine = Engine()
    engine.open("n", [{"u": "a", "v": "b", "cost": Decimal("123456789012.123451")}])
    price = engine.quote("n", "a", "b", 1).purchase.cost
    with pytest.raises(Rejected, match="over_budget"):
        engine.connect("n", "a", "b", 1, max_cost=price - Decimal("0.000001"))
    assert engine.connect("n", "a", "b", 1, max_cost=price).purchase.cost == price
