"""One life of a network through the typed calls, which the engine and the clients must answer alike."""

import networkx as nx
import pytest

from stream_sndp import Infeasible, Rejected
from tests.client.metro import network


def twice(call, *arguments, **keywords):
    first = call(*arguments, **keywords)
    assert call(*arguments, **keywords) == first
    return first


def live_a_life(service, name):
    graph = nx.MultiGraph()
    graph.add_edge(1, 2, id="a", cost=1, km=5, ducts={"river", "tunnel"})
    graph.add_edge(1, 2, id="b", cost=2, km=5, ducts=["river"])
    graph.add_edge(1, 3, id="c", cost=0.1, km=4)
    graph.add_edge(3, 2, id="d", cost=7, km=4)
    assert twice(service.open, name, graph, length="km", risks="ducts", invest=0).revision == 2

    quoted = service.quote(name, 1, 2, 2, diverse="risk", max_length=8)
    assert (quoted.purchase.cost, sorted(quoted.share.lengths)) == (8.1, [5, 8])
    assert service.quote(name, 1, 2, 2, avoid={"nodes": {3}}).share.shared_risks == ["river"]
    assert service.quote(name, 1, 2, 2, diverse=["risk"], except_risks=["river"]).purchase.cost == 3
    with pytest.raises(Infeasible, match="`max_length` 8"):
        service.quote(name, 1, 2, 2, diverse="risk", max_length=7)
    with pytest.raises(Rejected, match="over_budget"):
        service.connect(name, 1, 2, 2, diverse="risk", max_cost=8)
    with pytest.raises(TypeError, match="latency"):
        service.connect(name, 1, 2, 2, latency=5)
    terms = {"id": "bank", "diverse": {"risk"}, "max_length": 8, "max_cost": quoted.purchase.cost}
    bank = twice(service.connect, name, 1, 2, 2, **terms)
    assert (bank.purchase.edges, bank.share.routes) == (quoted.purchase.edges, quoted.share.routes)
    service.connect(name, 1, 3, 1, id="shop", max_length=4)
    twice(service.update, name, "prices", change=[{"id": "b", "cost": 3}])

    new = {"id": "e", "u": 2, "v": 1, "cost": 9, "length": 8}
    preview = service.preview(name, "storm", edges=[new], remove=["c"])
    storm = twice(service.update, name, "storm", edges=[new], remove=["c"])
    assert (storm.cost, storm.updated.edges, storm.repairs[0].share.cause) == (9, 4, "storm")
    assert (preview.cost, preview.repairs, preview.still_degraded) == (9, storm.repairs, [])
    assert [each.id for each in storm.degraded] == [each.id for each in preview.degraded] == ["shop"]
    assert service.preview(name).still_degraded == ["shop"]
    assert (
        service.preview(name, change=[{"id": "d", "length": 0}, {"id": "a", "length": 1}]).still_degraded
        == []
    )
    for call in service.update, service.preview:
        with pytest.raises(Rejected, match="id_conflict"):
            call(name, "storm", remove=["a"])
    assert service.connect(name, 1, 2, 2, **terms) == bank

    bills = twice(service.settle, name, "may")
    assert [(each.demand, each.due) for each in bills.statements] == [("bank", 10)]
    assert (bills.settled.total, bills.settled.unallocated) == (17.1, 7.1)
    assert sorted(twice(service.cancel, name, "bank").idle) == ["a", "e"]
    assert twice(service.settle, name, "june").statements == []
    assert service.settle(name, "may") == bills
    with pytest.raises(Rejected, match="unknown_demand"):
        service.cancel(name, "nobody")
    assert service.upgrade(name, 2) is None

    assert twice(service.close_network, name, meta="bye").total == 17.1
    for call in service.connect, service.quote:
        with pytest.raises(Rejected, match=r"unknown_network.*closed"):
            call(name, 1, 2, 1)

    old = f"{name}-old"
    service.send(network(old, revision=1))
    with pytest.raises(Rejected, match="`upgrade`"):
        service.settle(old, "may")
    assert twice(service.upgrade, old, 2, invest=0).revision == 2
    assert service.settle(old, "may").settled.total == 0
