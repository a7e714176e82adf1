"""Capacity, outages, leases and changed orders on the page."""

from collections import Counter
from functools import partial

import pytest

from stream_sndp._engine import Ledgers
from stream_sndp._engine.timeline import moments_of
from stream_sndp._events import Settled, Statement
from stream_sndp._exports.loads import link_loads
from stream_sndp._logs.reading import load_events
from tests.engine.storing import arrival
from tests.report.pages import column, fail, lives_in, pixels, rows, spot, told

pytestmark = pytest.mark.browser

PLACES = {"a": (0, 5), "b": (5, 10), "c": (10, 5), "d": (5, 0)}
MODULES = [{"capacity": 10, "cost": 2}]


@pytest.fixture
def show(show):
    return partial(show, compare=False)


def edge(name, cost, **more):
    return {"id": name, "u": name[0], "v": name[1], "cost": cost} | more


def square(*events, **terms):
    """a-c runs across it."""
    nodes = [{"id": node, "x": x, "y": y} for node, (x, y) in PLACES.items()]
    edges = [edge(name, cost, **terms) for name, cost in {"ab": 4, "bc": 3, "ac": 5, "ad": 20}.items()]
    return [
        event | {"network": "n"} for event in ({"type": "network", "nodes": nodes, "edges": edges}, *events)
    ]


def update(name, **fields):
    return {"type": "update", "id": name, **fields}


def tooltip(page, *sites):
    page.mouse.move(*spot(page, *sites))
    return told(page, "#tooltip")


def test_a_link_shows_its_load_room_and_modules_and_is_marked_when_nearly_full(show):
    orders = arrival("d1", "ac", 1, bandwidth=12), arrival("d2", "ac", 1, bandwidth=10.5)
    page = show(square(*orders, {"type": "cancel", "id": "d1"}, capacity=5, modules=MODULES))
    assert "load 10.5 of 25, room for 14.5 · modules 2 \u00d7 10" in tooltip(page, "a", "c")
    assert not pixels(page, "full") and not page.is_visible("#status")
    page.fill("#step", "2")
    assert told(page, "#status") == "Nearly full: a - c (90%)" and pixels(page, "full")
    assert "with a bandwidth of 10.5. Bought 1 module for 2." in told(page, "#detail")
    assert column(page, "Bandw.") == {"d1": "12", "d2": "10.5"}
    assert "comes with a capacity of 5 · modules of 10 for 2" in tooltip(page, "a", "d")


def test_an_outage_shows_what_is_down_and_who_is_impaired_or_cut_off_until_it_ends(show):
    orders = arrival("d1", "ac", 2), arrival("d2", "ab", 1), arrival("d3", "ac", 1)
    outage = update("cut", down={"nodes": ["b"]}), update("spliced", up={"nodes": ["b"]})
    page = show(square(*orders, *outage))
    assert "Came up: site b, a - b, b - c" in told(page) and not pixels(page, "failed")
    page.click("#earlier")
    assert told(page, "#status") == "Sites down: b Out of service: a - b, b - c Cut off: d2 Impaired: d1"
    assert told(page, "#figures").startswith("Cut off 1 Impaired 1") and pixels(page, "failed")
    assert column(page, "Paths") == {"d1": "1 of 2", "d2": "0 of 1", "d3": "1"}
    page.fill("#filter", "cut off")
    assert list(column(page, "Paths")) == ["d2"]
    page.click("#status >> text=d1")
    assert "(down)" in told(page, "#detail") and "1 route down" in told(page, "#detail")
    fail(page, "ac")
    assert "0 of 3 demands still connected" in told(page, "#failure")


def test_a_demand_with_several_ends_and_one_kept_apart_from_another(show):
    branch = {"type": "arrival", "id": "branch", "s": "a", "t": ["b", "d"], "k": 2, "diverse": ["end"]}
    page = show(square(arrival("main", "ac", 1), arrival("backup", "ac", 1, diverse_from=["main"]), branch))
    assert rows(page)[2][2] == "a \u2013 b or d" and "each to an end of its own" in told(page, "#detail")
    page.mouse.click(*spot(page, "d"))
    assert list(column(page, "Paths")) == ["branch"]
    page.click("text=Fail site d")
    assert column(page, "Paths")["branch"] == "1 of 2" and "failed site" not in told(page, "#failure")
    fail(page, "ac")
    assert column(page, "Paths")["main"] == "0 of 1"
    page.click("#shares >> text=backup")
    assert "apart from main" in told(page, "#detail")


def test_a_modified_demand_has_its_terms_of_each_step(show):
    page = show(
        square(arrival("d1", "ac", 1), {"type": "modify", "id": "m1", "demand": "d1", "t": "b", "k": 2})
    )
    assert told(page) == (
        "Modification m1 d1: bought 2 edges for 7. "
        "Was: a - c, 1 route Now: a - b, 2 routes that share no edge"
    )
    assert rows(page)[0][2:5] == ["a \u2013 b", "2", "12"]
    page.click("#shares tr")
    assert "Modified by m1 for 7." in told(page, "#detail")
    page.fill("#step", "1")
    assert rows(page)[0][2:5] == ["a \u2013 c", "1", "5"]


def test_a_degraded_demand_keeps_a_route_while_its_link_goes_returns_and_is_released(show):
    life = [update("sold", remove=["bc"]), update("back", edges=[edge("bc", 9)])]
    life += [{"type": "cancel", "id": "d1"}, update("lease", release=["bc"])]
    page = show(square(arrival("d1", "ac", 2), *life))
    assert "Released: b - c" in told(page) and "released" in tooltip(page, "b", "c")
    page.fill("#step", "3")
    assert "Back as candidates: b - c" in told(page) and "Repaired for 9: d1" in told(page)
    assert "cost 9 · bought to repair after back" in tooltip(page, "b", "c")
    page.fill("#step", "2")
    assert column(page, "Paths") == {"d1": "1 of 2 degraded"}
    page.click("#shares tr")
    assert "Degraded since sold: it keeps 1 route." in told(page, "#detail") and pixels(page, "route-0")


def test_the_dues_are_those_of_the_last_period_that_was_billed(show):
    orders = arrival("d1", "ac", 1, bandwidth=3), arrival("d2", "ac", 1, bandwidth=1)
    later = {"type": "settle", "id": "may", "term": 2}, arrival("d3", "ab", 1, bandwidth=1)
    page = show(square(*orders, *later, capacity=10))
    assert column(page, "Due") == {"d1": "1.88", "d2": "0.625", "d3": ""}
    assert told(page, "#dues-note") == "Due: as settled in may, for 1 of 2 periods."
    page.click("#earlier")
    assert "2.50 in all" in told(page)
    page.fill("#step", "2")
    assert told(page, "#dues-note") == "Dues appear at a settlement, and at the last step."


def paths_text(record):
    if record.state != "served" and not record.working:
        return record.state
    if record.state == "degraded":
        return f"{record.working} of {record.k} degraded"
    return f"{record.working} of {record.k}" if record.working < record.k else str(record.k)


def as_the_engine_had_it(events):
    """After each event that took effect, by the number of steps so far."""
    ledgers, seen = Ledgers("greedy"), {}
    for source, event in load_events(events):
        answers, network = ledgers.apply(event, source), ledgers.networks[event.network]
        is_settled = any(isinstance(answer, Settled) for answer in answers)
        now = {
            "paths": {each: paths_text(network.demand(each)) for each in network.demand_ids()},
            "short": [network.impaired_count, network.cut_off_count],
            "links": {
                each.id: [each.load, each.capacity, each.nearly_full, each.down]
                for each in link_loads(network)
            },
        }
        dues = {each.demand: each.due for each in answers if isinstance(each, Statement)}
        seen.setdefault(len(moments_of(network)), now | ({"dues": dues} if is_settled else {}))
    return seen


READ_STEP = """(step) => {
    seek(step);
    const { scene, timeline, loads, outage } = state, rows = [...byId("shares").rows];
    const figure = (name) => +[...document.querySelectorAll("dt")].find((it) => it.textContent === name)
        ?.nextSibling.textContent || 0;
    const held = [...scene.edges.id.keys()].filter((edge) => timeline.isHeld(edge, step));
    [...scene.edges.id.keys()].filter((edge) => timeline.exists(edge, step)).forEach(edgeFacts);
    const read = {
        paths: Object.fromEntries(rows.map(({ cells }) => [cells[1].textContent, cells[3].textContent])),
        short: [figure("Impaired"), figure("Cut off")],
        links: Object.fromEntries(held.map((edge) => [scene.edges.id[edge], [
            loads.get(edge) ?? 0, timeline.capacity(edge, step), map.state.marks.full.includes(edge),
            outage.edges.has(edge),
        ]])),
        dues: Object.fromEntries(rows.filter((row) => row.lastChild.title).map(
            (row) => [row.cells[1].textContent, +row.lastChild.title.replaceAll(",", "")])),
    };
    rows.at(step % rows.length)?.click();
    return read;
}"""


@pytest.mark.shared
def test_at_every_step_of_random_orders_the_page_agrees_with_the_engine(show, shared):
    random_orders = lives_in(shared / "cases/random-orders.jsonl")
    page, words = show([event for events in random_orders for event in events]), Counter()
    for events in random_orders:
        page.select_option("#network", events[0]["network"])
        expected = as_the_engine_had_it(events)
        read = page.evaluate(f"(steps) => steps.map({READ_STEP})", list(expected))
        for (step, wanted), shown in zip(expected.items(), read, strict=True):
            assert {name: shown[name] for name in wanted} == wanted, (events[0]["network"], step)
            words.update(" ".join(wanted["paths"].values()).split())
    assert words["degraded"] and words["of"]
