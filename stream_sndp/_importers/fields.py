"""Recognising columns and attributes by the names that people give them."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache
from typing import Any

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Point, finite, quoted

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
# Money before length.
COST_WORDS = [
    "cost",
    "costs",
    "price",
    "capex",
    "kosten",
    "preis",
    "weight",
    "length",
    "distance",
    "dist",
    "km",
]
OWNED_NAMES = ["owned", "isowned", "alreadyowned", "existing"]
_SITE = "(?:node|site|city|location|vertex|point|endpoint|end|pop|terminal)"
_YES = {"true", "yes", "y", "1", "1.0", "x", "owned", "wahr", "ja", "vrai", "oui"}
_NO = {"", "false", "no", "n", "0", "0.0", "-", "falsch", "nein", "faux", "non"}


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


def find_name(names: Iterable[str], wanted: Collection[str]) -> str | None:
    """The name that is, in `plain` form, the earliest of those wanted."""
    by_plain = {plain(name): name for name in names}
    return next((by_plain[each] for each in wanted if each in by_plain), None)


def find_value(fields: Mapping[str, Any], *wanted: str) -> Any:
    name = find_name(fields, wanted)
    return None if name is None or fields[name] == "" else fields[name]


def find_ends(names: Collection[str]) -> tuple[str, str] | None:
    """The names of the two ends: from and to, `Source Node` and `Target Node`, `site_a` and `site_b`..."""
    return _find_ends(tuple(names))


@lru_cache(maxsize=256)
def _find_ends(names: tuple[str, ...]) -> tuple[str, str] | None:
    for pair in END_NAMES:
        found = []
        for end in pair:
            forms = f"{_SITE}{end}|{end}{_SITE}" + ("" if end.isdigit() else f"|{end}")
            matches = [name for name in names if re.fullmatch(f"(?:{forms})(?:id|name|code)?", plain(name))]
            found += sorted(matches, key=lambda name: len(plain(name)))[:1]
        if len(found) == 2:
            return found[0], found[1]
    return None


def is_owned(fields: Mapping[str, Any], where: str) -> bool:
    value = find_value(fields, *OWNED_NAMES)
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
    lon, lat = find_value(fields, "lon", "longitude", "lng", "long"), find_value(fields, "lat", "latitude")
    return None if lon is None or lat is None else on_globe((finite(lon, where), finite(lat, where)), where)


def on_globe(point: Point, where: str) -> Point:
    if abs(point[0]) > 360 or abs(point[1]) > 90:
        raise InputError(
            f"{where}: longitude {point[0]}, latitude {point[1]} is not on Earth; are they swapped?"
        )
    return point
