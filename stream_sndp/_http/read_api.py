"""The read-only routes. Each works on a copy of a network, so none can change anything."""

import asyncio
from bisect import bisect_right
from collections.abc import Awaitable, Callable
from typing import get_args

from aiohttp import web

from stream_sndp._engine import Ledger, Network
from stream_sndp._engine.billing import Due
from stream_sndp._engine.book import DemandState
from stream_sndp._errors import InputError
from stream_sndp._events import Rejected, decode_event, encode, from_micros
from stream_sndp._http import views
from stream_sndp._http.copies import Copies, Copy, StateReader
from stream_sndp._http.requests import (
    Failure,
    checked_query,
    choice,
    no_network,
    page_size,
    quote_fields,
    rejected,
)
from stream_sndp._http.settings import DEFAULT_HTTP_CACHE_MB
from stream_sndp._logs.previews import preview_update
from stream_sndp._logs.results import Preview
from stream_sndp._schemas.openapi import openapi
from stream_sndp._schemas.responses import MAX_PREVIEW_BYTES, DemandList, NetworkList
from stream_sndp._wording import shorten

# aiohttp's own pattern for a segment leaves out braces, which a name may hold.
_NETWORK = "/networks/{network:[^/]+}"
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


def routes(reader: StateReader, cache_mb: float = DEFAULT_HTTP_CACHE_MB) -> list[web.RouteDef]:
    api = _Api(reader, Copies(reader, int(cache_mb * 2**20)))
    reads = {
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
        *(web.get(path, _responding(handler)) for path, handler in reads.items()),
        web.post(_NETWORK + "/preview", _responding(api.preview)),
    ]


class _Api:
    """What may take long works on a copy of its own, so that quotes need not wait for it."""

    def __init__(self, reader: StateReader, copies: Copies) -> None:
        self._reader, self._copies = reader, copies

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
        return await self._copies.read(name, lambda copy: views.quote(copy.network, fields))

    async def demands(self, request: web.Request) -> DemandList:
        query = checked_query(request, optional=("after", "limit", "state", "dues"))
        limit, state = page_size(query), choice(query, "state", get_args(DemandState))
        with_dues = choice(query, "dues", ("true", "false")) != "false"

        def read(copy: Copy) -> tuple[DemandList, dict[str, Due], Network | None]:
            page = views.demand_page(copy.network, query.get("after"), limit, state)
            lacks_dues = with_dues and not copy.dues and any(each.routes for each in page.demands)
            return page, copy.dues, copy.network.copy() if lacks_dues else None

        page, dues, to_bill = await self._copies.read(request.match_info["network"], read)
        if to_bill is not None:
            dues.update({due.demand: due for due in await asyncio.to_thread(to_bill.dues)})
        for demand in page.demands if with_dues else ():
            if due := dues.get(demand.id):
                demand.due, demand.alone = from_micros(due.due), from_micros(due.alone)
        return page

    async def preview(self, request: web.Request) -> Preview:
        checked_query(request)
        try:
            payload = await request.clone(client_max_size=MAX_PREVIEW_BYTES).read()
        except web.HTTPRequestEntityTooLarge:
            advice = "Preview it against an `export` of the log"
            raise Failure(413, f"The update has over {MAX_PREVIEW_BYTES} bytes. {advice}.") from None
        ledger, _ = await self._own_copy(request)
        event = await asyncio.to_thread(decode_event, payload)
        if event.network not in (None, ledger.name):
            raise Failure(400, f"The update is one of the network {shorten(event.network)}.")
        try:
            return await asyncio.to_thread(preview_update, ledger, event)
        except Rejected as error:
            raise rejected(error.rejection) from None
        except InputError as error:
            raise Failure(400, f"The body does not fit: {error}.") from None

    async def map(self, request: web.Request) -> web.Response:
        from stream_sndp._report import render_page

        checked_query(request)
        _, network = await self._own_copy(request)
        # The comparisons would run a solver in the process that makes the decisions.
        page = await asyncio.to_thread(render_page, [network], compare=False)
        return web.Response(text=page, content_type="text/html", headers=_HEADERS)

    async def _own_copy(self, request: web.Request) -> tuple[Ledger, Network]:
        ledger = await self._reader.ledger(name := request.match_info["network"])
        if ledger is None or ledger.network is None:
            raise no_network(name, ledger)
        return ledger, ledger.network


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
