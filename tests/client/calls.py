"""One life of a network through the typed calls, which the engine and the clients must answer alike."""

import networkx as nx
import pytest

from stream_sndp import Infeasible, Rejected
from tests.client.metro import EDGES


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
    assert twice(service.open, name, graph, length="km", risks="ducts", invest=0).revision == 3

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
    again = service.connect(name, 1, 2, 2, **terms)
    assert (again.purchase, again.cancelled, bank.cancelled) == (bank.purchase, True, False)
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
    assert service.open(old, EDGES, revision=1).revision == 1
    with pytest.raises(Rejected, match="`upgrade`"):
        service.settle(old, "may")
    assert twice(service.upgrade, old, 2, invest=0).revision == 2
    assert service.settle(old, "may").settled.total == 0
    assert twice(service.upgrade, old, 3).id == "revision-3"


def serve_a_bank(service, name):
    """Capacity, two data centres, a backup, a change, a cut and a bill."""
    graph = nx.Graph()
    for u, v, cost in ("A", 1, 40), ("A", 2, 50), ("A", "B", 5), ("B", 1, 60):
        graph.add_edge(u, v, id=f"{u}{v}", cost=cost, gbits=10, cards=[(10, 15)])
    twice(service.open, name, graph, capacity="gbits", modules="cards", invest=0)
    with pytest.raises(Rejected, match="`bandwidth`"):
        service.quote(name, "A", 1, 1)

    order = {"s": "A", "t": {2, 1}, "k": 2, "diverse": "end", "bandwidth": 10.5}
    quoted = service.quote(name, **order)
    branch = twice(service.connect, name, **order, id="branch", meta={"price": 0.1})
    assert (quoted.purchase.cost, sorted(quoted.share.ends)) == (120, ["1", "2"])
    assert (quoted.purchase.modules, quoted.share.routes) == (branch.purchase.modules, branch.share.routes)
    tied = {"bandwidth": 1, "diverse_from": "branch"}
    assert service.quote(name, "A", 1, 1, **tied).share.routes == [["AB", "B1"]]
    service.connect(name, "A", 1, 1, id="backup", **tied)

    quoted = service.quote_modify(name, "branch", bandwidth=21)
    with pytest.raises(Rejected, match="over_budget"):
        service.modify(name, "m1", "branch", bandwidth=21, max_cost=29)
    grown = twice(service.modify, name, "m1", "branch", bandwidth=21, max_cost=30)
    assert (grown.purchase.cost, grown.share.cause) == (quoted.purchase.cost, "m1") == (30, "m1")
    assert service.demand(name, "backup").diverse_from == ["branch"]
    service.modify(name, "m2", "backup", diverse_from=None)
    assert service.demand(name, "backup").diverse_from is None

    cut = {"down": {"nodes": [1]}}
    preview, updated = service.preview(name, **cut), twice(service.update, name, "cut", **cut).updated
    assert (preview.impaired, preview.cut_off) == (updated.impaired, updated.cut_off) == (1, 1)
    record = service.demand(name, "branch")
    assert (record.t, record.bandwidth, record.working, record.seq) == (["1", "2"], 21, 1, grown.share.seq)
    assert (record.state, record.routes, record.meta) == ("served", grown.share.routes, {"price": 0.1})
    service.cancel(name, "backup")
    assert service.demand(name, "backup").state == "cancelled"
    assert service.update(name, "spliced", up={"nodes": [1]}, release=["AB", "B1"]).updated.impaired == 0

    with pytest.raises(Rejected, match="`term`"):
        service.settle(name, "may")
    [bill] = twice(service.settle, name, "may", term=10).statements
    assert (bill.due, bill.term) == (15, 10)
    for network, code in (name, "unknown_demand"), (f"{name}?", "unknown_network"):
        with pytest.raises(Rejected, match=code):
            service.demand(network, "nobody")
