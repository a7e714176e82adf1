"""Exact costs. Inside the package money is a whole number of millionths, called micros."""

from decimal import ROUND_HALF_EVEN, Context, Decimal
from functools import lru_cache

MICROS_PER_UNIT = 1_000_000

# A whole amount is an int. A Decimal appears only where a float would lose digits.
# MessagePack has no decimals, so there such an amount travels as text.
Money = int | float | Decimal

# Our own context, so that the caller's decimal settings never reach a decision.
_EXACT = Context(prec=60, rounding=ROUND_HALF_EVEN)
_MICRO = Decimal("0.000001")
_FLOAT_HOLDS_MICROS_BELOW = 10**15


def to_micros(amount: Money) -> int:
    """Round half to even at the sixth decimal. A float counts as the digits it prints as."""
    if isinstance(amount, int):
        return amount * MICROS_PER_UNIT
    return _fraction_to_micros(amount)


# A tariff repeats the same few amounts on every edge.
@lru_cache(maxsize=1024, typed=True)
def _fraction_to_micros(amount: float | Decimal) -> int:
    exact = amount if isinstance(amount, Decimal) else Decimal(float.__repr__(amount))
    return int(exact.quantize(_MICRO, context=_EXACT).scaleb(6, context=_EXACT))


def from_micros(micros: int) -> Money:
    """The simplest number that prints as exactly this amount."""
    if not micros % MICROS_PER_UNIT:
        return micros // MICROS_PER_UNIT
    if 0 < micros < _FLOAT_HOLDS_MICROS_BELOW or to_micros(micros / MICROS_PER_UNIT) == micros:
        return micros / MICROS_PER_UNIT
    return Decimal(micros).scaleb(-6, context=_EXACT).normalize(_EXACT)
