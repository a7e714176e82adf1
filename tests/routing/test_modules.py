from random import Random

import numpy as np

from stream_sndp._routing import modules


def menu_of(*kinds):
    table = modules.new_kinds(1, len(kinds))
    capacity, cost = np.array(kinds, np.int64).reshape(-1, 2).T
    modules.set_menus(table, np.array([0]), capacity[None], cost[None])
    return table


def test_a_cover_costs_what_dynamic_programming_finds():
    draw = Random(1)
    for _ in range(150):
        kinds = [(draw.randint(1, 40), draw.randint(0, 60)) for _ in range(draw.randint(1, 8))]
        kinds = [(size, size * 2) for size, _ in kinds] if draw.random() < 0.2 else kinds
        table, least = menu_of(*kinds), [0]
        for need in range(1, 130):
            least.append(min(cost + least[max(0, need - size)] for size, cost in kinds))
        for need in draw.sample(range(130), 12):
            cover = modules.cheapest_modules(table, 0, need)
            assert modules.cover_cost(table, 0, need) == least[need]
            assert sum(cost * count for _, cost, count in cover) == least[need]
            assert sum(size * count for size, _, count in cover) >= need
        assert modules.unproven_covers(table) == 0


def test_an_empty_menu_covers_nothing():
    assert modules.cover_cost(menu_of(), 0, 1) == modules.NO_COVER


def test_a_cover_beyond_the_limit_does_not_overflow():
    assert modules.cover_cost(menu_of((1, 10**18), (3, 10**18)), 0, 10**18) == modules.TOO_DEAR
    assert modules.cover_cost(menu_of((1, 1)), 0, 10**15) == 10**15


def test_a_hard_cover_stops_and_says_so():
    table = menu_of(*((10**9 + 7**kind, 10**9 + 7**kind) for kind in range(8)))
    cover = modules.cheapest_modules(table, 0, 10**11 + 5 * 10**8)
    assert modules.unproven_covers(table) == 1
    assert sum(size * count for size, _, count in cover) >= 10**11 + 5 * 10**8
