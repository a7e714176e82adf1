"""Slow and failing requests, on a server of the test's own, over a stand-in for Redis."""

import asyncio

import aiohttp
import pytest
from prometheus_client import CollectorRegistry

from stream_sndp import AsyncClient
from stream_sndp._engine import Ledger
from stream_sndp._events import parse_event
from stream_sndp._http import read_api
from stream_sndp._http.server import start_http
from stream_sndp._http.settings import HttpSettings
from stream_sndp._store.news import Mark, Whole
from stream_sndp._store.reader import CatchingUp
from tests.client.metro import network

STALLED = b"POST /networks/n/preview HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99\r\n\r\n{"


class State:
    """One network. Whoever asks for a private copy of it waits until `go`."""

    def __init__(self):
        self.fields = Ledger("n").apply(parse_event(network("n")), "").changes
        self.go, self.waiting = asyncio.Event(), asyncio.Semaphore(0)

    async def news(self, *arguments):
        return Whole(Mark(), self.fields)

    async def ledger(self, name):
        self.waiting.release()
        await self.go.wait()
        return Ledger.restore(name, self.fields)

    def read_past(self, name):
        return self.fields.get

    async def names(self):
        raise RuntimeError("a secret")


def serve(scenario):
    async def main():
        state = State()
        runner = await start_http(
            HttpSettings(http_port=0), list, list, CollectorRegistry(), read_api.routes(state)
        )
        host, port = runner.addresses[0]
        try:
            async with asyncio.timeout(60), aiohttp.ClientSession(f"http://{host}:{port}") as session:
                await scenario(session, state, lambda: asyncio.open_connection(host, port))
        finally:
            await runner.cleanup()

    asyncio.run(main())


async def light_reads(session):
    return [(await session.get(f"/networks/n{path}")).status for path in ("", "/quote?s=A&t=B&k=1")]


def test_stalled_uploads_hold_up_no_read(monkeypatch):
    monkeypatch.setattr(read_api, "BODY_TIMEOUT_S", 600, raising=False)

    async def scenario(session, state, connect):
        writers = [(await connect())[1] for _ in range(12)]
        for writer in writers:
            writer.write(STALLED)
        await session.get("/healthz")
        state.go.set()
        assert await light_reads(session) == [200, 200]
        assert (await session.get("/networks/n/map")).status == 200
        for writer in writers:
            writer.close()

    serve(scenario)


def test_a_stalled_upload_is_given_up(monkeypatch):
    monkeypatch.setattr(read_api, "BODY_TIMEOUT_S", 0.05, raising=False)

    async def scenario(session, state, connect):
        reader, writer = await connect()
        writer.write(STALLED)
        assert b" 408 " in await reader.readline()
        writer.close()

    serve(scenario)


def test_heavy_reads_hold_up_no_light_one():
    async def scenario(session, state, connect):
        maps = [asyncio.ensure_future(session.get("/networks/n/map")) for _ in range(3)]
        for _ in range(2):
            await state.waiting.acquire()
        assert await light_reads(session) == [200, 200]
        assert state.waiting.locked(), "a third heavy read has begun"
        state.go.set()
        assert [response.status for response in await asyncio.gather(*maps)] == [200] * 3

    serve(scenario)


def test_reads_are_told_to_come_back_until_the_state_has_caught_up_and_clients_do():
    async def scenario(session, state, connect):
        news, refusals = state.news, 2

        async def catching_up(*arguments):
            nonlocal refusals
            if (refusals := refusals - 1) >= 0:
                raise CatchingUp("It is at offset 3 of 9.")
            return await news(*arguments)

        state.news = catching_up
        response = await session.get("/networks/n")
        assert (response.status, response.headers["Retry-After"]) == (503, "1")
        url = str(response.url.origin())
        async with AsyncClient(url=url) as client:
            assert (await client.quote("n", "C", "D", 1)).purchase.cost == 75
        refusals = 1
        async with AsyncClient(url=url, timeout_s=0.9) as client:
            with pytest.raises(TimeoutError, match="offset 3 of 9"):
                await client.quote("n", "C", "D", 1)

    serve(scenario)


@pytest.mark.parametrize(
    ("method", "path", "status"),
    [
        ("GET", "/nowhere", 404),
        ("PUT", "/networks", 405),
        ("POST", "/healthz", 405),
        ("GET", "/networks", 500),
    ],
)
def test_every_failure_is_json(method, path, status):
    async def scenario(session, state, connect):
        response = await session.request(method, path)
        assert (response.status, response.content_type) == (status, "application/json")
        assert "secret" not in (await response.json())["error"]
        assert ("Allow" in response.headers) == (status == 405)

    serve(scenario)
