import json

import pytest

from benchmarks.streams import ring_trap
from stream_sndp import replay
from stream_sndp._events import CostShare, Purchase, limits
from tests.engine.storing import StoredLedger, arrival, opened, request


def link(name, cost=0, *modules, **fields):
    kinds = {"modules": [{"capacity": size, "cost": price} for size, price in modules]} if modules else {}
    return {"id": name, "u": name[0], "v": name[1], "cost": cost, **kinds, **fields}


def with_links(*links, **header):
    stored = StoredLedger(restarts=True)
    assert stored.send({"type": "network", "edges": links, **header})[0].revision == 3
    return stored


def bought(purchase):
    return {(each.edge, each.capacity): each.count for each in purchase.modules or ()}


def test_the_cheapest_mix_of_modules_is_bought_and_spare_room_is_used():
    stored = with_links(link("ab", 50, (10, 10), (100, 40)), policy="greedy")
    first, spare, more = (stored.send(arrival(n, "ab", 1, bandwidth=b)) for n, b in enumerate((21, 9, 120)))
    assert (first[0].cost, bought(first[0]), first[1].least_cost) == (80, {("ab", 10): 3}, 80)
    assert (spare[0].cost, spare[0].modules, spare[1].least_cost) == (0, None, None)
    assert (more[0].total, bought(more[0])) == (140, {("ab", 100): 1, ("ab", 10): 2})


def test_modules_that_cost_nothing_are_bought_all_the_same():
    purchase, share = with_links(link("ab", 0, (1, 0), owned=True), policy="greedy").send(
        arrival(1, "ab", 1, bandwidth=3)
    )
    assert (bought(purchase), share.least_cost) == ({("ab", 1): 3}, 0)


def test_a_full_link_is_named_with_what_would_fit_and_a_cancellation_frees_it():
    stored = with_links(link("ab", 1, capacity=10), link("ax", 1, capacity=0))
    stored.send(arrival("first", "ab", 1, bandwidth=7.5))
    (refused,) = stored.send(arrival("second", "ab", 1, bandwidth=3))
    assert (refused.code, refused.cut, refused.full) == ("infeasible", [], ["ab"])
    assert refused.message.endswith("It would work with `bandwidth` 2.5")
    stored.send({"type": "cancel", "id": "first"})
    assert stored.send(arrival("second", "ab", 1, bandwidth=3))[1].routes == [["ab"]]


def test_an_update_cannot_overbook_a_link_until_its_advice_is_followed():
    stored = with_links(link("ab", 1))
    stored.send(arrival("bank", "ab", 1, bandwidth=8))
    limit = {"type": "update", "id": "u", "change": [{"id": "ab", "capacity": 5}]}
    (refused,) = stored.send(limit)
    assert (refused.code, "of 5 for a load of 8, from bank" in refused.message) == ("invalid_event", True)
    assert stored.ledger.copy().network.topology.links is None
    stored.send({"type": "modify", "id": "m", "demand": "bank", "bandwidth": 5})
    assert (
        stored.send(limit)[0].id == "u" and stored.ledger.network.topology.capacities.capacity(0) == 5_000_000
    )


def test_an_arrival_from_before_the_first_limit_stays_a_harmless_repeat():
    stored = with_links(link("ab", 1))
    stored.send(arrival(1, "ab", 1))
    stored.send({"type": "update", "id": "u", "change": [{"id": "ab", "capacity": 5}]})
    assert stored.send(arrival(1, "ab", 1)) == []
    assert "`bandwidth`" in stored.send(arrival(2, "ab", 1))[0].message


@pytest.mark.parametrize(
    ("event", "code", "field"),
    [
        ({"type": "modify", "id": 1, "demand": "none", "k": 10**30}, "unknown_demand", "`demand`"),
        (arrival(1, "ab", 1), "invalid_event", "`bandwidth`"),
        (arrival(1, "ab", 1, bandwidth=-1), "invalid_event", "`bandwidth`"),
        (arrival(1, "ab", 1, bandwidth="10G"), "invalid_event", "`bandwidth`"),
        (arrival(1, "ab", 1, bandwidth=1e30), "limit_exceeded", "`bandwidth`"),
        (arrival(1, "ab", 1, bandwidth=10**9), "limit_exceeded", "`bandwidth`"),
        ({"type": "update", "id": 1, "edges": [link("bc", 1, (0, 1))]}, "invalid_event", "`capacity`"),
        ({"type": "update", "id": 1, "edges": [link("bc", 1, *[(1, 1)] * 9)]}, "limit_exceeded", "`modules`"),
        (
            {"type": "update", "id": 1, "change": [{"id": "ab", "capacity": 1e13}]},
            "limit_exceeded",
            "`capacity`",
        ),
        ({"type": "modify", "id": 1, "demand": "none", "bandwidth": 1e99}, "unknown_demand", "`demand`"),
    ],
)
def test_bad_input_names_its_field_and_leaves_no_trace(event, code, field):
    stored = with_links(link("ab", 1, (0.000001, 1)))
    before = dict(stored.fields)
    (refused,) = stored.send(event)
    assert (refused.code, field in refused.message, stored.fields) == (code, True, before)


def test_tiny_modules_against_a_huge_bandwidth_are_counted_and_not_listed():
    purchase, _ = with_links(link("ab", 0, (0.000001, 0.000001))).send(arrival(1, "ab", 1, bandwidth=10**9))
    assert (purchase.cost, bought(purchase)) == (10**9, {("ab", 0.000001): 10**15})


def test_the_sums_of_bandwidth_and_of_spend_have_limits():
    stored, most = with_links(link("ab", 0, (1, 1))), limits.MAX_CAPACITY
    assert stored.send(arrival(0, "ab", 1, bandwidth=most))[0].total == most
    assert "sum of the standing" in stored.send(arrival(1, "ab", 1, bandwidth=1))[0].message
    answers = [stored.send({"type": "update", "id": n, "release": ["ab"]})[1] for n in range(9)]
    assert (answers[-2].total, answers[-1].code) == (limits.MAX_SPEND, "limit_exceeded")


@pytest.mark.parametrize("fields", [{"policy": "paper"}, {"revision": 1}, {"revision": 2}])
def test_other_policies_and_revisions_refuse_capacity_by_name(fields):
    (refused,) = StoredLedger().send({"type": "network", "edges": [link("ab", 1, capacity=1)], **fields})
    assert (refused.code, "`capacity`" in refused.message) == ("invalid_event", True)
    assert "`bandwidth`" in opened("ab:1", **fields).send(arrival(1, "ab", 1, bandwidth=0))[0].message


@pytest.mark.parametrize(
    "menu", [[(1, 10), (1000, 300)], [(1, 1), (10, 4), (100, 16), (1000, 64)], [(2, 7), (50, 60), (400, 200)]]
)
def test_a_trickle_of_small_orders_never_costs_much_more_than_its_optimum(menu):
    least = [0]
    for load in range(1, 601):
        least.append(min(price + least[max(0, load - size)] for size, price in menu))
    stored = StoredLedger()
    stored.send({"type": "network", "edges": [link("ab", 0, *menu)]})
    totals = [stored.send(arrival(n, "ab", 1, bandwidth=1))[0].total for n in range(600)]
    assert max(total / best for total, best in zip(totals, least[1:], strict=True)) <= 2.5


@pytest.mark.parametrize("invest", [0.25, 1])
def test_a_bet_on_modules_stakes_at_most_invest_times_the_edges_spend(invest):
    stored, bets = with_links(link("ab", 5, (1, 2), (10, 8), (100, 30)), invest=invest), 0
    for number in range(120):
        purchase, share = stored.send(arrival(number, "ab", 1, bandwidth=1))
        bets += (bet := purchase.cost - (share.least_cost or 0))
        assert bet <= invest * (purchase.total - bet)
    assert bets


def test_without_invest_it_makes_no_bet_on_capacity():
    stored = with_links(link("ab", 0, (1, 10), (100, 30)), invest=0)
    assert {stored.send(arrival(n, "ab", 1, bandwidth=1))[0].cost for n in range(9)} == {10}


def test_a_batch_and_a_forecast_buy_the_module_that_the_whole_load_wants():
    entries = [request(n, "ab", 1, bandwidth=5) for n in range(20)]
    answers = with_links(link("ab", 0, (10, 10), (100, 20))).send({"type": "batch", "arrivals": entries})
    assert [bought(each) for each in answers[::2] if each.modules] == [{("ab", 100): 1}]
    stored = with_links(link("ab", 0, (10, 10), (100, 20)))
    stored.send({"type": "forecast", "demands": [{"s": "a", "t": "b", "k": 1, "p": 1, "bandwidth": 90}]})
    assert bought(stored.send(arrival(1, "ab", 1, bandwidth=1))[0]) == {("ab", 100): 1}


def test_designing_a_batch_again_leaves_work_for_serving_it(monkeypatch):
    monkeypatch.setattr(limits, "MAX_STEPS_PER_EVENT", 3_000_000)
    stored = with_links(*(link(name, 1, (1, 1), (10, 5)) for name in ("ab", "bc", "ac")))
    entries = [request(n, ("ab", "bc", "ac")[n % 3], 1, bandwidth=1, max_cost=2) for n in range(60)]
    assert {type(each) for each in stored.send({"type": "batch", "arrivals": entries})} == {
        Purchase,
        CostShare,
    }


def test_the_guard_holds_on_a_ring_with_bandwidth():
    network, *orders = ring_trap(60)
    edges = [edge | {"modules": [{"capacity": 100, "cost": 1}]} for edge in network["edges"]]
    log = [network | {"edges": edges, "invest": 0}, *(order | {"bandwidth": 1} for order in orders)]
    purchases = [each for each in replay(log).answers if isinstance(each, Purchase)]
    assert purchases[-1].total < 60 * 120 / 5
    assert any(each.dearer_by_guard for each in purchases)


@pytest.mark.shared
@pytest.mark.parametrize(
    ("name", "greedy", "guarded"),
    [("modules", 190, 380), ("full-link", 45, 45), ("trickle", 10_000, 750), ("batch-price-limit", 48, 48)],
)
def test_the_reference_cases_have_their_totals(shared, name, greedy, guarded):
    log = [json.loads(line) for line in (shared / f"cases/{name}.jsonl").read_text().splitlines()]
    spend = {
        policy: sum(each.amount for each in replay(log, policy=policy).answers if isinstance(each, CostShare))
        for policy in ("greedy", "guarded")
    }
    assert spend["greedy"] == greedy and spend["guarded"] <= guarded
