"""The bounds of `guarded` at revision 2."""

import pytest

from benchmarks.streams import as_batches, ring_trap
from stream_sndp import CostShare, Engine
from stream_sndp._events import to_micros
from stream_sndp._importers.benchmarks.topohub import Topology
from stream_sndp._online import lookahead
from stream_sndp._online.guards import Guards
from stream_sndp._online.investor import Investor
from stream_sndp._online.shadow import Shadow
from tests.lives import random_life, random_orders
from tests.online.test_guarded import totals


def shares_of(log):
    engine = Engine()
    return [answer for event in log for answer in engine.send(event) if isinstance(answer, CostShare)]


@pytest.fixture
def prefers_the_dearest_edges(monkeypatch):
    def inverted(self, *_):
        # The searches over futures read this array, and it holds anything until it is filled.
        self._price[:] = 10**15 // (1 + self._graph.cost)
        return self._price

    for prices in "prices", "prices_for_requirements":
        monkeypatch.setattr(lookahead.Lookahead, prices, inverted)


@pytest.mark.parametrize("life", [random_life, random_orders])
@pytest.mark.parametrize("invest", [0, 0.25, 1])
def test_the_spend_stays_within_invest_whatever_the_look_ahead_prefers(
    life, invest, prefers_the_dearest_edges, monkeypatch
):
    monkeypatch.setattr(Guards, "allows", lambda *_: True)
    # Bets on modules have a bound of their own.
    monkeypatch.setattr(Investor, "_stocked", lambda self, search, choice, *_: choice)
    bets = 0
    for seed in range(40):
        network, *events = life(seed, "guarded", most_nodes=12)
        spent = least = 0
        for share in shares_of(
            [network | {"invest": invest}, *(each for each in events if each["type"] != "batch")]
        ):
            spent, least = spent + share.amount, least + (share.least_cost or 0)
            bets += share.amount > (share.least_cost or 0)
            assert spent <= (1 + invest) * least
    assert bool(bets) == bool(invest)


def test_a_batch_bets_no_more_than_invest_on_top_of_its_cheapest_design(prefers_the_dearest_edges):
    topology = Topology("germany50")
    first, *rest = topology.arrivals(12, 2)
    spend = {
        invest: totals([topology.network_event(invest=invest), first, *as_batches(rest, 11)], "guarded")[-1]
        for invest in (0, 0.1)
    }
    assert spend[0.1] <= 1.1 * spend[0] < 1.1 * totals([topology.network_event(), first, *rest], "greedy")[-1]


def test_a_long_detour_and_a_wrong_forecast_cost_at_most_twice_the_least():
    hops = [{"u": hop, "v": hop + 1, "cost": 10} for hop in range(60)]
    network = {"type": "network", "network": "n", "edges": [*hops, {"u": 0, "v": 60, "cost": 120}]}
    pairs = [{"s": hop, "t": hop + 1, "k": 1, "p": 1} for hop in range(60)]
    forecast = {"type": "forecast", "network": "n", "demands": pairs}
    order = {"type": "arrival", "network": "n", "id": "d", "s": 0, "t": 60, "k": 1}
    assert shares_of([network | {"invest": 100}, forecast, order])[0].amount == 600
    assert [shares_of(log)[0].amount for log in ([network, order], [network, forecast, order])] == [120, 120]


def test_max_cost_gives_up_the_bet_before_the_order():
    topology = Topology("germany50")
    order, (bet,) = next(
        (order, shares)
        for order in topology.arrivals(20, 2)
        if (shares := shares_of([topology.network_event(), order]))[0].amount > shares[0].least_cost
    )
    for most, amount in (bet.amount, bet.amount), (bet.least_cost, bet.least_cost):
        assert shares_of([topology.network_event(), order | {"max_cost": most}])[0].amount == amount


@pytest.fixture
def forced(monkeypatch):
    """For each purchase from now on, its cost in micros if it was forced."""
    costs, keep = [], Investor.keep

    def keep_and_note(self, order, served):
        costs.append(served.least if served.least and self._is_forced else 0)
        return keep(self, order, served)

    monkeypatch.setattr(Investor, "keep", keep_and_note)
    return costs


@pytest.mark.parametrize(("prices_change", "factor"), [(False, 2), (True, 3)])
def test_on_a_changing_network_it_stays_within_a_multiple_of_its_shadow(
    prices_change, factor, prefers_the_dearest_edges, forced, monkeypatch
):
    shadow_costs, advance = [], Shadow.advance

    def advance_and_note(self, upcoming):
        edges = advance(self, upcoming)
        shadow_costs.append(int(self._router().graph.cost[edges or []].sum()))
        return edges

    monkeypatch.setattr(Shadow, "advance", advance_and_note)
    for seed in range(60):
        network, *events = random_life(seed, "guarded", most_nodes=12, event_count=40)
        for event in events:
            if "change" in event and not prices_change:
                event["change"] = [change for change in event["change"] if "cost" not in change]
        del forced[:], shadow_costs[:]
        shares = shares_of(
            [network | {"invest": 1000}, *(each for each in events if each["type"] != "batch")]
        )
        assert to_micros(sum(each.amount for each in shares)) <= factor * sum(shadow_costs) + sum(forced)


def test_with_requirements_it_spends_at_most_twice_paper_and_what_it_is_forced_to(
    prefers_the_dearest_edges, forced
):
    for seed in range(60):
        network, *events = random_life(seed, "guarded", most_nodes=12, changes=False)
        start = len(forced)
        shares = shares_of(
            [network | {"invest": 1000}, *(each for each in events if each["type"] == "arrival")]
        )
        plain = [
            {"type": "arrival", "network": "n", "id": each.demand, "s": each.s, "t": each.t, "k": each.k}
            for each in shares
        ]
        for count, paper in enumerate(totals([network, *plain], "paper")):
            assert to_micros(sum(each.amount for each in shares[:count])) <= 2 * to_micros(paper) + sum(
                forced[start : start + count]
            )
    assert any(forced)


def spur(number):
    return {"edges": [{"id": f"spur {number}", "u": 0, "v": f"site {number}", "cost": 9}]}


def creeping_prices(number):
    return {"change": [{"id": f"e{edge}", "cost": 400 + number % 7} for edge in range(200, 401)]}


def replaced_hop(number):
    hop = 199 - number
    return (
        {"edges": [{"id": f"new {hop}", "u": hop, "v": hop + 1, "cost": 1}], "remove": [f"e{hop}"]}
        if number < 90
        else spur(number)
    )


@pytest.mark.parametrize("change", [spur, creeping_prices, replaced_hop])
@pytest.mark.parametrize("requirements", [{}, {"diverse": ["node"]}])
def test_the_guard_remembers_through_an_update_after_every_arrival(change, requirements):
    network, *arrivals = ring_trap(200)
    log = [network]
    for number, order in enumerate(arrivals):
        log += order | requirements, {"type": "update", "network": "ring", "id": number, **change(number)}
    assert totals(log, "guarded")[-1] <= 5 * 601


@pytest.mark.parametrize("late", [slice(-1, None), slice(1, None)])
def test_the_guard_learns_of_edges_that_an_update_brought(late):
    """The closing link comes late, or nearly the whole network does."""
    network, *arrivals = ring_trap(200)
    edges = [edge | {"id": number} for number, edge in enumerate(network["edges"])]
    update = {"type": "update", "network": "ring", "id": "u", "edges": edges[late]}
    assert totals([network | {"edges": edges[: late.start]}, update, *arrivals], "guarded")[-1] <= 5 * 601
