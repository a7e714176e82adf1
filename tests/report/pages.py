"""A small network, and what a reader sees of a page."""

import json

DESKTOP = {"viewport": {"width": 1280, "height": 720}}
PHONE = {"viewport": {"width": 390, "height": 660}, "has_touch": True, "is_mobile": True}

# A kite whose long diagonal, W-E, runs through the middle of the map.
PLACES = {"W": (0, 5), "E": (10, 5), "N": (5, 10), "S": (5, 0)}
EDGES = [("W", "E", 10), ("W", "N", 7), ("N", "E", 7), ("E", "S", 3), ("S", "W", 50)]


def kite(network="kite", name=str):
    return [
        {
            "type": "network",
            "network": network,
            "nodes": [{"id": name(node), "x": x, "y": y} for node, (x, y) in PLACES.items()],
            "edges": [{"id": name(u + v), "u": name(u), "v": name(v), "cost": cost} for u, v, cost in EDGES],
        },
        *(
            {
                "type": "arrival",
                "network": network,
                "id": name(f"d{number}"),
                "s": name(s),
                "t": name(t),
                "k": k,
            }
            for number, (s, t, k) in enumerate([("W", "E", 1), ("W", "N", 2), ("E", "S", 1)], 1)
        ),
    ]


def lives_in(log, count=15):
    """The events of each of a log's first networks."""
    lives = {}
    for event in map(json.loads, log.read_text().splitlines()):
        lives.setdefault(event["network"], []).append(event)
    return list(lives.values())[:count]


def rows(page):
    return page.eval_on_selector_all(
        "#shares tr", "rows => rows.map(r => [...r.cells].map(c => c.textContent))"
    )


def figures(page):
    return page.eval_on_selector_all("dd", "values => values.map(value => value.firstChild.textContent)")


def pixels(page, colour):
    """How many pixels of the map have one of the style sheet's colours."""
    return page.evaluate(
        """async (name) => {
            await new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)));
            const canvas = document.getElementById("map");
            const wanted = parseInt(getComputedStyle(canvas).getPropertyValue(`--${name}`).slice(1), 16);
            const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
            copy.drawImage(canvas, 0, 0);
            const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
            let count = 0;
            for (let at = 0; at < data.length; at += 4) {
                count += data[at + 3] > 200 && [16, 8, 0].every((shift, channel) =>
                    Math.abs(data[at + channel] - ((wanted >> shift) & 255)) < 3);
            }
            return count;
        }""",
        colour,
    )


def column(page, heading):
    """By demand."""
    at = page.locator("th:not([hidden])").all_inner_texts().index(heading)
    return {row[1]: row[at] for row in rows(page)}


def number(text):
    return float(text.replace(",", "")) if text else None


def told(page, panel="#event"):
    return " ".join(page.inner_text(panel).split()).replace("\u2013", "-")


def spot(page, *sites):
    """Where a site is on the screen, or the middle between two."""
    return page.evaluate(
        """(sites) => {
            const { x, y } = map.canvas.getBoundingClientRect();
            const points = sites.map((site) => map.point(map.scene.nodes.id.indexOf(site)));
            return [x, y].map((from, axis) => from + (points[0][axis] + points.at(-1)[axis]) / 2);
        }""",
        sites,
    )


def fail(page, name):
    page.fill("#target", name)
    page.press("#target", "Enter")
