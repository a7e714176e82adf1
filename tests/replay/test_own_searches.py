"""The verifier's own flows and covers, against trying everything."""

from collections import Counter
from functools import cache
from itertools import combinations
from random import Random

import networkx as nx
import pytest

from stream_sndp._events import parse_event
from stream_sndp._replay.covers import cheapest_cover
from stream_sndp._replay.ground import Ground
from stream_sndp._replay.paths import Question, cheapest_paths


@pytest.mark.parametrize("apart", [None, "end", "node"])
@pytest.mark.parametrize("ends", ["t", "tu", "tuv"])
def test_the_cheapest_paths_are_the_cheapest_of_all(ends, apart):
    def is_private(part):
        return isinstance(part, int) or (part != ends and apart in ("node", part in ends and "end"))

    for seed in range(25):
        draw = Random(seed)
        edges = [(*draw.choices("stuvxy", k=2), draw.randrange(6)) for _ in range(11)]
        listed = [{"u": u, "v": v, "cost": cost} for u, v, cost in edges]
        ground = Ground(parse_event({"type": "network", "network": "n", "edges": listed}))
        graph = nx.MultiGraph((u, v, at, {}) for at, (u, v, _) in enumerate(edges))
        graph.add_nodes_from("stuv")
        paths = nx.all_simple_edge_paths(graph, "s", list(ends))
        paths = [path for path in paths if all(u not in ends for u, _, _ in path)]
        expected = 0, 0
        for k in 1, 2, 3:
            uses = (
                Counter(x for path in some for _, *both in path for x in both)
                for some in combinations(paths, k)
            )
            valid = [use for use in uses if all(n == 1 for part, n in use.items() if is_private(part))]
            costs = [sum(edges[part][2] for part in use if isinstance(part, int)) for use in valid]
            expected = (k, min(costs) * 10**6) if costs else expected
            question = Question("s", frozenset(ends), apart)
            assert cheapest_paths(ground, question, k, lambda link: link.cost) == expected


def test_a_cover_is_the_cheapest_of_all():
    @cache
    def least(menu, need):
        return 0 if need <= 0 else min(cost + least(menu, need - size) for size, cost in menu)

    draw = Random(0)
    for _ in range(500):
        menu = tuple((draw.randint(1, 30), draw.randrange(40)) for _ in range(draw.randint(1, 4)))
        need = draw.randrange(150)
        assert cheapest_cover(menu, need) == (least(menu, need), True)


def test_a_cover_that_is_too_hard_gives_a_floor():
    menu, need = ((1_000_003, 1_000_003), (999_983, 999_983), (1_000_033, 1_000_033)), 10**12 + 500_000
    cover = cheapest_cover(menu, need)
    assert cover.cost == need
    assert not cover.is_exact
    assert cheapest_cover(((1, 3), (10**9, 10**10)), 10**15) == (3 * 10**15, True)
