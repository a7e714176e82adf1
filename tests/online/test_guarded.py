from statistics import fmean

import numpy as np
import pytest
from hypothesis import given, settings

from benchmarks.streams import as_batches, ring_trap
from stream_sndp import Engine, Purchase
from stream_sndp._graph.draws import draw_bits
from stream_sndp._importers.benchmarks.topohub import Topology
from stream_sndp._online import lookahead
from stream_sndp._online.futures import arrival_rates, chances, sample_future
from stream_sndp._online.prizes import connection_costs
from tests.multigraphs import as_graph, logs


def totals(log, policy):
    """The spend after each event."""
    engine, spent = Engine(), [0]
    for event in [log[0] | {"policy": policy}, *log[1:]]:
        purchases = [answer for answer in engine.send(event) if isinstance(answer, Purchase)]
        spent.append(purchases[-1].total if purchases else spent[-1])
    return spent[1:]


def within_twice_paper(log):
    return all(
        ours <= 2 * papers for ours, papers in zip(totals(log, "guarded"), totals(log, "paper"), strict=True)
    )


@settings(max_examples=200)
@given(logs())
def test_guarded_spends_at_most_twice_paper_after_each_event(log):
    assert within_twice_paper(log)


@given(logs())
def test_the_guard_holds_even_if_the_look_ahead_prefers_the_dearest_edges(log):
    def inverted(self, *_):
        # The searches over futures read this array, and it holds anything until it is filled.
        self._price[:] = 10**10 // (1 + self._graph.cost)
        return self._price

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lookahead.Lookahead, "prices", inverted)
        assert within_twice_paper([event for event in log if event["type"] != "forecast"])


@pytest.mark.parametrize("batch_size", [1, 2])
def test_the_guard_stops_a_run_of_spares_that_the_prices_do_not(batch_size):
    network, *arrivals = ring_trap(200, closing_cost=1200)
    log = [network, *as_batches(arrivals, batch_size)]
    assert within_twice_paper(log)
    assert totals(log, "guarded")[-1] < totals(log, "greedy")[-1] / 5


def test_one_closing_link_is_bought_where_greedy_buys_every_spare():
    log = ring_trap(200)
    assert totals(log, "greedy")[-1] == 80_200
    assert totals(log, "guarded")[-1] <= 3 * 601


def test_each_kind_of_knowledge_lowers_the_cost():
    topology, costs = Topology("germany50"), []
    network, forecast = topology.network_event(), topology.forecast_event(50, 2)
    for seed in range(8):
        arrivals = topology.arrivals(50, 2, seed)
        costs.append([totals([network, *arrivals], "greedy")[-1]])
        for events in arrivals, [forecast, *arrivals], as_batches(arrivals, 50):
            costs[-1].append(totals([network, *events], "guarded")[-1])
    greedy, blind, foreseeing, batched = map(fmean, zip(*costs, strict=True))
    assert greedy > blind > foreseeing > batched


def test_a_forecast_that_is_long_past_or_empty_is_ignored():
    topology = Topology("germany50")
    network, first = topology.network_event(), topology.arrivals(1, 2)[0]
    arrivals = [first | {"id": f"again{count}"} for count in range(9)] + topology.arrivals(30, 2)
    past = topology.forecast_event(1, 2)
    expected = totals([network, *arrivals], "guarded")[-1]
    assert totals([network, arrivals[0], past, *arrivals[1:]], "guarded")[-1] == expected
    assert totals([network, past | {"demands": []}, *arrivals], "guarded")[-1] == expected


def test_a_node_is_worth_the_mean_of_its_k_cheapest_edges():
    graph = as_graph(4, [(0, 1, 9), (0, 1, 2), (0, 2, 4), (0, 0, 1)])
    assert connection_costs(graph, 2).tolist() == [3, 5.5, 4, 0]


def test_futures_hold_each_pair_with_its_chance():
    pairs, chance = np.array([[0, 1, 2], [2, 3, 2], [4, 5, 1]], np.int32), np.array([0.1, 0.6, 0.9])
    assert chances(arrival_rates(chance), 1.0) == pytest.approx(chance)
    futures = [sample_future(pairs, chance, 6, 2, draw_bits(1, each))[:, 0] for each in range(3000)]
    assert [fmean(s in future for future in futures) for s in (0, 2, 4)] == pytest.approx(chance, abs=0.03)
