"""The lines beside the spend, with requirements and on networks that change."""

import pytest

from stream_sndp._engine.timeline import moments_of
from stream_sndp._report.comparison import greedy_spend, lower_bounds
from stream_sndp._report.scene import scene
from tests.engine.storing import arrival, network
from tests.importers.files import serve
from tests.lives import random_life
from tests.report.pages import lives_in


def served(events, policy=None):
    (result,), _ = serve([event | {"network": "n"} for event in events], policy)
    return result, moments_of(result)


def without_budgets(events):
    def free(request):
        return {field: value for field, value in request.items() if field != "max_cost"}

    return [
        event | {"arrivals": list(map(free, event["arrivals"]))} if "arrivals" in event else free(event)
        for event in events
    ]


@pytest.mark.parametrize("seed", range(15))
def test_greedy_is_what_that_policy_pays_for_the_same_log_and_the_bound_is_below_both(seed):
    events = without_budgets(random_life(seed))
    guarded = served(events, "guarded")
    spend, greedy = scene(*guarded)["spend"], scene(*served(events, "greedy"))["spend"]
    assert greedy_spend(*guarded) == greedy
    for time_limit_s in 0, 3600:
        bounds = lower_bounds(*guarded, time_limit_s, time_limit_s) or {"points": []}
        assert all(bound <= min(spend[at], greedy[at]) for at, bound in bounds["points"])


@pytest.mark.parametrize("time_limit_s", [0, 3600])
def test_the_bound_does_not_rise_with_a_price_that_anyone_could_have_escaped(time_limit_s):
    dearer = {"type": "update", "id": "u", "change": [{"id": "bc", "cost": 100}]}
    result = served([network("ab:4", "bc:2"), arrival("d1", "ab", 1), dearer, arrival("d2", "bc", 1)])
    assert result[0].total_micros == 104_000_000
    assert 4 <= lower_bounds(*result, time_limit_s, time_limit_s)["points"][-1][1] <= 6


def test_the_bound_knows_what_requirements_and_lost_edges_cost():
    lost = {"type": "update", "id": "u", "remove": ["ad"]}
    opening = network("ab:1", "bc:1", "ad:5", "dc:5", "ac:30")
    result = served([opening, arrival("d", "ac", 1, avoid={"nodes": ["b"]}), lost])
    assert lower_bounds(*result, 3600, 3600)["points"] == [[0, 0], [1, 10], [2, 30]]


def test_greedy_is_left_out_once_it_cannot_repair_what_the_network_did(monkeypatch):
    lost = {"type": "update", "id": "u", "remove": ["ac"]}
    result = served([network("ab:1", "bc:1", "ac:1"), arrival("d", "ac", 1), lost])
    assert greedy_spend(*result) == [0, 1, 3]
    monkeypatch.setattr("stream_sndp._events.limits.MAX_STEPS_PER_EVENT", 0)
    assert greedy_spend(*result) is None


def test_the_bound_does_not_take_the_first_of_several_ends_for_the_only_one():
    branch = {"type": "arrival", "id": "d", "s": "a", "t": ["b", "c"], "k": 1}
    for time_limit_s in 0, 3600:
        result = served([network("ab:100", "ac:1"), branch])
        assert lower_bounds(*result, time_limit_s, time_limit_s)["points"][-1][1] <= 1


@pytest.mark.shared
def test_the_bound_stays_below_the_spend_through_capacities_leases_and_modifications(shared):
    for events in lives_in(shared / "cases/random-orders.jsonl", 8):
        result = served(events, "guarded")
        spend, points = scene(*result)["spend"], lower_bounds(*result, 2, 2)["points"]
        assert all(bound <= spend[at] for at, bound in points), events[0]["network"]
