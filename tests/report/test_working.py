"""Working with the page as a planner does: by keyboard, by search, in a small window and on a phone."""

import threading
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import pairwise
from urllib.parse import unquote

import pytest

from stream_sndp._report import render_index, render_page
from tests.engine.storing import arrival
from tests.importers.files import serve
from tests.report.pages import PHONE, column, fail, kite, pixels, rows, spot, told

pytestmark = pytest.mark.browser

DASH = "\u2013"


def line(sites, pairs, cost=1):
    """Sites in a row, from west to east, and a demand for each pair."""
    nodes = [{"id": site, "x": x, "y": 0} for x, site in enumerate(sites)]
    edges = [{"u": u, "v": v, "cost": cost} for u, v in pairwise(sites)]
    arrivals = [arrival(name, pair, 1) for name, pair in pairs.items()]
    return [
        event | {"network": "n"} for event in ({"type": "network", "nodes": nodes, "edges": edges}, *arrivals)
    ]


def focused(page):
    return page.evaluate(
        """() => {
            const { id, cells, title, innerText, tagName } = document.activeElement;
            return tagName === "BODY" ? null : id || cells?.[1].textContent || `${title}:${innerText}`;
        }"""
    )


def is_in_sight(page, selector):
    """Nothing hides its middle: no edge of the window, of a scrolling box or of a sticky heading."""
    return page.locator(selector).first.evaluate(
        """(it) => {
            const { x, y, width, height } = it.getBoundingClientRect();
            return it.contains(document.elementFromPoint(x + width / 2, y + height / 2));
        }"""
    )


def test_tab_goes_through_the_table_and_all_the_way_round(show):
    page = show(kite(), compare=False)
    page.focus("#target")
    stops = []
    for _ in range(30):
        page.keyboard.press("Tab")
        stops.append(focused(page))
    round_trip = stops[: stops.index("target")]
    assert [stop for stop in round_trip if stop in ("d1", "d2", "d3")] == ["d1", "d2", "d3"]


def test_the_focus_stays_when_the_page_redraws(show):
    page = show([*kite(), {"type": "settle", "network": "kite", "id": "may"}], compare=False)

    def after_enter(selector):
        page.locator(selector).first.focus()
        page.keyboard.press("Enter")
        return focused(page)

    assert after_enter("#shares tr:has-text('d2')") == "d2"
    assert after_enter("[title='Fail WN']") == "detail"
    assert after_enter("#failure >> text=Restore") == "d2"
    assert after_enter("#detail >> text=Close") == "d2"
    page.fill("#step", "3")
    assert after_enter("#detail >> text=Routes") == ":Close"
    assert after_enter("#later") == "map-card"
    page.fill("#target", "N")
    assert after_enter("#suggestions button") == "target"
    fail(page, "S")
    fail(page, "E")
    assert after_enter("#failure >> text=site N") == "failure"


def test_failing_a_clicked_site_shows_and_scrolls_to_those_who_are_hit(show):
    unharmed = {f"far{number}": "de" for number in range(60)}
    page = show(line("abcde", unharmed | {"through": "ac"}), compare=False)
    page.locator("#shares tr").nth(40).scroll_into_view_if_needed()
    page.mouse.click(*spot(page, "b"))
    assert told(page, "#no-rows") == "No demand ends at b."
    page.click("text=Fail site b")
    assert rows(page)[0][1:4] == ["through", f"a {DASH} c", "0 of 1"]
    assert is_in_sight(page, "#shares tr") and is_in_sight(page, "#failure")
    page.click("text=Restore")
    page.locator("#shares tr").nth(40).scroll_into_view_if_needed()
    fail(page, "b")
    assert is_in_sight(page, "#shares tr.hit")


def test_a_click_on_a_site_lists_only_its_own_demands(show):
    page = show(
        line(["1", "10", "11"], {"own": ("1", "10"), "other": ("10", "11"), "d1": ("11", "10")}),
        compare=False,
    )
    page.mouse.click(*spot(page, "1"))
    assert list(column(page, "Paths")) == ["own"]
    page.fill("#filter", "11")
    assert list(column(page, "Paths")) == ["other", "d1"]


def test_a_demand_that_only_a_detour_saves_is_marked_and_comes_before_the_unharmed(show):
    opening, first, second, third = kite()
    page = show([opening, first, third, second], compare=False)
    page.mouse.click(*spot(page, "W", "E"))
    assert "1 only by a detour" in told(page, "#failure")
    assert list(column(page, "Paths").items()) == [("d2", "1 of 2"), ("d1", "1 detour"), ("d3", "1")]
    assert page.locator("#shares .hit .id").all_inner_texts() == ["d2", "d1"]


def test_back_shows_a_network_under_its_own_name(show, tmp_path):
    page = show([*kite("first"), *kite("Köln #2/50%")[:2]], compare=False)

    def shown():
        return page.input_value("#network"), page.title().removesuffix(" · stream-sndp"), len(rows(page))

    page.select_option("#network", index=1)
    (elsewhere := tmp_path / "elsewhere.html").write_text("<link rel=icon href=data:,>")
    page.goto(elsewhere.as_uri())
    page.go_back()
    assert shown() == ("Köln #2/50%", "Köln #2/50%", 1)
    page.go_back()
    page.wait_for_selector("#shares >> text=d3")
    assert shown() == ("first", "first", 3)


def test_no_amount_or_id_is_cut_off_in_a_window_of_1280_pixels(show):
    sites = ["Frankfurt am Main Rödelheim", "Garmisch-Partenkirchen", "Villingen-Schwenningen"]
    pairs = {"ORD-2027-000123-PRIMARY": sites[:2], "ORD-2027-000124-BACKUP": sites[::2]}
    page = show(line(sites, pairs, cost=123_456_789.25), compare=False)
    page.click("#shares tr")
    assert column(page, "Share")["ORD-2027-000124-BACKUP"] == "123,456,789.25"
    too_wide = "(all) => all.filter((it) => it.scrollWidth > it.clientWidth).map((it) => it.textContent)"
    assert page.eval_on_selector_all("td, th, h2, #rows, aside, html", too_wide) == []


def test_the_rest_of_a_list_opens_and_stays_open(show):
    events = line("ab", {f"d{number}": "ab" for number in range(11)})
    page = show([*events, {"type": "update", "network": "n", "id": "u", "remove": ["e0"]}], compare=False)
    assert told(page).endswith("d5 and 5 more")
    page.click("#event >> text=and 5 more")
    assert focused(page) == "Show this demand:d6"
    page.click("#event >> text=d10")
    assert told(page).endswith("d9, d10") and told(page, "#detail h2") == "d10: a - b"


def test_a_search_takes_a_pair_or_a_name_without_accents_or_says_that_nothing_matches(show):
    sites = ["Mannheim", "Ulm", "Łódź", "Muenchen", "Besançon"]
    pairs = {"d1": sites[:2], "d2": sites[1:3], "d3": sites[3:], "d4": sites[::4]}
    page = show(line(sites, pairs), compare=False)
    wanted = {f"Mannheim {DASH} Ulm": ["d1"], "ulm-mannheim": ["d1"], "mann ulm": ["d1"], "lodz": ["d2"]}
    for text, demands in (wanted | {"München": ["d3"], "BESANCON": ["d3", "d4"], "Paris": []}).items():
        page.fill("#filter", text)
        assert list(column(page, "Paths")) == demands, text
        assert bool(pixels(page, "found")) == (bool(demands) and text != "mann ulm"), text
    assert told(page, "#no-rows") == "No match for “Paris”."
    page.fill("#target", "Paris")
    assert told(page, "#suggestions") == "No match for “Paris”."
    fail(page, f"Mannheim {DASH} Ulm")
    assert told(page, "#failure h2") == "Failed: Mannheim - Ulm"


@pytest.mark.parametrize("box", ["#filter", "#target"])
def test_a_site_that_is_found_is_brought_into_view(show, box):
    page = show(line(["West", "Middle", "East"], {"d": ("West", "East")}), compare=False)
    for _ in range(4):
        page.click("#zoom-in")
    assert spot(page, "West")[0] < 0
    page.fill(box, "west")
    assert spot(page, "West")[0] > 0 and pixels(page, "found")


def test_on_a_phone_a_pinch_zooms_and_a_tap_on_a_link_shows_its_result(show):
    page = show(kite(), screen=PHONE, compare=False)
    x, y = spot(page, "W", "E")
    touch = page.context.new_cdp_session(page)

    def pinch(*gaps):
        for kind, gap in zip(["touchStart", "touchMove", "touchMove"], gaps, strict=True):
            fingers = [{"x": x + side * gap, "y": y, "id": side + 1} for side in (-1, 1)]
            touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": fingers})
        touch.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
        return spot(page, "E")[0] - spot(page, "W")[0]

    before = spot(page, "E")[0] - spot(page, "W")[0]
    assert pinch(40, 60, 80) == pytest.approx(2 * before, rel=0.02)
    assert pinch(80, 60, 40) == pytest.approx(before, rel=0.02)
    assert not page.is_visible("#failure")
    page.touchscreen.tap(x, y + 11)
    assert told(page, "#failure h2") == "Failed: W - E"
    assert is_in_sight(page, "#failure p:last-of-type") and is_in_sight(page, "#shares tr.hit")
    assert spot(page, "W", "E")[1] > 0 and not page.is_visible("#detail")


@pytest.fixture
def worker_pages():
    """Serves the two pages at a worker's addresses, for a log that a test may add to."""
    events = [*kite("a/b <i>?#")[:2], *kite("other")]

    class Pages(BaseHTTPRequestHandler):
        def do_GET(self):
            networks = {network.name: network for network in serve(events, "greedy")[0]}
            read_at = datetime.now(UTC) - timedelta(minutes=5)
            page = (
                render_index(list(networks))
                if self.path == "/"
                else render_page([networks[unquote(self.path.split("/")[2])]], compare=False, read_at=read_at)
            )
            self.send_response(200)
            self.send_header("Content-Type", "text/html")
            self.end_headers()
            self.wfile.write(page.encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Pages) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}/", events
        server.shutdown()


def test_a_live_map_says_how_old_it_is_refreshes_and_leads_to_the_other_networks(browser, worker_pages):
    address, events = worker_pages
    with browser.new_context() as context:
        page = context.new_page()
        page.goto(address)
        page.click("text=a/b <i>?#")
        page.wait_for_selector("#shares tr")
        assert told(page, "#live").startswith("seq 1, read") and "(5 minutes ago)" in told(page, "#live")
        events += kite("a/b <i>?#")[2:]
        page.click("#refresh")
        page.wait_for_selector("#live-seq:text-is('3')")
        page.click("text=All networks")
        page.click("text=other")
        page.wait_for_selector("#name:text-is('other')")
