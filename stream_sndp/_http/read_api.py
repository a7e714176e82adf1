"""The read-only routes. Each works on a private copy of a network, so none can change anything."""

import asyncio
from bisect import bisect_right
from collections.abc import Awaitable, Callable, Mapping
from typing import Protocol

from aiohttp import web

from stream_sndp._engine import Ledger, Network
from stream_sndp._events import Rejection, encode, from_micros
from stream_sndp._schemas.openapi import openapi
from stream_sndp._schemas.responses import (
    DEFAULT_PAGE,
    MAX_PAGE,
    BoughtEdges,
    NetworkList,
    NetworkStatus,
    Problem,
    Quote,
)
from stream_sndp._wording import shorten

# aiohttp's own pattern for a segment leaves out braces, which a name may hold.
_NETWORK = "/networks/{network:[^/]+}"
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}

_Handler = Callable[[web.Request], Awaitable[web.Response]]


class StateReader(Protocol):
    async def names(self) -> list[str]: ...
    async def ledger(self, name: str) -> Ledger | None: ...
    async def set_aside(self) -> Mapping[str, str]: ...


class _Failure(Exception):
    def __init__(self, status: int, error: str, rejection: Rejection | None = None) -> None:
        self.response = _json(Problem(error, rejection), status)


def routes(reader: StateReader) -> list[web.RouteDef]:
    async def list_networks(request: web.Request) -> web.Response:
        query = _query(request, required=(), optional=("after", "limit"))
        limit = _count("limit", query.get("limit", str(DEFAULT_PAGE)))
        if limit > MAX_PAGE:
            raise _Failure(400, f"`limit` is {limit}; it can be at most {MAX_PAGE}.")
        names = await reader.names()
        start = bisect_right(names, query.get("after", ""))
        page = names[start : start + limit]
        following = page[-1] if start + limit < len(names) else None
        return _json(NetworkList(page, following, dict(await reader.set_aside())))

    async def describe(request: web.Request) -> web.Response:
        return _json(openapi())

    def on_network(view: Callable[..., web.Response], *parameters: str) -> _Handler:
        async def handle(request: web.Request) -> web.Response:
            arguments = _query(request, required=parameters) | request.match_info
            name = arguments.pop("network")
            ledger = await reader.ledger(name)
            if ledger is None or ledger.network is None:
                raise _Failure(404, f"No network named {shorten(name)} is open.")
            return await asyncio.to_thread(view, ledger.network, **arguments)

        return handle

    handlers: dict[str, _Handler] = {
        "/networks": list_networks,
        _NETWORK: on_network(_status),
        _NETWORK + "/edges": on_network(_edges),
        _NETWORK + "/demands/{demand:[^/]+}": on_network(_demand),
        _NETWORK + "/quote": on_network(_quote, "s", "t", "k"),
        _NETWORK + "/map": on_network(_map),
        "/openapi.json": describe,
    }
    return [web.get(path, _answering_failures(handler)) for path, handler in handlers.items()]


def _status(network: Network) -> web.Response:
    status = NetworkStatus(
        network=network.name,
        policy=network.definition.policy,
        revision=network.definition.revision,
        nodes=len(network.topology.node_ids),
        edges=network.topology.edge_count,
        arrivals=network.seq,
        bought=len(network.bought_edges),
        total=from_micros(network.total_micros),
    )
    return _json(status)


def _edges(network: Network) -> web.Response:
    edges = [edge for purchase in network.purchases() for edge in purchase.edges]
    return _json(BoughtEdges(network.name, from_micros(network.total_micros), edges))


def _demand(network: Network, demand: str) -> web.Response:
    connection = network.connection(demand)
    if connection is None:
        raise _Failure(404, f"{network.name} has accepted no arrival with the id {shorten(demand)}.")
    return _json(connection)


def _quote(network: Network, s: str, t: str, k: str) -> web.Response:
    answer = network.quote(s, t, _count("k", k))
    if isinstance(answer, Rejection):
        raise _Failure(422, f"{answer.code}: {answer.message}", answer)
    purchase, share = answer.purchase, answer.share
    return _json(Quote(network.name, s, t, share.k, network.seq, purchase.cost, purchase.edges, share.routes))


def _map(network: Network) -> web.Response:
    from stream_sndp._report import render_page

    # The comparisons would run a solver in the process that makes the decisions.
    page = render_page([network], compare=False)
    return web.Response(text=page, content_type="text/html", headers=_HEADERS)


def _query(request: web.Request, required: tuple[str, ...], optional: tuple[str, ...] = ()) -> dict[str, str]:
    for name in request.query:
        if name not in required + optional:
            raise _Failure(400, f"There is no parameter `{shorten(name)}` here.")
        if len(request.query.getall(name)) > 1:
            raise _Failure(400, f"The parameter `{name}` is given twice.")
    for name in required:
        if name not in request.query:
            raise _Failure(400, f"The parameter `{name}` is missing.")
    return dict(request.query)


def _count(name: str, text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 10 and int(text)):
        raise _Failure(400, f"`{name}` must be a whole number from 1, not {shorten(text)}.")
    return int(text)


def _answering_failures(handler: _Handler) -> _Handler:
    async def handle(request: web.Request) -> web.Response:
        try:
            return await handler(request)
        except _Failure as failure:
            return failure.response

    return handle


def _json(body: object, status: int = 200) -> web.Response:
    return web.Response(
        body=encode(body, "json"), status=status, content_type="application/json", headers=_HEADERS
    )
