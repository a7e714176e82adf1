import math
import random
from itertools import product

import pytest

from stream_sndp import CostShare, InputError
from stream_sndp._exports.availability import MOST_ROUTES, Rates, availability, unavailability
from tests.engine.storing import arrival
from tests.importers.files import serve

USUAL = Rates(cuts_per_km=0.002, cuts_per_risk=0.02, failures_per_site=0, repair_hours=12)


def served(edges, *arrivals):
    events = [event | {"network": "n"} for event in ({"type": "network", "edges": edges}, *arrivals)]
    (network,), answers = serve(events, "greedy")
    return network, answers


def chance_that_all_fail(routes, chances_down):
    """By going through every state of every part."""
    total = 0
    for states in product([False, True], repeat=len(chances_down)):
        down = {part for part, is_down in zip(chances_down, states, strict=True) if is_down}
        if all(route & down for route in routes):
            total += math.prod(
                chance if part in down else 1 - chance for part, chance in chances_down.items()
            )
    return total


@pytest.mark.parametrize("seed", range(12))
def test_it_agrees_with_enumerating_all_states_of_a_small_network(seed):
    draw = random.Random(seed)
    ends = ["ab", "bc", "cd", "da", "ac", "ab", "bc"]
    edges = [
        {"id": f"link{number}", "u": u, "v": v, "cost": draw.randint(1, 9), "length": draw.randint(1, 900)}
        | {"risks": draw.sample(["duct", "bridge"], draw.randint(0, 2))}
        for number, (u, v) in enumerate(ends)
    ]
    network, answers = served(
        edges, arrival("one", "bd", 1), arrival("two", "bd", 2), arrival("four", "ac", 4)
    )
    rates = Rates(0.01, 3, 2, 200)
    per_year = {edge["id"]: 0.01 * edge["length"] for edge in edges}
    per_year |= {"duct": 3, "bridge": 3} | dict.fromkeys("abcd", 2)
    chances = {part: 200 / (8760 / cuts + 200) for part, cuts in per_year.items()}
    parts = {edge["id"]: {edge["id"], edge["u"], edge["v"], *edge["risks"]} for edge in edges}
    rows = {row["demand"]: row for row in availability(network, rates, 90).rows}
    shares = [answer for answer in answers if isinstance(answer, CostShare)]
    assert len(shares) == len(rows) == 3
    for share in shares:
        down = chance_that_all_fail([set().union(*map(parts.get, route)) for route in share.routes], chances)
        assert float(rows[share.demand]["availability"]) == pytest.approx(100 - 100 * down, abs=1.1e-6)
        assert rows[share.demand]["below_target"] == (down > 0.1)


def test_any_overlap_of_routes_is_counted_once():
    draw = random.Random(0)
    for _ in range(60):
        chances = {part: draw.choice([0, 1e-5, 0.1, 0.6]) for part in range(8)}
        routes = [set(draw.sample(range(8), draw.randint(1, 4))) for _ in range(draw.randint(0, 6))]
        odds = {part: chance / (1 - chance) for part, chance in chances.items()}
        assert unavailability(routes, odds.get) == pytest.approx(
            chance_that_all_fail(routes, chances), rel=1e-9
        )


def test_two_routes_in_one_duct_miss_a_target_that_two_apart_meet():
    edges = [{"u": "a", "v": "b", "cost": 1, "length": 100, "risks": ["duct"]}] * 2
    edges += [{"u": "c", "v": "d", "cost": 1, "length": 100}] * 2
    network, _ = served(edges, arrival("apart", "cd", 2), arrival("ducted", "ab", 2))
    table = availability(network, USUAL, 99.999, only_below=True)
    assert [(row["demand"], str(row["minutes_down_per_year"])) for row in table.rows] == [("ducted", "14.44")]
    assert (
        table.summary == "1 of 2 demands below 99.999%, at 0.002 cuts per km and year and 12 hours to repair"
    )


def test_what_cannot_be_counted_is_said():
    with pytest.raises(InputError, match="have no `length`"):
        availability(served([{"u": "a", "v": "b", "cost": 1}])[0], USUAL, 99)
    edges = [{"u": "a", "v": "b", "cost": 1, "length": length} for length in range(MOST_ROUTES + 1)]
    summary = availability(served(edges, arrival("d", "ab", len(edges)))[0], USUAL, 99).summary
    assert "1 link in use with a length of 0" in summary and "first 12 routes only" in summary
