"""The error of a replay."""

from stream_sndp._errors import SndpError
from stream_sndp._events import Money, from_micros, to_micros


class ReplayError(SndpError, AssertionError):
    """An answer is wrong, or differs from the stored one. The message names the event."""


def require(holds: object, rule: str) -> None:
    if not holds:
        raise ReplayError(rule)


def require_amount(what: str, amount: Money | None, micros: int, slack: int = 0) -> None:
    if amount is None or abs(to_micros(amount) - micros) > slack:
        stated = "missing" if amount is None else amount
        raise ReplayError(f"{what} is {stated}, and should be {from_micros(micros)}")
