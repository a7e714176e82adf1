"""Units of length, time, money and bandwidth: how they are written, and the one place that converts."""

import re
import unicodedata
from collections.abc import Collection, Mapping
from fractions import Fraction
from functools import lru_cache
from typing import Literal, NamedTuple

Kind = Literal["length", "time", "money", "bandwidth", "number"]

CURRENCY = (
    r"(?:US|R|A|AU|C|CA|NZ|HK|S)?[$]|[€£¥₹₦₩₺₽]|EUR|USD|GBP|CHF|JPY|CAD|AUD|PLN|SEK|NOK|DKK|CZK|INR"
    r"|BRL|CNY|HKD|HUF|KES|MXN|NGN|NZD|RON|SGD|ZAR|zł|Kč|kr\.?"
)
_CURRENCY_NAMES = {"€": "EUR", "EURO": "EUR", "EUROS": "EUR", "$": "USD", "US$": "USD", "£": "GBP"}

# Each unit's size, and its other spellings. The first of a kind is its usual unit.
_Scale = Mapping[str, tuple[str, str]]
_SCALES: Mapping[str, _Scale] = {
    "length": {
        "km": ("1", "kms|kilomet(?:er|re)s?"),
        "m": ("0.001", "met(?:er|re)s?|mtrs?"),
        "cm": ("0.00001", "centimet(?:er|re)s?"),
        "mi": ("1.609344", "miles?"),
        "yd": ("0.0009144", "yards?"),
        "ft": ("0.0003048", "feet|foot"),
        "kft": ("0.3048", "kilofeet"),
        "in": ("0.0000254", "inch(?:es)?"),
        "nmi": ("1.852", "nauticalmiles?"),
    },
    "time": {
        "ms": ("1", "msecs?|millis(?:econds?)?"),
        "us": ("0.001", "[uμ]s(?:ecs?)?|micros(?:econds?)?"),
        "ns": ("0.000001", "nsecs?|nanos(?:econds?)?"),
        "s": ("1000", "secs?|seconds?"),
    },
    "bandwidth": {
        "Mbit/s": ("1", "(?:m|mega)(?:bits?|b|bps)?"),
        "bit/s": ("0.000001", "bits?|bps"),
        "kbit/s": ("0.001", "(?:k|kilo)(?:bits?|b|bps)?"),
        "Gbit/s": ("1000", "(?:g|giga?)(?:bits?|b|bps|b?e)?"),
        "Tbit/s": ("1000000", "(?:t|tera)(?:bits?|b|bps)?"),
    },
}
# In months. A period of size 0 is no fixed number of them.
_PERIODS: _Scale = {
    "month": ("1", "months?|monthly|mo|mth|pm|pcm|mrc|monat(?:lich)?|mtl|mois|mensuel|mes|mensual"),
    "quarter": ("3", "quarterly|qtr|quartal|vierteljährlich|trimestre"),
    "half-year": ("6", "halfyear(?:ly)?|semiannual(?:ly)?|halbjährlich"),
    "year": ("12", "years?|yearly|annual(?:ly)?|annum|yr|pa|jahr|jährlich|annuel|año|anual"),
    "week": ("0", "weekly|wk"),
    "day": ("0", "daily"),
    "once": ("0", "oneoff|onetime|nonrecurring|nrc|otc|einmalig"),
}
_MULTIPLES = {
    "k|tsd|thousands?|000s?": 1000,
    "lakhs?": 10**5,
    "mio|mn|mln|millions?": 10**6,
    "crores?": 10**7,
    "bn|billions?": 10**9,
}
_TOKEN = re.compile(r"(?:US|AU|CA|NZ|HK|[RACS])?[$]|000s?\b|[^\W\d_]+|\d+|[^\s()\[\]_.,:'\u2019*-]")
# What is written as two words, but is one unit.
_COMPOUND = re.compile(
    r"\b(nautical|one|non|half|semi|p(?=\.[am]\b))[ .-]|(?<=[bt])s?(?:/| per )s(?:ec(?:ond)?)?\b", re.I
)


class Unit(NamedTuple):
    """What is empty is not stated. `name` is `km`, `ms` or `Gbit/s`, or for money the currency."""

    kind: Kind
    name: str = ""
    #: 1000 for kEUR.
    times: int = 1
    period: str = ""
    #: The length that a rate is for.
    per: str = ""

    def __str__(self) -> str:
        multiple = {1: "", 1000: "k", 10**6: "M"}.get(self.times, f"{self.times:,} ")
        parts = multiple + self.name or self.kind, self.per, self.period
        if self.period == "once":
            return f"{self._replace(period='')} (one-off)"
        return ("/" if self.name else " per ").join(filter(None, parts))

    @property
    def is_stated(self) -> bool:
        return self != Unit(self.kind)

    @property
    def is_usual(self) -> bool:
        """Whether a number without a unit beside it can be taken for the same."""
        if self.kind == "bandwidth":
            return not self.name
        return self.times == 1 and (self.kind not in _SCALES or self.name in ("", _usual(self.kind)))

    def over(self, other: "Unit") -> "Unit":
        """This unit, with what it leaves unsaid taken from the other."""
        if self.kind != other.kind:
            return self
        times = self.times if self.times > 1 else other.times
        return Unit(
            self.kind, self.name or other.name, times, self.period or other.period, self.per or other.per
        )


KM, METRES, MBITS = Unit("length", "km"), Unit("length", "m"), Unit("bandwidth", "Mbit/s")


class Unconvertible(ValueError):
    """Two units have no fixed ratio, or one of them is not stated."""


def factor(source: Unit, target: Unit) -> Fraction:
    """What to multiply by. A unit that is not stated passes only for the usual one, such as km."""
    if source == target:
        return Fraction(1)
    is_guess = any(
        not a.name and a.times == 1 and not b.is_usual for a, b in [(source, target), (target, source)]
    )
    if source.kind != target.kind or is_guess:
        raise Unconvertible
    names = _ratio(_SCALES.get(source.kind, {}), source.name or target.name, target.name or source.name)
    periods = _ratio(_PERIODS, target.period, source.period)
    return names * periods * _ratio(_SCALES["length"], target.per, source.per) * source.times / target.times


def _ratio(scale: _Scale, source: str, target: str) -> Fraction:
    if source == target:
        return Fraction(1)
    one, other = (Fraction(scale[name][0]) if name in scale else Fraction(0) for name in (source, target))
    if not one or not other:
        raise Unconvertible
    return one / other


def common_unit(units: Collection[Unit]) -> Unit:
    """The unit to bring these to: what they agree on, and for the rest km, ms, whole money and months."""

    def agreed(values: set[str], usual: str) -> str:
        stated = values - {""}
        return min(stated, default="") if len(stated) < 2 else usual

    kind = next(iter(units)).kind
    names, multiples = {unit.name for unit in units}, {unit.times for unit in units}
    return Unit(
        kind,
        agreed(names, _usual(kind) if kind in _SCALES else max(names)),
        min(multiples) if len(multiples) == 1 else 1,
        agreed({unit.period for unit in units}, "month"),
        agreed({unit.per for unit in units}, "km"),
    )


def _usual(kind: Kind) -> str:
    return next(iter(_SCALES[kind]))


@lru_cache(maxsize=1024)
def parse_unit(text: str, *kinds: Kind) -> Unit | None:
    """The unit that the whole text is, of the first kind that fits."""
    for kind in kinds:
        unit, rest = unit_within(text, kind)
        if unit.is_stated and not rest:
            return unit
    return None


def is_unit(text: str) -> bool:
    """Whether it is one beyond doubt, which a bare `s` or `T` is not."""
    return bool(
        parse_unit(text, "length", "money") or (len(text) > 1 and parse_unit(text, "time", "bandwidth"))
    )


@lru_cache(maxsize=1024)
def unit_within(text: str, kind: Kind) -> tuple[Unit, tuple[str, ...]]:
    """The unit in a text such as `Length (km)` or `cost_kEUR/month`, and the other words in lower case."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:200]))
    tokens = _TOKEN.findall(_COMPOUND.sub(lambda match: match[1] or "", text))
    if kind == "money":
        return _money_within([token.casefold() for token in tokens])
    unit, rest = Unit(kind), []
    for token in tokens:
        is_bytes = kind == "bandwidth" and re.fullmatch("[kKMGT]B(?:ps)?", token)
        is_word = token.casefold() == "in" and len(tokens) > 1
        name = "" if is_bytes or is_word else _named(_SCALES.get(kind, {}), token)
        if name and unit.name in ("", name):
            unit = Unit(kind, name)
        elif not is_word:
            rest.append(token.casefold())
    return unit, tuple(rest)


def _named(scale: _Scale, token: str) -> str:
    matches = (name for name, (_, forms) in scale.items() if re.fullmatch(f"{name}|{forms}", token, re.I))
    return next(matches, "")


def _money_within(tokens: list[str]) -> tuple[Unit, tuple[str, ...]]:
    currencies = [re.fullmatch(rf"([ktm]??)({CURRENCY}|euros?)", token, re.I) for token in tokens]
    # `36 months` and `year 1` say how long or when, and not how often.
    counts = any(token.isdigit() and token != "000" and len(token) < 4 for token in tokens)
    unit, rest = Unit("money"), list[str]()
    for token, currency, before in zip(tokens, currencies, ["", *tokens], strict=False):
        is_per = before in ("/", "per", "pro", "par")
        multiple = next((times for forms, times in _MULTIPLES.items() if re.fullmatch(forms, token)), 0)
        name = _CURRENCY_NAMES.get(currency[2].upper(), currency[2].upper()) if currency else ""
        if currency and unit.name in ("", name):
            times = {"": unit.times, "m": 10**6}.get(currency[1], 1000)
            unit = unit._replace(name=name, times=times)
        elif multiple or (token in ("t", "m") and any(currencies) and not is_per):
            unit = unit._replace(times=multiple or (1000 if token == "t" else 10**6))
        elif (period := _named(_PERIODS, token)) and (is_per or not counts):
            unit = unit._replace(period=period)
        elif token != "in" and (is_per or rest) and (length := _named(_SCALES["length"], token)):
            unit = unit._replace(per=length)
        elif token not in ("/", "per", "pro", "par", "in"):
            rest.append(token)
    return unit, tuple(rest)
