import inspect

import pytest

from stream_sndp import AsyncClient, Client, Engine
from stream_sndp._calls import catalog
from tests.client.calls import live_a_life, serve_a_bank
from tests.tools import ROOT, run

CALLS = [
    name
    for name, value in vars(catalog).items()
    if inspect.isfunction(value) and value.__module__ == catalog.__name__ and not name.startswith("_")
]


@pytest.mark.parametrize("life", [live_a_life, serve_a_bank])
def test_the_engine_lives_a_life(life):
    life(Engine(), "life")


@pytest.mark.servers
@pytest.mark.parametrize("life", [live_a_life, serve_a_bank])
def test_a_client_lives_the_same_life(shared_service, prefix, life):
    url = shared_service.worker.url
    with Client(shared_service.kafka, prefix=shared_service.prefix, timeout_s=300, url=url) as client:
        life(client, prefix)


@pytest.mark.parametrize("name", CALLS)
def test_all_three_have_each_call_with_its_signature(name):
    methods = [getattr(kind, name) for kind in (Engine, Client, AsyncClient)]
    engine, *clients = map(inspect.signature, methods)
    assert clients == [engine, engine]
    assert list(engine.parameters)[:2] == ["self", "event" if name == "send" else "network"]
    assert list(map(inspect.iscoroutinefunction, methods)) == [False, False, True]


@pytest.mark.slow
def test_a_type_checker_sees_the_arguments_and_the_results(tmp_path):
    program = """
from typing import assert_type
from stream_sndp import AsyncClient, Client, Connection, Engine, Settlement

async def main(engine: Engine, client: Client, other: AsyncClient) -> None:
    assert_type(engine.connect("n", 1, (2, 3), k=2, diverse="node"), Connection)
    assert_type(client.settle("n", id="may"), Settlement)
    assert_type(await other.quote("n", "A", "B", 2, max_cost=5), Connection)
    client.connect("n", "A", "B", "two")  # type: ignore[arg-type]
    await other.cancel("n")  # type: ignore[call-arg]
    engine.quote("n", "A", "B", 2, max_cost="much")  # type: ignore[arg-type]
"""
    (tmp_path / "program.py").write_text(program)
    run("mypy", "--follow-imports=silent", tmp_path / "program.py", cwd=ROOT)
