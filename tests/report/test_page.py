"""The page in a real browser, driven by clicks and judged by its text and pixels."""

import random

import networkx as nx
import pytest

from stream_sndp import CostShare
from stream_sndp._importers.benchmarks.topohub import Topology
from stream_sndp._report import scene
from tests.importers.files import serve
from tests.report.pages import figures, kite, pixels, rows

pytestmark = pytest.mark.browser


def test_the_slider_steps_through_purchases_shares_and_the_comparison(show):
    page = show(kite())
    assert rows(page) == [
        ["1", "d1", "W \u2013 E", "1", "10", "5.00"],
        ["2", "d2", "W \u2013 N", "2", "14", "19.00"],
        ["3", "d3", "E \u2013 S", "1", "3", "3.00"],
    ]
    assert figures(page) == ["4", "27", "27"]
    assert pixels(page, "bought") and pixels(page, "candidate")
    page.fill("#step", "1")
    assert (len(rows(page)), figures(page)) == (1, ["1", "10", "10"])
    assert pixels(page, "fresh") and not pixels(page, "bought")
    page.fill("#step", "0")
    assert not pixels(page, "fresh")
    page.click("#play")
    page.wait_for_selector("#step-text:has-text('3 of 3')")


def test_spend_is_charted_beside_greedy_and_the_lower_bound(show):
    topology = Topology("polska")
    events = [topology.network_event(), *topology.arrivals(8, k=2)]
    page = show(events, "paper")
    assert page.locator("#chart-keys li").all_inner_texts() == ["paper", "greedy", "Lower bound (cut LP)"]
    assert page.locator("#chart path").count() == 3
    _, spend, greedy, bound = (float(text.replace(",", "")) for text in figures(page))
    assert [spend, greedy] == [
        serve(events, policy)[0][0].total_micros / 1e6 for policy in ("paper", "greedy")
    ]
    assert 0 < bound <= min(spend, greedy)


def test_a_click_on_a_demand_draws_its_routes(show):
    page = show(kite())
    assert not pixels(page, "route-0")
    page.click("#shares >> text=d2")
    routes = {text.replace("\u203a", "") for text in page.locator(".route").all_text_contents()}
    assert routes == {"WN", "WEN"}
    assert pixels(page, "route-0") and pixels(page, "route-1") and not pixels(page, "route-2")


def test_a_click_on_an_edge_fails_it_and_shows_who_is_still_connected(show):
    page = show(kite())
    page.click("#map")
    assert "3 of 3 demands still connected" in page.inner_text("#failure")
    assert {row[1]: row[3] for row in rows(page)} == {"d1": "1 detour", "d2": "1 of 2", "d3": "1"}
    assert pixels(page, "failed")
    page.click("#shares >> text=d1")
    assert page.text_content(".route").replace("\u203a", "") == "WNE (detour)"
    assert "1 only by a detour" in page.inner_text("#failure")
    page.click("[title='Fail WN']")
    assert "1 of 3 demands still connected" in page.inner_text("#failure")
    assert [row[3] for row in rows(page)] == ["0 of 1", "0 of 2", "1"]
    page.click("text=Restore")
    assert not page.is_visible("#failure") and not pixels(page, "failed")


@pytest.mark.parametrize("route_edges", [scene.MAX_ROUTE_EDGES, 10], ids=["published routes", "found routes"])
def test_paths_after_failures_agree_with_networkx(show, monkeypatch, route_edges):
    monkeypatch.setattr(scene, "MAX_ROUTE_EDGES", route_edges)
    topology, draw = Topology("giul39"), random.Random(0)
    events = [topology.network_event(), *topology.arrivals(30, k=3)]
    (network,), answers = serve(events, "greedy")
    held = {edge.id: (edge.u, edge.v) for purchase in network.purchases() for edge in purchase.edges}
    page = show(events, compare=False)
    for _ in range(7):
        page.locator("#shares tr:not(.chosen)").last.click()
        button = page.locator(".route button").nth(draw.randrange(page.locator(".route button").count()))
        del held[button.get_attribute("title").removeprefix("Fail ")]
        button.dispatch_event("click")
    graph = nx.Graph(list(held.values()))
    graph.add_nodes_from(node["id"] for node in topology.nodes)
    shares = [answer for answer in answers if isinstance(answer, CostShare)]
    expected = {share.demand: min(3, nx.edge_connectivity(graph, share.s, share.t)) for share in shares}
    assert {row[1]: int(row[3].split()[0]) for row in rows(page)} == expected
    assert len(set(expected.values())) > 1


def test_names_stay_text(show):
    attack = "</title></script><!--<script><img src=x onerror=alert(1)>$data\"'&amp;\u2028"
    page = show(kite(attack, lambda name: name + attack))
    page.click("#shares tr")
    page.hover("#map")
    assert f"WE{attack}" in page.text_content("#tooltip")
    page.click("#map")
    assert page.text_content("#name") == attack
    assert page.title().startswith("</title></script>")
    assert rows(page)[0][1] == f"d2{attack}"
    assert page.locator("img").count() == 0


def test_each_network_of_a_log_can_be_chosen_even_an_empty_one(show):
    page = show([*kite("first"), *kite("second")[:2], {"type": "network", "network": "empty", "edges": []}])
    page.click("#map")
    page.select_option("#network", "second")
    assert len(rows(page)) == 1 and not page.is_visible("#failure")
    page.select_option("#network", "empty")
    assert page.inner_text("#detail h2") == "No arrivals yet"
    assert not pixels(page, "bought")


def test_the_world_backbone_is_drawn_and_its_table_paged_sorted_and_searched(show):
    topology = Topology("backbone/world")
    page = show([topology.network_event(), *topology.arrivals(300, k=2)], compare=False)
    assert pixels(page, "ink") > 500
    assert len(rows(page)) == 100 and page.locator("*").count() < 2000
    page.click("#more")
    page.click("[data-sort=share]")
    shares = [float(row[-2].replace(",", "")) for row in rows(page)]
    assert len(shares) == 300 and shares == sorted(shares, reverse=True)
    page.fill("#filter", "D299")
    page.click("#shares tr")
    assert page.inner_text("#detail h2").startswith("d299") and pixels(page, "route-0")


def test_a_complete_network_says_that_not_every_candidate_is_drawn(show):
    draw = random.Random(0)
    nodes = [{"id": node, "x": draw.random(), "y": draw.random()} for node in range(300)]
    arrivals = [{"type": "arrival", "network": "n", "id": t, "s": 0, "t": t, "k": 2} for t in range(1, 9)]
    opening = {"type": "network", "network": "n", "metric": "euclidean", "root": 0, "nodes": nodes}
    page = show([opening, *arrivals], "metric", compare=False)
    assert "44,850 edges" in page.inner_text("#about")
    assert "cheapest candidates" in page.inner_text("#map-note")
    assert pixels(page, "bought")
