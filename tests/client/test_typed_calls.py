import inspect

import pytest

from stream_sndp import AsyncClient, Client, Engine
from tests.client.calls import live_a_life

CALLS = (
    "open",
    "connect",
    "quote",
    "update",
    "preview",
    "cancel",
    "settle",
    "close_network",
    "upgrade",
    "send",
)


def test_the_engine_lives_a_life():
    live_a_life(Engine(), "life")


@pytest.mark.servers
def test_a_client_lives_the_same_life(shared_service, prefix):
    url = shared_service.worker.url
    with Client(shared_service.kafka, prefix=shared_service.prefix, timeout_s=300, url=url) as client:
        live_a_life(client, prefix)


@pytest.mark.parametrize("name", CALLS)
def test_all_three_take_the_same_arguments(name):
    engine, *clients = (inspect.signature(getattr(kind, name)) for kind in (Engine, Client, AsyncClient))
    assert clients == [engine, engine]
