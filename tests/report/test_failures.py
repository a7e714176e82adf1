"""Requirements on the page, and what it says when a site or a risk fails."""

import pytest

from stream_sndp._report import scene
from tests.engine.storing import arrival
from tests.report.pages import column, fail, pixels

pytestmark = pytest.mark.browser

# Three ways from s to t. The cheapest two meet in m and lie in one duct, and the way by z is long.
EDGES = [
    ("sm", 1, 1, ["duct"]),
    ("mt", 1, 2, []),
    ("sa", 1, 1, ["duct"]),
    ("am", 1, 1, []),
    ("mb", 1, 1, []),
    ("bt", 1, 1, []),
    ("sz", 9, 50, ["bridge"]),
    ("zt", 9, 50, []),
]
ARRIVALS = [
    arrival("plain", "st", 2),
    arrival("apart", "st", 2, diverse=["node", "risk"], avoid={"nodes": ["a"]}),
    arrival("short", "st", 1, max_length=3),
    arrival("local", "mt", 1),
]


def ways():
    edges = [
        {"id": name, "u": name[0], "v": name[1], "cost": cost, "length": length, "risks": risks}
        for name, cost, length, risks in EDGES
    ]
    return [event | {"network": "n"} for event in ({"type": "network", "edges": edges}, *ARRIVALS)]


def test_a_demand_shows_its_requirements_its_lengths_and_what_its_routes_share(show):
    page = show(ways())
    assert column(page, "Length") == {"plain": "4", "apart": "100", "short": "3", "local": "2"}
    page.click("#shares >> text=plain")
    assert "They share: site m, risk duct" in " ".join(page.inner_text("#detail").split())
    assert pixels(page, "failed") and pixels(page, "risky")
    page.click("#shares >> text=apart")
    detail = page.inner_text("#detail")
    assert "Needs 2 routes that share no site or risk, avoiding a." in detail
    assert "They share no site or risk" in detail
    assert not pixels(page, "failed") and not pixels(page, "risky")
    assert sorted(page.locator(".route b").all_inner_texts()) == ["100", "3"]
    page.click("#shares >> text=short")
    assert "Needs 1 route, at most 3 long." in page.inner_text("#detail")


@pytest.mark.parametrize("route_edges", [scene.MAX_ROUTE_EDGES, 0], ids=["all routes", "no room for routes"])
def test_a_detour_counts_for_a_plain_demand_but_never_where_it_might_break_a_limit(
    show, monkeypatch, route_edges
):
    monkeypatch.setattr(scene, "MAX_ROUTE_EDGES", route_edges)
    page = show(ways(), compare=False)
    fail(page, "m")
    assert column(page, "Paths") == {
        "plain": "1 of 2 detour",
        "apart": "1 of 2",
        "short": "0 of 1",
        "local": "0 of 1",
    }
    told = page.inner_text("#failure")
    assert "Failed: site m" in told and "4 held edges down. 2 of 4 demands still connected" in told
    assert "1 only by a detour" in told and "1 with an end at a failed site" in told
    assert "1 with every published route down" in told and "cut off" not in told
    page.click("#shares >> text=short")
    assert page.locator(".route").count() == 0 and "1 route down" in page.inner_text("#detail")
    page.click("#shares >> text=plain")
    assert page.text_content(".route") == "100s\u203az\u203at (detour)"


def test_a_risk_takes_all_its_edges_down_and_can_be_failed_wherever_it_is_named(show):
    page = show(ways(), compare=False)
    page.click("#target")
    assert page.locator("#suggestions button").all_inner_texts() == ["Fail risk duct", "Fail risk bridge"]
    page.click("text=Fail risk duct")
    assert "2 held edges down. 3 of 4 demands still connected" in page.inner_text("#failure")
    page.click("#shares >> text=apart")
    page.click("[title='Fail sz']")
    assert "1 of 4 demands still connected" in page.inner_text("#failure")
    page.click("#failure >> text=risk bridge")
    assert page.inner_text("#failure h2") == "3 failures"
    page.click("text=Restore")
    page.click("#shares >> text=plain")
    page.click("#detail >> text=risk duct")
    assert page.inner_text("#failure h2") == "Failed: risk duct"


def test_a_click_on_a_site_offers_to_fail_it(show):
    nodes = [{"id": name, "x": x, "y": 0} for x, name in enumerate("smt")]
    edges = [{"u": u, "v": v, "cost": 1} for u, v in ("sm", "mt")]
    events = [{"type": "network", "nodes": nodes, "edges": edges}, arrival("d", "st", 1)]
    page = show([event | {"network": "n"} for event in events], compare=False)
    page.click("#map")
    page.click("text=Fail site m")
    assert "1 cut off" in page.inner_text("#failure")
