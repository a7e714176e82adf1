from random import Random

import networkx as nx
import numpy as np

from stream_sndp._graph import add_edges, build_graph, subgraph
from stream_sndp._routing import core
from stream_sndp._routing.orders import Order, Terrain, edges_outside, no_risks, price_of
from stream_sndp._routing.router import Router


def test_merging_the_core_changes_no_price_and_the_core_does_not_depend_on_how_it_grew(monkeypatch):
    monkeypatch.setattr(core, "_LEAST_NODES", 0)
    sizes = []
    for seed in range(40):
        draw, size = Random(seed), 8 + seed % 20
        pairs = list({tuple(sorted(draw.sample(range(size), 2))) for _ in range(2 * size)})
        graph = build_graph(size, *zip(*sorted(pairs), strict=True), [draw.randint(0, 9) for _ in pairs])
        router, held, grown = (
            Router(Terrain(graph, graph.cost, no_risks())),
            subgraph(graph),
            core.new_core(graph),
        )
        for _ in range(12):
            order, afresh = Order(*draw.sample(range(size), 2), draw.randint(1, 2)), core.new_core(graph)
            searches = (
                router.search(order),
                *(core.CoreSearch(router, order, each, held) for each in (grown, afresh)),
            )
            found = [each.cheapest(graph, graph.cost, held.member).routes for each in searches]
            assert (grown.has_node == afresh.has_node).all()
            on_held = nx.Graph(graph.ends.reshape(-1, 2)[held.member].tolist())
            components = [each for each in nx.k_edge_components(on_held, 2) if len(each) > 1]
            assert grown.has_node.sum() == max(map(len, components), default=0)
            sizes.append(grown.has_node.sum() / size)
            if found[0] is None:
                assert found[1] is None and searches[1].blockage == searches[0].blockage
                continue
            whole, merged, again = (edges_outside(routes, held.member) for routes in found)
            assert price_of(whole, graph.cost) == price_of(merged, graph.cost) and np.array_equal(
                merged, again
            )
            add_edges(held, merged)
            assert router.search(order).fitting_flow(held) is not None
    assert min(sizes) == 0 and max(sizes) > 0.7
