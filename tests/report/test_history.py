"""The slider on a network that changes."""

from collections import Counter

import pytest

from stream_sndp import CostShare, Rejection
from stream_sndp._engine import Ledger, Ledgers
from stream_sndp._events import DemandCancelled, NetworkUpdated, Settled, Statement
from stream_sndp._logs.reading import load_events
from stream_sndp._report import dues, render_page
from tests.engine.storing import StoredLedger, arrival, network
from tests.importers.files import serve
from tests.lives import EveryPath, random_life
from tests.report.pages import column, figures, kite, number, pixels, told


def life(name=str):
    def risky(edge):
        return {"id": name(edge), "risks": [name("tunnel")]}

    def edge(u, v, cost):
        return {"id": name(u + v), "u": name(u), "v": name(v), "cost": cost}

    events = [
        {"type": "network", "edges": [edge("a", "b", 4), edge("b", "c", 3), edge("a", "c", 5)]},
        arrival(name("d1"), (name("a"), name("c")), 2, diverse=["risk"]),
        arrival(name("d2"), (name("b"), name("c")), 1),
        {"type": "update", "id": name("works"), "change": [risky("ab"), risky("ac") | {"cost": 50}]},
        {"type": "update", "id": name("bypass"), "edges": [edge("a", "d", 6), edge("d", "c", 7)]},
        {"type": "settle", "id": name("may")},
        {"type": "update", "id": name("storm"), "remove": [name("ab")]},
        {"type": "cancel", "id": name("d1")},
        {"type": "close"},
    ]
    return [event | {"network": "n"} for event in events]


@pytest.mark.browser
def test_the_slider_tells_what_came_what_was_lost_and_who_was_repaired(show):
    page = show(life())
    assert page.inner_text("#about") == "4 nodes · 4 edges · policy greedy · closed"
    page.fill("#step", "2")
    assert page.inner_text("#about") == "3 nodes · 3 edges · policy greedy"
    assert set(column(page, "Due").values()) == {""} and not page.is_visible("#event")

    page.click("#later")
    assert (
        told(page)
        == "Update works Changed: a - b (other risks), a - c (cost 5 → 50, other risks) Degraded: d1"
    )
    assert column(page, "Paths") == {"d1": "2 of 2 degraded", "d2": "1"}
    assert pixels(page, "changed") and pixels(page, "weak") and not pixels(page, "added")
    page.click("#event >> text=d1")
    assert "Degraded since works: it keeps 2 routes" in told(page, "#detail") and pixels(page, "route-1")
    page.click("text=Close")

    page.click("#later")
    assert told(page) == "Update bypass New sites: d New edges: a - d, d - c Repaired for 13: d1"
    assert column(page, "Share") == {"d1": "25", "d2": "0"}
    assert pixels(page, "added") and pixels(page, "fresh") and not pixels(page, "weak")

    page.fill("#step", "6")
    assert "Lost: a - b" in told(page) and pixels(page, "removed")
    assert "as settled in may" in told(page, "#dues-note") and "1 lost" in told(page, "#figures")

    page.click("#later")
    assert set(told(page).partition("Now on nobody's routes: ")[2].split(", ")) == {"a - c", "a - d", "d - c"}
    assert pixels(page, "idle") and not pixels(page, "removed")
    assert column(page, "Due") == {"d1": "", "d2": "3.00"} and "22 is unallocated" in told(page, "#dues-note")
    page.fill("#filter", "cancelled")
    assert list(column(page, "Paths")) == ["d1"]
    assert "foresees every update" in told(page, "#chart-note") and figures(page)[1] == "25"


def as_published(events):
    """For each step of the slider, what the answers so far say of each demand."""
    ledgers, ground = Ledgers(), EveryPath()
    paths, routes, shares, owed = {}, {}, Counter(), {}
    for fields, (source, event) in zip(events, load_events(events), strict=True):
        answers, also = ledgers.apply(event, source), {}
        if fields["type"] == "network" or any(isinstance(answer, NetworkUpdated) for answer in answers):
            ground.follow(fields)
            gone = set(fields.get("remove") or ())
            routes = {demand: list(filter(gone.isdisjoint, ways)) for demand, ways in routes.items()}
        for answer in answers:
            if isinstance(answer, CostShare):
                paths[answer.demand], routes[answer.demand] = str(answer.k), answer.routes
                shares[answer.demand] += answer.amount
                also[answer.demand] = {
                    *(f"site {node}" for node in answer.shared_nodes or ()),
                    *(f"risk {risk}" for risk in answer.shared_risks or ()),
                }
            elif isinstance(answer, DemandCancelled) or (isinstance(answer, Rejection) and answer.cause):
                paths[answer.id] = "degraded" if isinstance(answer, Rejection) else "cancelled"
                routes[answer.id] = getattr(answer, "routes", None) or []
            elif isinstance(answer, Settled):
                owed = {each.demand: each.due for each in answers if isinstance(each, Statement)}
            is_arrival = isinstance(answer, CostShare) and not answer.cause
            is_last_of_a_change = answer is answers[-1] and any(
                isinstance(each, NetworkUpdated | DemandCancelled | Settled) for each in answers
            )
            if is_arrival or is_last_of_a_change:
                longest = {
                    demand: max(
                        (sum(ground.edges[edge]["length"] for edge in way) for way in ways), default=None
                    )
                    for demand, ways in routes.items()
                }
                yield dict(paths), longest, dict(shares), owed, also
                also = {}


READ_EVERY_STEP = """() => {
    const slider = document.getElementById("step"), texts = (nodes) => [...nodes].map((n) => n.textContent);
    return Array.from({ length: slider.max }, (_, before) => {
        slider.value = before + 1;
        slider.dispatchEvent(new Event("input"));
        const body = document.getElementById("shares");
        return [...body.rows].map((_, at) => {
            body.rows[at].click();
            const shared = texts(document.querySelectorAll("#detail .name"));
            body.rows[at].click();
            return [...texts(body.rows[at].cells), shared];
        });
    });
}"""


@pytest.mark.browser
def test_at_every_step_of_random_lives_the_table_says_what_the_answers_said(show):
    lives = [[event | {"network": f"n{seed}"} for event in random_life(seed)] for seed in range(12)]
    for events in lives[::2]:  # where a degraded demand keeps no route
        events[0]["revision"] = 2
    page = show([event for events in lives for event in events], None, compare=False)
    seen = Counter()
    for events in lives:
        page.select_option("#network", events[0]["network"])
        tables, published = page.evaluate(READ_EVERY_STEP), list(as_published(events))
        for table, (paths, longest, shares, owed, shared) in zip(tables, published, strict=True):
            assert {row[1]: row[3].split()[-1] for row in table} == paths
            assert {row[1]: number(row[4]) for row in table} == longest
            assert {row[1]: number(row[5]) for row in table} == shares
            assert {row[1]: set(row[7]) for row in table if row[1] in shared} == shared
            if table is not tables[-1]:
                assert {row[1]: number(row[6]) for row in table if row[6]} == pytest.approx(owed, abs=0.006)
            seen.update([*paths.values(), *["due"] * len(owed), *(n[:4] for s in shared.values() for n in s)])
    assert all(seen[kind] for kind in ("degraded", "cancelled", "due", "site", "risk"))


@pytest.mark.browser
def test_the_names_in_updates_and_requirements_stay_text(show):
    attack = "</script><img src=x onerror=alert(1)>"
    page = show(life(lambda name: name + attack), compare=False)
    page.click("#shares tr")
    for step in range(1, 8):
        page.fill("#step", str(step))
        page.fill("#target", "tunnel")
        page.press("#target", "Enter")
        assert page.locator("img").count() == 0
    assert f"risk tunnel{attack}" in page.text_content("#failure")


@pytest.mark.browser
def test_dues_that_are_not_on_the_page_are_explained(show, monkeypatch):
    monkeypatch.setattr(dues, "MAX_SETTLEMENTS", 1)
    settlements = [{"type": "settle", "network": "kite", "id": month} for month in ("may", "june")]
    page = show([*kite(), *settlements], compare=False)
    assert column(page, "Due") == {"d1": "5.00", "d2": "19.00", "d3": "3.00"}
    page.click("#earlier")
    assert "too far back" in told(page, "#dues-note") and set(column(page, "Due").values()) == {""}
    monkeypatch.setattr("stream_sndp._events.limits.MAX_STEPS_PER_EVENT", 0)
    assert "shares --method fair" in told(show(kite(), compare=False), "#dues-note")


@pytest.mark.browser
def test_a_network_of_revision_1_has_its_page_before_and_after_an_upgrade(show):
    opening, *arrivals = kite()
    events = [opening | {"policy": "guarded", "revision": 1}, *arrivals]
    page = show(events, None)
    assert column(page, "Paths") == {"d1": "1", "d2": "2", "d3": "1"} and len(figures(page)) == 4
    assert sum(map(number, column(page, "Due").values())) == pytest.approx(number(figures(page)[1]), abs=0.02)
    later = [{"type": "upgrade", "revision": 2}, {"type": "update", "id": "u", "remove": ["WE"]}]
    page = show([*events, *(event | {"network": "kite"} for event in later)], None)
    assert "Lost: W - E" in told(page) and column(page, "Paths") == {"d1": "1", "d2": "2", "d3": "1"}
    page.click("#earlier")
    assert "Upgrade to revision 2" in told(page)


@pytest.mark.parametrize("seed", range(5))
def test_a_network_restored_from_its_stored_fields_has_the_same_page_and_drawing_changes_nothing(seed):
    events, stored = random_life(seed), StoredLedger()
    for event in events:
        stored.send(event)
        if event["type"] == "update":
            render_page([stored.ledger.network], time_limit_s=0)
    restored = Ledger.restore("n", stored.fields).network
    assert render_page([restored], compare=False) == render_page(serve(events)[0], compare=False)


@pytest.mark.browser
def test_greedy_is_left_out_with_a_reason_where_it_serves_other_demands(show, monkeypatch):
    events = [event | {"network": "n"} for event in (network("ab:1"), arrival("d", "ab", 1))]
    monkeypatch.setattr("stream_sndp._report.comparison.totals_under", lambda *_: iter(()))
    page = show(events, "guarded")
    assert "Greedy is left out" in told(page, "#chart-note") and "Greedy" not in told(page, "#figures")
