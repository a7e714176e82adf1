"""The read-only routes. Each works on a copy of a network, so none can change anything."""

import asyncio
from bisect import bisect_right
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from functools import partial
from typing import get_args

from aiohttp import web

from stream_sndp._calls import reads
from stream_sndp._calls.results import Preview
from stream_sndp._engine import Ledger, Network
from stream_sndp._events import DemandState, encode, from_micros
from stream_sndp._http import views
from stream_sndp._http.copies import Copies, Copy, Dues, StateReader
from stream_sndp._http.requests import (
    Failure,
    checked_query,
    choice,
    count,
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
_DEMAND = _NETWORK + "/demands/{demand:[^/]+}"
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}
_HEAVY_READS_AT_ONCE = 2
_UPLOADS_AT_ONCE = 8


def routes(reader: StateReader, cache_mb: float = DEFAULT_HTTP_CACHE_MB) -> list[web.RouteDef]:
    api = _Api(reader, Copies(reader, int(cache_mb * 2**20)))
    handlers = {
        "/": api.index,
        "/networks": api.networks,
        _NETWORK: api.plain(views.status),
        _NETWORK + "/edges": api.heavy(views.bought_edges),
        _NETWORK + "/loads": api.heavy(views.loads),
        _NETWORK + "/demands": api.demands,
        _DEMAND: api.plain(partial(views.of_demand, reads.connection)),
        _DEMAND + "/record": api.plain(partial(views.of_demand, reads.record)),
        _NETWORK + "/quote": api.quote,
        _NETWORK + "/map": api.heavy(_map),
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

    async def index(self, request: web.Request) -> web.Response:
        from stream_sndp._report import render_index

        page = await self.networks(request)
        return _page(render_index(page.networks, page.next))

    async def description(self, request: web.Request) -> object:
        return openapi()

    def plain(self, view: Callable[..., object]) -> Callable[[web.Request], Awaitable[object]]:
        async def handle(request: web.Request) -> object:
            checked_query(request)
            name, *arguments = request.match_info.values()
            return await self._copies.read(name, lambda copy: view(copy.network, *arguments))

        return handle

    def heavy(self, view: Callable[[Network], object]) -> Callable[[web.Request], Awaitable[object]]:
        async def handle(request: web.Request) -> object:
            checked_query(request)
            async with self._heavy:
                return await on_thread(view, stored_network(await self._own_copy(request)))

        return handle

    async def quote(self, request: web.Request) -> object:
        name, fields = request.match_info["network"], quote_fields(request)
        return await self._copies.read(name, lambda copy: views.quote(copy.network, fields), searches=True)

    async def demands(self, request: web.Request) -> DemandList:
        query = checked_query(request, optional=("after", "limit", "state", "dues", "term"))
        limit, state = page_size(query), choice(query, "state", get_args(DemandState))
        name, term = request.match_info["network"], count("term", query["term"]) if "term" in query else None
        with_dues = choice(query, "dues", ("true", "false")) != "false"

        def read(may_copy: bool, copy: Copy) -> tuple[DemandList, Dues, Network | None]:
            page = views.demand_page(copy.network, query.get("after"), limit, state)
            return page, copy.dues, copy.network.copy() if may_copy and term not in copy.dues else None

        page, known, _ = await self._copies.read(name, partial(read, False))
        if not with_dues or all(each.state == "cancelled" for each in page.demands):
            return page
        if term not in known:
            async with self._heavy:
                page, known, to_bill = await self._copies.read(name, partial(read, True))
                if to_bill is not None:
                    known[term] = {due.demand: due for due in await on_thread(to_bill.dues, term) or ()}
        for demand in page.demands:
            if due := known[term].get(demand.id):
                demand.due, demand.alone = from_micros(due.due), from_micros(due.alone)
        return page

    async def preview(self, request: web.Request) -> Preview:
        checked_query(request)
        async with self._uploads:
            body = await _body(request)
            lines = body.splitlines() if request.content_type == "application/x-ndjson" else []
            async with self._heavy:
                ledger = await self._own_copy(request)
                return await on_thread(views.preview, ledger, list(filter(bytes.strip, lines)) or [body])

    async def _own_copy(self, request: web.Request) -> Ledger:
        """Of an open network."""
        ledger = await self._reader.ledger(name := request.match_info["network"]) or Ledger(name)
        stored_network(ledger)
        ledger.past.read = self._reader.read_past(name)
        return ledger


def _map(network: Network) -> web.Response:
    from stream_sndp._report import render_page

    # The comparisons would run a solver in the process that makes the decisions.
    return _page(render_page([network], compare=False, read_at=datetime.now(UTC)))


def _page(html: str) -> web.Response:
    return web.Response(text=html, content_type="text/html", headers=_HEADERS)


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
