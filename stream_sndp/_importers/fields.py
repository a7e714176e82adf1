"""Recognising columns and attributes by the names that people give them."""

import datetime
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from typing import Any

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Point, finite, quoted
from stream_sndp._importers.units import unit_within

# Names for the two ends of a link or demand, the least doubtful first: beside from and to,
# a column "source" more likely says where the data came from.
END_NAMES = [
    ("from", "to"),
    ("u", "v"),
    ("s", "t"),
    ("source", "target"),
    ("source", "destination"),
    ("source", "dest"),
    ("source", "sink"),
    ("src", "dst"),
    ("src", "dest"),
    ("src", "tgt"),
    ("origin", "destination"),
    ("start", "end"),
    ("tail", "head"),
    ("von", "nach"),
    ("a", "b"),
    ("a", "z"),
    ("1", "2"),
]
# Tried where none of those is there. `{}` stands for each of a pair of _RARER_ENDS.
_RARER_FORMS = [
    "(?:side|end|termination)?{0}(?:side|end)?(?:site|location|loc|pop|city|facility|building|clli)",
    "(?:side|end|termination)?{0}(?:side|end)?(?:device|node|router|host|bus|station|substation)",
    "(?:site|node|device|router|host|bus|station|substation|facility|building|standort|ort){0}",
    "side{0}|{0}side",
    "termination{0}|{0}termination",
]
_RARER_ENDS = [*END_NAMES, ("0", "1"), ("local", "remote"), ("near", "far")]
_RARER_PAIRS = [
    ("nodeobjectname", "remotenodeobjectname"),
    ("quelle", "ziel"),
    ("start", "ziel"),
    ("origen", "destino"),
    ("origem", "destino"),
    ("origine", "destination"),
]
MONEY_WORDS = [
    *("cost", "costs", "price", "capex", "kosten", "preis"),
    *("prix", "coût", "precio", "coste", "costo", "prezzo", "custo", "preço"),
]
LENGTH_WORDS = ["length", "distance", "dist", "km"]
TIME_WORDS = ["latency", "delay"]
BANDWIDTH_WORDS = [
    *("capacity", "bandwidth", "bw", "speed", "bitrate", "volume", "traffic", "throughput", "cir"),
    *("kapazität", "bandbreite", "capacité", "débit", "capacidad"),
]
#: Cells that say that there is none, in lower case.
NOTHING = {"", "-", "--", "\u2013", "\u2014", "none", "no", "n/a", "na", "nan", "null", "false"}
COST_WORDS = [*MONEY_WORDS, "weight", *LENGTH_WORDS]
LON_NAMES, LAT_NAMES = ("lon", "longitude", "lng", "long"), ("lat", "latitude")
K_NAMES = ["k", "paths", "disjointpaths", "routes", "connectivity", "redundancy"]
RISK_NAMES = [
    stem + ending
    for stem in ("risk", "srlg", "srg", "sharedrisk", "riskgroup", "sharedriskgroup", "sharedrisklinkgroup")
    for ending in ("s", "", "ids", "id")
]
OWNED_NAMES = ["owned", "isowned", "alreadyowned", "existing"]
_SITE = "(?:node|site|city|location|vertex|point|endpoint|end|pop|terminal)"
_YES = {"true", "yes", "y", "1", "1.0", "x", "owned", "wahr", "ja", "vrai", "oui"}
_NO = {"", "false", "no", "n", "0", "0.0", "-", "falsch", "nein", "faux", "non"}
YES_OR_NO = _YES | _NO


_DATE = re.compile(
    r"(?:(?:19|20)\d\d([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:19|20)\d\d|\d\d?/\d\d?/\d\d"
    r"|(?:19|20)\d\d-[01]\d|(?:19|20)\d\d[01]\d[0-3]\d|\d\d?[- ][A-Za-z]{3}[- ]\d{2,4})(?:[T ]\d.*)?"
)
_PRINTED_LIST = re.compile(
    r"(?:frozenset\(|array\(|ARRAY)?(?:\[([^\[\]]*)\]|\{([^{}]*)\})\)?|(?:c|set)?\((?:\d+:)?([^()]*)\)"
)
_PRINTED_ITEM = re.compile(r"""u?'([^']*)'|"([^"]*)"|([^,;|\s][^,;|]*)""")
_UNSEEN = str.maketrans("\xa0\u202f", "  ", "\ufeff\u200b\u200e\u200f\u2060")


def as_seen(text: str) -> str:
    """The text without differences that nobody can see, since those would make two nodes of one."""
    return (text if text.isascii() else unicodedata.normalize("NFC", text.translate(_UNSEEN))).strip()


@lru_cache(maxsize=1024)
def words(name: str) -> tuple[str, ...]:
    """The words of a name in lower case: `FromNode`, `from_node` and `FROM NODE` are alike."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z][a-z]|ID\b)", " ", unicodedata.normalize("NFKC", name))
    return tuple(re.findall(r"[^\W\d_]+|\d+", spaced.casefold()))


def plain(name: str) -> str:
    return "".join(words(name))


def is_bandwidth(name: str) -> bool:
    """`Capacity`, `Link speed (Gbit/s)` or just `Mbps`, and not `price per Mbps` or `capacity cost`."""
    said = words(name)
    unit, rest = unit_within(name, "bandwidth")
    is_named = not set(said).isdisjoint(BANDWIDTH_WORDS) or ({"rate", "demand"} & set(said) and unit.name)
    return bool(is_named or (unit.name and not rest and len(name) > 2)) and set(said).isdisjoint(MONEY_WORDS)


def find_name(names: Iterable[str], wanted: Collection[str]) -> str | None:
    """The name that is, in `plain` form, the earliest of those wanted."""
    by_plain = {plain(name): name for name in names}
    return next((by_plain[each] for each in wanted if each in by_plain), None)


def find_value(fields: Mapping[str, Any], *wanted: str) -> Any:
    name = find_name(fields, wanted)
    return None if name is None or fields[name] == "" else fields[name]


def find_ends(names: Collection[str]) -> tuple[str, str] | None:
    """The names of the two ends: from and to, `Source Node` and `Target Node`, `site_a` and `site_b`..."""
    return usual_ends(tuple(names)) or _rarer_ends(tuple(names))


@lru_cache(maxsize=256)
def _rarer_ends(names: tuple[str, ...]) -> tuple[str, str] | None:
    forms = [(form.format(a), form.format(b)) for form in _RARER_FORMS for a, b in _RARER_ENDS]
    by_plain = {plain(name): name for name in names}
    for first, second in (*forms, *_RARER_PAIRS):
        if (a := _matching(first, by_plain)) and (b := _matching(second, by_plain)):
            return a, b
    return None


def _matching(form: str, by_plain: Mapping[str, str]) -> str | None:
    matches = filter(re.compile(f"(?:{form})(?:id|name|code)?").fullmatch, by_plain)
    return by_plain.get(min(matches, key=len, default="?"))


def ends_among(names: Collection[str], records: Collection[Mapping[str, Any]]) -> tuple[str, str] | None:
    """As `find_ends`, but `start` and `end` or `from` and `to` are passed over where they hold dates."""
    while ends := find_ends(names):
        if not any(_holds_dates(end, records) for end in ends):
            break
        names = [name for name in names if name not in ends]
    return ends


def _holds_dates(name: str, records: Collection[Mapping[str, Any]]) -> bool:
    values = (value for record in records if (value := record.get(name)) not in (None, ""))
    dates = (isinstance(value, datetime.date) or _DATE.fullmatch(str(value)) for value in values)
    return bool(next(dates, False)) and all(dates)


@lru_cache(maxsize=256)
def usual_ends(names: tuple[str, ...]) -> tuple[str, str] | None:
    for pair in END_NAMES:
        found = []
        for end in pair:
            forms = f"{_SITE}{end}|{end}{_SITE}" + ("" if end.isdigit() else f"|{end}")
            matches = [name for name in names if re.fullmatch(f"(?:{forms})(?:id|name|code)?", plain(name))]
            found += sorted(matches, key=lambda name: len(plain(name)))[:1]
        if len(found) == 2:
            return found[0], found[1]
    return None


def is_yes(text: str) -> bool:
    return text in _YES


def is_owned(value: object, where: str) -> bool:
    text = "" if value is None else str(value).strip().casefold()
    if text not in _YES and text not in _NO:
        raise InputError(f"{where}: {quoted(value)} does not say whether the link is owned; write yes or no")
    return text in _YES


def id_of(value: object, where: str) -> str:
    """An id as text. A list is a tuple that networkx has written out."""
    if isinstance(value, list):
        return f"({', '.join(map(str, value))})"
    if value is None or isinstance(value, bool | dict) or not (text := as_seen(str(value))):
        raise InputError(f"{where} is missing, or is neither text nor a number")
    return text


def degrees_of(fields: Mapping[str, Any], where: str) -> Point | None:
    lon, lat = find_value(fields, *LON_NAMES), find_value(fields, *LAT_NAMES)
    return None if lon is None or lat is None else (finite(lon, where), finite(lat, where))


def listed(value: object) -> list[str]:
    """The names in a list, or in a cell with `;`, `|`, commas or line breaks between them."""
    if isinstance(value, list):
        items = [str(item) for item in value if item is not None]
    elif re.fullmatch(r"[\d\s]*", text := "" if value is None else str(value)):
        items = text.split()
    elif (printed := printed_list(text)) is not None:
        items = printed
    else:
        items = re.split("[;|\n]" if re.search("[;|\n]", text) else ",", text)
    return list(dict.fromkeys(filter(None, map(as_seen, items))))


def printed_list(text: str) -> list[str] | None:
    """The items of a list as Python, NumPy, JSON, PostgreSQL, R or QGIS writes it into a cell."""
    if not (match := _PRINTED_LIST.fullmatch(text)):
        return None
    inside = next(group for group in match.groups() if group is not None)
    if re.fullmatch(r"[\d\s.]*", inside):
        return [number.rstrip(".") for number in inside.split()]
    items = (item[item.lastindex or 0].strip() for item in _PRINTED_ITEM.finditer(inside))
    return [re.sub(r"\\u([\da-f]{4})", lambda code: chr(int(code[1], 16)), item) for item in items]


def is_on_globe(point: Point) -> bool:
    return abs(point[0]) <= 360 and abs(point[1]) <= 90


def on_globe(point: Point, where: str) -> Point:
    if not is_on_globe(point):
        swapped = is_on_globe(point[::-1])
        hint = "are they swapped?" if swapped else "they look projected. Name their system with --crs"
        raise InputError(f"{where}: longitude {point[0]}, latitude {point[1]} is not on Earth; {hint}")
    return point
