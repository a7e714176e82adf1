import json
import sys

import networkx as nx
import pytest
from hypothesis import given, settings

from stream_sndp import CostShare, Engine, Purchase, Rejection, replay
from stream_sndp._events import encode
from stream_sndp._importers.benchmarks.topohub import Topology
from tests.engine.storing import StoredLedger
from tests.multigraphs import connectivity, logs
from tests.tools import run


@settings(max_examples=150)
@given(logs())
def test_every_accepted_pair_is_k_connected_and_every_infeasible_one_cannot_be(log):
    candidates, held = nx.MultiGraph(), nx.MultiGraph()
    for graph in candidates, held:
        graph.add_nodes_from(str(node["id"]) for node in log[0]["nodes"])
        graph.add_edges_from(
            (str(e["u"]), str(e["v"])) for e in log[0]["edges"] if e["owned"] or graph is candidates
        )
    asked = {
        str(each["id"]): each for event in log for each in event.get("arrivals", [event]) if "id" in each
    }
    for answer in replay(log).answers:
        if isinstance(answer, Purchase):
            held.add_edges_from((edge.u, edge.v) for edge in answer.edges)
        elif isinstance(answer, CostShare):
            assert connectivity(held, answer.s, answer.t) >= asked.pop(answer.demand)["k"]
        elif isinstance(answer, Rejection) and answer.id is not None:
            demand = asked.pop(answer.id)
            paths = connectivity(candidates, str(demand["s"]), str(demand["t"]))
            too_many = demand["k"] > (log[0]["k_max"] or 32)
            assert (answer.code, answer.max_k) == (
                ("limit_exceeded", None) if too_many else ("infeasible", paths)
            )
    assert not asked


@given(logs())
def test_the_edges_up_to_round_l_give_l_paths(log):
    held = nx.MultiGraph([(str(e["u"]), str(e["v"])) for e in log[0]["edges"] if e["owned"]])
    held.add_nodes_from(str(node["id"]) for node in log[0]["nodes"])
    answers = [answer for answer in replay(log).answers if isinstance(answer, Purchase | CostShare)]
    for purchase, share in zip(answers[::2], answers[1::2], strict=True):
        for level in range(1, share.k + 1):
            held.add_edges_from((edge.u, edge.v) for edge in purchase.edges if edge.round == level)
            assert connectivity(held, share.s, share.t) >= level


@settings(max_examples=150)
@given(logs())
def test_restoring_after_every_event_changes_no_answer_and_no_stored_byte(log):
    steady, restarted = StoredLedger(), StoredLedger(restarts=True)
    for event in log:
        assert encode(restarted.send(event), "msgpack") == encode(steady.send(event), "msgpack")
    assert restarted.fields == steady.fields


@pytest.mark.parametrize(("name", "count"), [("germany50", 40), ("backbone/europe", 60)])
@pytest.mark.parametrize("policy", ["guarded", "paper"])
def test_restoring_changes_no_answer_on_a_real_network(name, count, policy):
    topology = Topology(name)
    arrivals = topology.arrivals(count, 2, network="n") + topology.arrivals(count + 5, 3, 1, "n")[count:]
    pairs = [{field: each[field] for field in "stk"} | {"p": 0.5} for each in arrivals[::2]]
    batch = [{field: each[field] for field in ("id", *"stk")} for each in arrivals[20:24]]
    log = [topology.network_event("n", policy=policy), *arrivals[:20], {"type": "batch", "arrivals": batch}]
    log += [*arrivals[24:30], {"type": "forecast", "demands": pairs}, *arrivals[30:]]
    steady, restarted = StoredLedger(), StoredLedger()
    for position, event in enumerate(log):
        restarted.restarts = position % 3 == 1
        assert restarted.send(event) == steady.send(event)


@given(logs())
def test_repeating_the_log_changes_nothing_and_answers_only_with_rejections(log):
    stored = StoredLedger()
    rejections = [answer for event in log for answer in stored.send(event) if isinstance(answer, Rejection)]
    fields = stored.fields
    assert [answer for event in log for answer in stored.send(event)] == rejections
    assert stored.fields == fields


@given(logs())
def test_a_quote_is_the_answer_to_come_and_an_old_answer_can_be_had_again(log):
    stored, published = StoredLedger(), []
    for event in log:
        quote = event["type"] == "arrival" and stored.ledger.network.quote(event["s"], event["t"], event["k"])
        answers = stored.send(event)
        published += [answer for answer in answers if isinstance(answer, Purchase | CostShare)]
        if isinstance(quote, Rejection):
            assert quote.message == answers[0].message
        elif quote:
            assert (quote.purchase.edges, quote.share.routes) == (answers[0].edges, answers[1].routes)
    network = stored.ledger.network
    assert list(network.purchases()) == published[::2]
    assert [network.connection(demand).share for demand in network.demands] == published[1::2]


@pytest.mark.slow
def test_answers_do_not_depend_on_the_hash_seed(tmp_path):
    topology, log = Topology("germany50"), []
    for policy in ("guarded", "paper", "greedy"):
        log += [topology.network_event(policy, policy=policy), *topology.arrivals(20, 3, network=policy)]
        log += [topology.forecast_event(30, 3, policy), *topology.arrivals(30, 3, network=policy)[20:]]
    (tmp_path / "log").write_text("".join(json.dumps(event) + "\n" for event in log))
    engine = Engine()
    expected = "".join(
        encode(answer, "json").decode() + "\n" for event in log for answer in engine.send(event)
    )
    for seed in (1, 2):
        command = sys.executable, "-m", "stream_sndp", "run", tmp_path / "log"
        assert run(*command, env={"PYTHONHASHSEED": seed}).stdout == expected
