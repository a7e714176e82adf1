"""The read-only routes. Each works on a copy of a network, so none can change anything."""

import asyncio
from bisect import bisect_right
from collections.abc import Awaitable, Callable
from typing import get_args

from aiohttp import web

from stream_sndp._calls.results import Preview
from stream_sndp._engine import Ledger, Network
from stream_sndp._engine.billing import Due
from stream_sndp._engine.book import DemandState
from stream_sndp._events import encode, from_micros
from stream_sndp._http import views
from stream_sndp._http.copies import Copies, Copy, StateReader
from stream_sndp._http.requests import (
    Failure,
    checked_query,
    choice,
    page_size,
    quote_fields,
    stored_network,
)
from stream_sndp._http.settings import DEFAULT_HTTP_CACHE_MB
from stream_sndp._http.threads import on_thread
from stream_sndp._schemas.openapi import openapi
from stream_sndp._schemas.responses import BODY_TIMEOUT_S, MAX_PREVIEW_BYTES, DemandList, NetworkList

# aiohttp's own pattern for a segment leaves out braces, which a name may hold.
_NETWORK = "/networks/{network:[^/]+}"
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
_HEAVY_READS_AT_ONCE = 2
_UPLOADS_AT_ONCE = 8


def routes(reader: StateReader, cache_mb: float = DEFAULT_HTTP_CACHE_MB) -> list[web.RouteDef]:
    api = _Api(reader, Copies(reader, int(cache_mb * 2**20)))
    handlers = {
        "/networks": api.networks,
        _NETWORK: api.plain(views.status),
        _NETWORK + "/edges": api.plain(views.bought_edges),
        _NETWORK + "/demands": api.demands,
        _NETWORK + "/demands/{demand:[^/]+}": api.plain(views.first_answers),
        _NETWORK + "/quote": api.quote,
        _NETWORK + "/map": api.map,
        "/openapi.json": api.description,
    }
    return [
        *(web.get(path, _responding(handler)) for path, handler in handlers.items()),
        web.post(_NETWORK + "/preview", _responding(api.preview)),
    ]


class _Api:
    """What may take long has a queue and a copy of its own, so that other reads need not wait for it."""

    def __init__(self, reader: StateReader, copies: Copies) -> None:
        self._reader, self._copies = reader, copies
        self._heavy = asyncio.Semaphore(_HEAVY_READS_AT_ONCE)
        self._uploads = asyncio.Semaphore(_UPLOADS_AT_ONCE)

    async def networks(self, request: web.Request) -> NetworkList:
        query = checked_query(request, optional=("after", "limit"))
        limit, names = page_size(query), await self._reader.names()
        start = bisect_right(names, query.get("after", ""))
        page = names[start : start + limit]
        following = page[-1] if start + limit < len(names) else None
        return NetworkList(page, following, dict(await self._reader.set_aside()))

    async def description(self, request: web.Request) -> object:
        return openapi()

    def plain(self, view: Callable[..., object]) -> Callable[[web.Request], Awaitable[object]]:
        async def handle(request: web.Request) -> object:
            checked_query(request)
            name, *arguments = request.match_info.values()
            return await self._copies.read(name, lambda copy: view(copy.network, *arguments))

        return handle

    async def quote(self, request: web.Request) -> object:
        name, fields = request.match_info["network"], quote_fields(request)
        return await self._copies.read(name, lambda copy: views.quote(copy.network, fields), searches=True)

    async def demands(self, request: web.Request) -> DemandList:
        query = checked_query(request, optional=("after", "limit", "state", "dues"))
        limit, state = page_size(query), choice(query, "state", get_args(DemandState))
        with_dues = choice(query, "dues", ("true", "false")) != "false"

        def read(copy: Copy, may_copy: bool) -> tuple[DemandList, dict[str, Due], Network | None]:
            page = views.demand_page(copy.network, query.get("after"), limit, state)
            return page, copy.dues, copy.network.copy() if may_copy and not copy.dues else None

        name = request.match_info["network"]
        page, dues, _ = await self._copies.read(name, lambda copy: read(copy, False))
        if with_dues and not dues and any(each.routes for each in page.demands):
            async with self._heavy:
                page, dues, to_bill = await self._copies.read(name, lambda copy: read(copy, True))
                if to_bill is not None:
                    dues.update({due.demand: due for due in await on_thread(to_bill.dues)})
        for demand in page.demands if with_dues else ():
            if due := dues.get(demand.id):
                demand.due, demand.alone = from_micros(due.due), from_micros(due.alone)
        return page

    async def preview(self, request: web.Request) -> Preview:
        checked_query(request)
        async with self._uploads:
            payload = await _body(request)
            async with self._heavy:
                ledger, _ = await self._own_copy(request)
                return await on_thread(views.preview, ledger, payload)

    async def map(self, request: web.Request) -> web.Response:
        from stream_sndp._report import render_page

        checked_query(request)
        async with self._heavy:
            _, network = await self._own_copy(request)
            # The comparisons would run a solver in the process that makes the decisions.
            page = await on_thread(lambda: render_page([network], compare=False))
        return web.Response(text=page, content_type="text/html", headers=_HEADERS)

    async def _own_copy(self, request: web.Request) -> tuple[Ledger, Network]:
        ledger = await self._reader.ledger(name := request.match_info["network"]) or Ledger(name)
        return ledger, stored_network(ledger)


async def _body(request: web.Request) -> bytes:
    advice = "Preview it against an `export` of the log"
    try:
        async with asyncio.timeout(BODY_TIMEOUT_S):
            return await request.clone(client_max_size=MAX_PREVIEW_BYTES).read()
    except web.HTTPRequestEntityTooLarge:
        raise Failure(413, f"The update has over {MAX_PREVIEW_BYTES} bytes. {advice}.") from None
    except TimeoutError:
        raise Failure(408, f"The update did not come within {BODY_TIMEOUT_S} s. {advice}.") from None
    except (ConnectionError, web.RequestPayloadError):
        raise Failure(400, "The body broke off, or is not encoded as its headers say.") from None


def _responding(
    handler: Callable[[web.Request], Awaitable[object]],
) -> Callable[[web.Request], Awaitable[web.Response]]:
    async def respond(request: web.Request) -> web.Response:
        try:
            body, status = await handler(request), 200
        except Failure as failure:
            body, status = failure.problem, failure.status
        if isinstance(body, web.Response):
            return body
        return web.Response(
            body=encode(body, "json"), status=status, content_type="application/json", headers=_HEADERS
        )

    return respond
