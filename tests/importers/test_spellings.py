"""One network, written in many spellings, units and layouts. Each gives the same network, or stops."""

import csv
import io
import json
import random
from decimal import Decimal
from itertools import combinations, pairwise

from stream_sndp import InputError
from tests.importers.writers import open_document, workbook, zipped

SITES = ["Alder", "Bad Tölz", "Cedar", "St. Dale", "Elm"]
ENDS = [
    ("from", "to"),
    ("Source", "Target"),
    ("Side A", "Side Z"),
    ("A end", "Z end"),
    ("FROM_NODE", "TO_NODE"),
]
# How many of each unit make one of the first, which the log is asked to be in.
UNITS = {
    "cost": {"EUR/month": 1, "€ per year": 12, "kEUR/month": Decimal("0.001"), "EUR quarterly": 3},
    "length": {"km": 1, "m": 1000, "metres": 1000, "cm": 100_000},
    "bandwidth": {"Mbit/s": 1, "G": Decimal("0.001"), "Gbps": Decimal("0.001"), "kb/s": 1000},
}
LISTS = [
    ";".join,
    ",".join,
    " | ".join,
    "/".join,
    " ".join,
    " + ".join,
    json.dumps,
    str,
    lambda n: str(tuple(n)),
    lambda n: f"{{{','.join(n)}}}",
    lambda n: f"({len(n)}:{','.join(n)})",
]
FILES = 400


def network(draw):
    pairs = [*pairwise(SITES), *draw.choices(list(combinations(SITES, 2)), k=3)]
    return [
        {
            "id": f"L{n}",
            "ends": pair,
            "cost": draw.randint(1, 3000),
            "length": draw.randint(1, 90),
            "capacity": draw.choice([100, 2500, 10_000]),
            "risks": sorted(draw.sample(["D1", "D2", "D3", "D4"], draw.randint(0, 2))),
        }
        for n, pair in enumerate(pairs)
    ]


def quantity(draw, name, kind, values, mark):
    """Columns for the values, with the unit in the header, in each cell, or in a column of its own."""
    place = draw.choice(["header", "cell", "column"])
    units = draw.choices(list(UNITS[kind]), k=len(values))
    if place == "header" or draw.random() < 0.3:
        units = units[:1] * len(values)
    style = draw.choice(["f", ",f"])
    numbers = [
        format((Decimal(value) * UNITS[kind][unit]).normalize(), style).translate(str.maketrans(".,", mark))
        for value, unit in zip(values, units, strict=True)
    ]
    if place == "header":
        return {draw.choice(["{} ({})", "{} [{}]", "{} in {}"]).format(name, units[0]): numbers}
    if place == "cell":
        return {name: [f"{number} {unit}" for number, unit in zip(numbers, units, strict=True)]}
    return {name: numbers, f"{name} unit": units}


def table(draw, columns):
    names = draw.sample(list(columns), len(columns))
    return [names, *map(list, zip(*(columns[name] for name in names), strict=True))]


def link_tables(draw, links, mark):
    layout = draw.choice(
        ["list", "list", "row per risk", "both directions", "table of risks", "retired row", "twice"]
    )
    rows = list(links)
    if layout == "row per risk":
        rows = [
            link | {"risks": [risk] if risk else []} for link in links for risk in link["risks"] or [None]
        ]
    elif layout == "both directions":
        rows += [link | {"ends": link["ends"][::-1]} for link in links]
    elif layout == "twice":
        rows.append(draw.choice(links))
    elif layout == "retired row":
        rows.append(
            links[0] | {"id": "old", "cost": 1, "status": draw.choice(["Retired", "ceased", "Planned"])}
        )
    draw.shuffle(rows)
    first, second = draw.choice(ENDS)
    columns = {
        draw.choice(["id", "Link ID"]): [row["id"] for row in rows],
        first: [row["ends"][0] for row in rows],
        second: [row["ends"][1] for row in rows],
    }
    for field, kind, names in (
        ("cost", "cost", ["cost", "Price"]),
        ("length", "length", ["length", "Distance"]),
        ("capacity", "bandwidth", ["capacity", "Speed"]),
    ):
        columns |= quantity(draw, draw.choice(names), kind, [row[field] for row in rows], mark)
    columns[draw.choice(["Status", "state"])] = [row.get("status", "Active") for row in rows]
    columns["Supplier"] = draw.choices(["Acme", "Max & Co", ""], k=len(rows))
    if layout != "table of risks":
        listed = draw.choice(LISTS)
        columns[draw.choice(["SRLG", "risks"])] = [
            listed(row["risks"]) if row["risks"] else "" for row in rows
        ]
        return {"Links": table(draw, columns)}
    members = [[risk, link["id"]] for link in links for risk in link["risks"]]
    return {"Links": table(draw, columns), "Risks": [["SRLG", "Link"], *members]}


def as_text(draw, rows):
    csv.writer(
        text := io.StringIO(), delimiter=draw.choice(",;\t"), lineterminator=draw.choice(["\n", "\r\n"])
    ).writerows(rows)
    return text.getvalue()


def as_file(draw, tables):
    stacked = [row for title, rows in tables.items() for row in ([title], *rows, [])]
    form = draw.choice(["csv", "csv", "csv", "zip", "ods", "xlsx"])
    if form == "csv":
        return as_text(draw, stacked).encode(draw.choice(["utf-8", "utf-8-sig", "utf-16"]))
    if form == "zip":
        return zipped({f"{title}.csv": as_text(draw, rows) for title, rows in tables.items()})
    return open_document(*stacked) if form == "ods" else workbook(**tables)


def gist(edges):
    """Of the risks only who shares one counts: a list with nothing in common may pass for one name."""
    return {
        edge["id"]: (
            set(edge.get("ends") or (edge["u"], edge["v"])),
            *(edge[field] for field in ("cost", "length", "capacity")),
            {other["id"] for other in edges if set(other.get("risks", ())) & set(edge.get("risks", ()))},
        )
        for edge in edges
    }


def test_each_spelling_gives_the_same_network_or_stops(imported):
    read = 0
    for seed in range(FILES):
        draw = random.Random(seed)
        links, mark = network(draw), draw.choice([".,", ",."])
        limits = {
            "max_length": draw.randint(1, 200),
            "max_cost": draw.randint(1, 9000),
            "bandwidth": draw.randint(1, 900),
        }
        columns = {"from": SITES[:1], "to": SITES[-1:]}
        for name, kind in ("max_length", "length"), ("max_cost", "cost"), ("bandwidth", "bandwidth"):
            columns |= quantity(draw, name.replace("_", draw.choice("_ ")), kind, [limits[name]], mark)
        content, orders = as_file(draw, link_tables(draw, links, mark)), as_text(draw, table(draw, columns))
        options = {
            "capacity": True,
            "log_units": ["km", "EUR/month"],
            "decimal": "point" if mark[0] == "." else "comma",
        }
        try:
            opening, arrival = imported(content, orders, **options).events
        except InputError as error:
            assert " --" in str(error), (seed, error)
            continue
        read += 1
        assert gist(opening["edges"]) == gist(links), seed
        assert {name: arrival[name] for name in limits} == limits, seed
    assert read > FILES / 2
