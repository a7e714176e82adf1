"""Recognising a table's header, and giving each column one name where the header spans several rows."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

from stream_sndp._errors import InputError
from stream_sndp._importers.cost_fields import kind_of
from stream_sndp._importers.draft import quoted
from stream_sndp._importers.fields import (
    COST_WORDS,
    K_NAMES,
    LAT_NAMES,
    LON_NAMES,
    MONEY_WORDS,
    OWNED_NAMES,
    RISK_NAMES,
    find_ends,
    find_name,
    is_bandwidth,
    plain,
    usual_ends,
    words,
)
from stream_sndp._importers.geometry.features import is_shape
from stream_sndp._importers.options import Options, named
from stream_sndp._importers.tables.sheets import Row
from stream_sndp._importers.units import is_unit

SHAPE_NAMES = ["wkt", "geometry", "geom", "thegeom", "wktgeom", "shape", "route", "location"]
_AXES = [(LON_NAMES, LAT_NAMES), (("x", "easting"), ("y", "northing"))]
_HEADER_WORDS = {*COST_WORDS, *K_NAMES, *LAT_NAMES, "id", "from", "source", "src", "origin", "von"}
_DIRECTIONS = {"east", "west", "forward", "backward", "reverse", "return", "tx", "rx"}
_MEMBERS = re.compile(r"(?:member|affected)?(?:link|edge|circuit|span|member)s?(?:ids?|list)?\d*")
_OFDS_PREFIX = re.compile("^(?:(?:spans|nodes)/0/)+", re.I)


class Header(NamedTuple):
    """A name for each column, or "". One that occurs twice is a value for each direction."""

    names: list[str]
    #: The row below belongs to it.
    takes_next_row: bool
    #: It is one row of distinct names.
    is_plain: bool
    is_ofds: bool


def _texts(cells: Sequence[Any]) -> list[str]:
    return [_OFDS_PREFIX.sub("", cell) for cell in cells if isinstance(cell, str) and cell]


def chosen_ends(names: Sequence[str], options: Options) -> tuple[str, str] | None:
    return options.pair("from", "to", names) or options.pair("demand-from", "demand-to", names)


def header_ends(cells: Sequence[Any], options: Options) -> tuple[str, str] | None:
    names = _texts(cells)
    if ends := chosen_ends(names, options):
        return ends
    ends = find_ends(names)
    if ends is None or (len(plain(ends[0])) > 1 and usual_ends(tuple(names))):
        return ends
    # Single letters are also what people call nodes, so "A,B,10" or "A,B" must not pass for a header.
    others = [str(cell) for cell in cells if cell != "" and cell not in ends]
    if any(re.match(r"\W*\d", other) for other in others):
        return None
    is_named = any(word in (*COST_WORDS, "id", "k") for other in others for word in words(other))
    return ends if is_named or plain(ends[0]) != "a" else None


def axis_columns(names: Sequence[str], options: Options) -> tuple[str, str] | None:
    """The two columns that place a site."""
    if chosen := options.pair("lon", "lat", names):
        return chosen
    for across, up in _AXES:
        bare = {re.sub(r"\s*[(\[].*", "", name): name for name in reversed(names)}
        if (x := find_name(bare, across)) and (y := find_name(bare, up)):
            return bare[x], bare[y]
    return None


def risk_columns(names: Sequence[str], options: Options) -> list[str] | None:
    """In a table that lists each risk's links: the column of the risks, then those of the links."""
    if chosen := options.pair("risk-name", "risk-links", names):
        return list(chosen)
    links = [name for name in names if _MEMBERS.fullmatch(plain(name))]
    risk = find_name(names, [*RISK_NAMES, "srlgname", "riskname", "duct", "ductid", "conduit", "trench"])
    if links and not risk and len(names) < 5 and plain(links[0]).endswith(("links", "members")):
        risk = find_name(names, ["name", "group", "id"])
    return [risk, *links] if risk and links else None


def lists_modules(names: Sequence[str], options: Options) -> bool:
    if not options.asks_for_capacity:
        return False
    if named(names, options.columns.get("module-capacity", "")):
        return True
    return any(map(is_bandwidth, names)) and any(kind_of(name) == "money" for name in names)


def starts_a_table(row: Row, below: Sequence[Row], options: Options) -> bool:
    names = _texts(row.cells)
    # Above a header of two rows, `Capacity` and `Price` are no table of their own.
    stands_alone = not any(header_ends(later.cells, options) for later in below[:1])
    if stands_alone and (risk_columns(names, options) or lists_modules(names, options)):
        return True
    if header_ends(row.cells, options) or (len(names) > 2 and axis_columns(names, options)):
        return True
    if any(map(is_shape, row.cells)):
        return False
    usual = named(names, options.columns.get("geometry", "")) or find_name(names, SHAPE_NAMES)
    return any(
        is_shape(cell) and row.at(column) != "" and (not depth or row.at(column) == usual)
        for depth, later in enumerate(below)
        for column, cell in enumerate(later.cells)
    )


def starts_another_table(row: Row, after_title: bool, options: Options) -> bool:
    """Among rows of data it takes more to be a header, since sites may be called `Site A` and `Site B`."""
    filled = row.filled
    if not all(isinstance(cell, str) and not cell[0].isdigit() for cell in filled):
        return False
    telling = any(
        plain(cell) in _HEADER_WORDS or words(cell)[:1] in (("from",), ("source",)) for cell in filled
    )
    if not (telling or after_title or chosen_ends(filled, options) or risk_columns(filled, options)):
        return False
    return starts_a_table(row, (), options)


def read_header(above: Row | None, row: Row, below: Row | None, where: str, options: Options) -> Header:
    names = [str(cell) for cell in row.cells]
    is_ofds = any(map(_OFDS_PREFIX.match, names))
    if is_ofds:  # it flattens its JSON: `id` is the network's, and `spans/0/id` the span's
        names = [_OFDS_PREFIX.sub("", "network id" if name.lower() == "id" else name) for name in names]
        row = Row(row.number, names)
    ends = [names.index(end) for end in header_ends(row.cells, options) or ()]
    groups = _spread(above, max(ends, default=0) + 1, len(names)) if above else [""] * len(names)
    takes_next_row = below is not None and _continues(names, below, ends)
    if below and takes_next_row:
        width = max(len(names), len(below.cells))
        tops = _spread(row, 0, width)
        names = [
            _joined(str(row.at(c)), tops[c], str(below.at(c)), c in ends, bool(ends)) for c in range(width)
        ]
        groups += [""] * width
    elif above:
        priced = any(set(words(name)) & set(MONEY_WORDS) for name in names)
        names += [""] * (len(above.cells) - len(names))
        groups += [""] * len(names)
        for column, name in enumerate(names):
            if not name and len(above.filled) > 1 and isinstance(above.at(column), str):
                names[column] = above.at(column)  # what is left of a cell merged over both rows
            elif name and not priced and set(words(groups[column])) & set(MONEY_WORDS):
                names[column] = name if set(words(name)) & set(COST_WORDS) else f"{groups[column]} {name}"
    distinct = _distinct(names, groups, ends, where)
    is_plain = distinct == names and len(set(filter(None, names))) == len(list(filter(None, names)))
    return Header(distinct, takes_next_row, is_plain and not takes_next_row and not is_ofds, is_ofds)


def _spread(row: Row, first: int, width: int) -> list[str]:
    """Each label from column `first` on, over its own column and the empty ones to its right."""
    labels = [""] * width
    for column in range(first, width):
        labels[column] = str(row.at(column)) or (labels[column - 1] if column else "")
    return labels


def _continues(names: list[str], below: Row, ends: list[int]) -> bool:
    """Whether the row below a header holds units or sub-headings."""
    if not ends:
        cells = [str(cell).strip("[]()") for cell in below.filled]
        return not re.search(r"\d", "".join(cells)) and any(
            c in ("-", "deg", "°") or is_unit(c) for c in cells
        )
    u, v = (str(below.at(end)) for end in ends)
    if [u, v] == [names[end] for end in ends]:
        return [str(cell) for cell in below.filled] != list(filter(None, names))
    no_ends = not (u + v).strip("-\u2013[]()") or (
        u == v and plain(u) in ("site", "name", "node", "city", "id")
    )
    return no_ends and all(isinstance(cell, str) and not re.search(r"\d|^#", cell) for cell in below.filled)


def _joined(own: str, top: str, sub: str, is_end: bool, has_ends: bool) -> str:
    sub = sub.strip("-\u2013[]() ")
    if is_end or not sub or sub == own or not (has_ends or is_unit(sub) or "/" in sub):
        return own
    return f"{top} ({sub})" if is_unit(sub) and own else f"{top} {sub}".strip()


def _distinct(names: list[str], groups: list[str], ends: list[int], where: str) -> list[str]:
    uses = Counter(plain(name) for name in names if plain(name))
    vital = {*(plain(names[end]) for end in ends), "id", *K_NAMES, *OWNED_NAMES}
    first: dict[str, str] = {}
    distinct = []
    for column, name in enumerate(names):
        if uses[key := plain(name)] < 2:
            distinct.append(name)
        elif key in vital:
            raise InputError(f"{where}: the header has the column {quoted(name)} twice. Rename one")
        elif _DIRECTIONS & set(words(groups[column])):
            distinct.append(first.setdefault(key, name))
        elif groups[column] and f"{groups[column]} {name}" not in distinct:
            distinct.append(f"{groups[column]} {name}")
        else:
            distinct.append(f"{name} #{column + 1}")
    return distinct
