"""Checks on single values of an event: ids, costs and the user's own data."""

import math
from decimal import Decimal
from typing import Any

from stream_sndp._events.money import to_micros
from stream_sndp._wording import shorten

# Decoders give up at a depth that depends on the caller's stack. Anything deeper than this is
# refused alike, whether or not it was decoded, so the answer does not.
READABLE_NESTING = 64


class TooDeep(Exception):
    """A value is nested beyond READABLE_NESTING."""


def id_text(value: object, field: str) -> str:
    """Ids are text; an integer is read as its decimal text."""
    if isinstance(value, str):
        if not value:
            raise ValueError(f"`{field}` is empty")
        return value
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    raise ValueError(f"`{field}` must be text or an integer, not {_kind(value)}")


def id_texts(values: list[Any], field: str) -> list[str]:
    return [id_text(value, f"{field}[{position}]") for position, value in enumerate(values)]


def check_amount(amount: object, field: str) -> None:
    """A cost, a length or the like: exact to 6 decimals, and not negative."""
    if isinstance(amount, bool) or not isinstance(amount, int | float | Decimal):
        raise ValueError(f"`{field}` must be a number, not {_kind(amount)}")
    if not isinstance(amount, int) and not (
        amount.is_finite() if isinstance(amount, Decimal) else math.isfinite(amount)
    ):
        raise ValueError(f"`{field}` must be finite, not {amount}")
    if amount < 0:
        raise ValueError(f"`{field}` must not be negative, but is {shorten(amount)}")
    if 0 < amount < 1 and to_micros(amount) == 0:
        kind = "costs" if field == "cost" else "amounts"
        raise ValueError(f"`{field}` {shorten(amount)} would round to 0: {kind} are exact to 6 decimals")


def plain_meta(value: object, depth: int = 1) -> Any:
    """The user's data as values that JSON and MessagePack carry alike."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, int):
        if not -(2**63) <= value < 2**64:
            raise ValueError("`meta` holds an integer of more than 64 bits")
        return value
    if isinstance(value, float | Decimal):
        if not math.isfinite(value):
            raise ValueError("`meta` holds a number that is not finite")
        return float(value)
    if depth >= READABLE_NESTING:
        raise TooDeep
    if type(value) in (list, tuple):
        return [plain_meta(item, depth + 1) for item in value]  # type: ignore[attr-defined]
    if isinstance(value, dict):
        if not all(isinstance(key, str) for key in value):
            raise ValueError("`meta` holds a key that is not text")
        return {key: plain_meta(item, depth + 1) for key, item in value.items()}
    raise ValueError(f"`meta` holds {_kind(value)}, which JSON cannot carry")


def nesting(value: object) -> int:
    """How many maps and lists deep a value is, counted to just past READABLE_NESTING."""
    depth, level = 0, [value]
    while depth <= READABLE_NESTING:
        containers = [item for item in level if isinstance(item, dict | list | tuple)]
        if not containers:
            break
        depth += 1
        level = [item for each in containers for item in (each.values() if isinstance(each, dict) else each)]
    return depth


def _kind(value: object) -> str:
    kinds = {
        type(None): "null",
        bool: "true or false",
        str: "text",
        float: "a fraction",
        Decimal: "a fraction",
        list: "a list",
        dict: "a map",
        bytes: "binary data",
    }
    return kinds.get(type(value), f"a value of type {type(value).__name__}")
