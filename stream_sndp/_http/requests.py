"""Reading a request's parameters, and refusing those that are wrong."""

from collections.abc import Collection
from decimal import Decimal, InvalidOperation
from typing import Any

from aiohttp import web

from stream_sndp._calls import reads
from stream_sndp._engine import Ledger, Network
from stream_sndp._events import Rejected, Rejection
from stream_sndp._schemas.responses import DEFAULT_PAGE, MAX_PAGE, Problem
from stream_sndp._wording import shorten

_QUOTE_AMOUNTS = "max_length", "max_cost", "bandwidth"
# A name may hold any character, so a list is its parameter given once for each.
_QUOTE_LISTS = "t", "diverse", "except_risk", "avoid", "diverse_from"


class Failure(Exception):
    def __init__(self, status: int, error: str, rejection: Rejection | None = None) -> None:
        self.status, self.problem = status, Problem(error, rejection)


def rejected(rejection: Rejection) -> Failure:
    return Failure(422, f"{rejection.code}: {rejection.message}", rejection)


def not_found(rejection: Rejection) -> Failure:
    return Failure(404, f"{rejection.message[0].upper()}{rejection.message[1:]}.", rejection)


def stored_network(ledger: Ledger) -> Network:
    try:
        return reads.open_network(ledger)
    except Rejected as error:
        raise not_found(error.rejection) from None


def checked_query(
    request: web.Request,
    required: Collection[str] = (),
    optional: Collection[str] = (),
    lists: Collection[str] = (),
) -> dict[str, str]:
    for name in request.query:
        if name not in (*required, *optional, *lists):
            raise Failure(400, f"There is no parameter `{shorten(name)}` here.")
        if name not in lists and len(request.query.getall(name)) > 1:
            raise Failure(400, f"The parameter `{name}` is given twice.")
    for name in required:
        if name not in request.query:
            raise Failure(400, f"The parameter `{name}` is missing.")
    return dict(request.query)


def count(name: str, text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 10 and int(text)):
        raise Failure(400, f"`{name}` must be a whole number from 1, not {shorten(text)}.")
    return int(text)


def page_size(query: dict[str, str]) -> int:
    limit = count("limit", query.get("limit", str(DEFAULT_PAGE)))
    if limit > MAX_PAGE:
        raise Failure(400, f"`limit` is {limit}; it can be at most {MAX_PAGE}.")
    return limit


def choice(query: dict[str, str], name: str, choices: Collection[str]) -> str | None:
    if name in query and query[name] not in choices:
        raise Failure(400, f"`{name}` must be {' or '.join(choices)}, not {shorten(query[name])}.")
    return query.get(name)


def quote_fields(request: web.Request) -> dict[str, Any]:
    """The fields of the arrival that a quote asks about, but `avoid` is still a list of names."""
    query = checked_query(request, ("s", "t", "k"), ("except_risks", *_QUOTE_AMOUNTS), _QUOTE_LISTS)
    ends, diverse, excepted, avoided, ties = (request.query.getall(name, []) for name in _QUOTE_LISTS)
    unavoidable = choice(query, "except_risks", ["unavoidable"])
    if unavoidable and excepted:
        raise Failure(400, "Give `except_risks=unavoidable` or `except_risk`, not both.")
    terms = {
        "diverse": [kind for kinds in diverse for kind in kinds.split(",")],
        "except_risks": unavoidable or excepted,
        "avoid": avoided,
        "diverse_from": ties,
    }
    return (
        {"s": query["s"], "t": ends if len(ends) > 1 else ends[0], "k": count("k", query["k"])}
        | {name: value for name, value in terms.items() if value}
        | {name: _number(name, query[name]) for name in _QUOTE_AMOUNTS if name in query}
    )


def _number(name: str, text: str) -> Decimal:
    try:
        return Decimal(text)
    except InvalidOperation:
        raise Failure(400, f"`{name}` must be a number, not {shorten(text)}.") from None
