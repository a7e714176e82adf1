"""Exact costs. Inside the package money is a whole number of millionths, called micros."""

from decimal import ROUND_HALF_EVEN, Context, Decimal
from functools import lru_cache

MICROS_PER_UNIT = 1_000_000

# A whole amount is an int. A Decimal appears only where a float would lose digits.
# MessagePack has no decimals, so there such an amount travels as text.
Money = int | float | Decimal

# Our own context, so that the caller's decimal settings never reach a decision.
_EXACT = Context(prec=60, rounding=ROUND_HALF_EVEN)
_MICRO, _PLACES = Decimal("0.000001"), Decimal(6)
_FLOAT_HOLDS_MICROS_BELOW = 10**15


def to_micros(amount: Money) -> int:
    """Round half to even at the sixth decimal. A float counts as the digits it prints as."""
    if isinstance(amount, int):
        return amount * MICROS_PER_UNIT
    return _decimal_to_micros(amount) if isinstance(amount, Decimal) else _float_to_micros(amount)


def _decimal_to_micros(amount: Decimal) -> int:
    return int(_EXACT.scaleb(_EXACT.quantize(amount, _MICRO), _PLACES))


# A tariff repeats the same few amounts on every edge.
@lru_cache(maxsize=1024)
def _float_to_micros(amount: float) -> int:
    return _decimal_to_micros(Decimal(float.__repr__(amount)))


def from_micros(micros: int) -> Money:
    """The simplest number that prints as exactly this amount."""
    if not micros % MICROS_PER_UNIT:
        return micros // MICROS_PER_UNIT
    if 0 < micros < _FLOAT_HOLDS_MICROS_BELOW or to_micros(micros / MICROS_PER_UNIT) == micros:
        return micros / MICROS_PER_UNIT
    return Decimal(micros).scaleb(-6, context=_EXACT).normalize(_EXACT)
