import asyncio
import gc
import threading
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import networkx as nx
import pytest

from stream_sndp import AsyncClient, Client, Engine, Infeasible, InputError, Position, Rejected, SndpError
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import admin_client
from stream_sndp._local.embedded import EmbeddedBroker
from stream_sndp._local.process import LOOPBACK, free_port
from tests.client.metro import EDGES, arrival, engine_answers, network, without_sources

pytestmark = pytest.mark.servers


@pytest.fixture(scope="module")
def client(shared_service):
    with Client(shared_service.kafka, prefix=shared_service.prefix, timeout_s=300) as client:
        yield client


@pytest.fixture
def complaints(caplog):
    """Gives what asyncio has logged about tasks and connections that this test left behind."""
    gc.collect()

    def logged():
        gc.collect()
        return [record.message for record in caplog.records if record.name == "asyncio"]

    return logged


@pytest.fixture
def name(prefix):
    return f"metro/{prefix}"


def test_the_client_and_the_engine_give_the_same_answers_to_the_same_calls(client, name):
    graph = nx.petersen_graph()
    nx.set_edge_attributes(graph, {(u, v): u + v + 0.1 for u, v in graph.edges}, "km")

    def calls(target):
        opened = target.open(name, graph, cost="km", policy="paper", seed=3)
        return [opened, *(target.connect(name, s, 9, 2, id=f"d{s}", meta={"order": s}) for s in range(4))]

    assert calls(client) == calls(Engine())


def test_a_retry_returns_the_first_answer_and_buys_nothing(client, name):
    opened = client.open(name, EDGES)
    first = client.connect(name, "A", "C", 2, id="d1")
    assert client.open(name, EDGES) == opened
    assert client.connect(name, "A", "C", 2, id="d1") == first
    assert client.connect(name, "A", "C", 2).purchase.seq == 2


def test_rejections_are_typed_errors(client, name):
    with pytest.raises(Rejected, match="unknown_network"):
        client.connect(name, "A", "C", 2)
    client.open(name, EDGES)
    client.connect(name, "A", "C", 2, id="d1")
    with pytest.raises(Infeasible) as error:
        client.connect(name, "A", "D", 2)
    assert (error.value.rejection.max_k, error.value.rejection.cut) == (1, ["cd"])
    with pytest.raises(Rejected, match="id_conflict"):
        client.connect(name, "A", "B", 2, id="d1")
    with pytest.raises(Rejected, match="id_conflict"):
        client.open(name, EDGES[:2])
    with pytest.raises(Rejected, match=r"invalid_event.*`k`"):
        client.connect(name, "A", "B", 0)
    with pytest.raises(Rejected, match="limit_exceeded"):
        client.connect(name, "A", "B", 1, meta="x" * 2_000_000)


def test_send_returns_exactly_the_answers_of_each_event(client, name):
    pair = {"s": "A", "t": "D", "k": 1}
    entries = [{"id": "b1", **pair}, {"id": "b2", **pair, "k": 2}, {"id": "b1", **pair}, {"id": "b3"}]
    events = [
        network(name),
        {"type": "forecast", "network": name, "demands": [pair | {"p": 1}]},
        {"type": "forecast", "network": name, "demands": [pair | {"p": 1, "s": "Z"}]},
        arrival(name, "d1"),
        arrival(name, "d1"),
        {"type": "batch", "network": name, "arrivals": entries},
        {"type": "batch", "network": name, "arrivals": entries[:1]},
    ]
    answers = [without_sources(client.send(event)) for event in events]
    assert [len(each) for each in answers] == [1, 0, 1, 2, 0, 4, 2]
    assert answers.pop() == answers[-1][:2]
    assert [answer for each in answers for answer in each] == engine_answers(events)


def test_money_keeps_digits_that_a_float_would_lose(client, name):
    cost = Decimal("123456789012.000001")
    client.open(name, [{"u": "A", "v": "B", "cost": cost}])
    assert client.connect(name, "A", "B", 1).purchase.total == cost


def test_a_network_larger_than_a_message_opens(client, name):
    edges = [{"id": f"{n:0>200}", "u": n, "v": n + 1, "cost": 1} for n in range(6000)]
    assert client.open(name, edges, policy="greedy").edges == 6000
    assert client.connect(name, 5990, 6000, 1).purchase.cost == 10


def test_concurrent_calls_are_served_in_their_order_and_get_their_own_answers(shared_service, name):
    async def connect_all():
        async with AsyncClient(shared_service.kafka, prefix=shared_service.prefix, timeout_s=300) as client:
            await client.open(name, EDGES)
            connections = await asyncio.gather(*(client.connect(name, "A", "B", 1, id=n) for n in range(300)))
            return connections, [purchase async for purchase in client.purchases(network=name, follow=False)]

    connections, purchases = asyncio.run(connect_all())
    assert [(c.purchase.seq, c.share.demand) for c in connections] == [(n + 1, str(n)) for n in range(300)]
    assert purchases == [connection.purchase for connection in connections]


def test_a_stored_position_resumes_right_after_the_last_purchase_taken(client, name):
    client.open(name, EDGES)
    for number in range(4):
        client.connect(name, "A", "B", 1, id=number)
    position = Position()
    following = client.purchases(position, network=name)
    assert [next(following).seq, next(following).seq] == [1, 2]
    following.close()

    resumed = client.purchases(Position.from_json(position.to_json()), network=name)
    assert [next(resumed).seq, next(resumed).seq] == [3, 4]
    client.connect(name, "A", "D", 1)
    assert next(resumed).seq == 5


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("[]", "not a stored position"),
        ('{"offsets":{"other.purchases":{"0":1}}}', "one in other.purchases"),
        ('{"offsets":{"shared.purchases":{"99":1}}}', "outside shared.purchases"),
    ],
)
def test_a_position_from_elsewhere_is_refused(client, text, reason):
    with pytest.raises(InputError, match=reason):
        next(client.purchases(Position.from_json(text)))


def test_without_a_worker_a_call_times_out_and_says_how_to_retry(kafka, prefix):
    with Client(kafka.address, prefix=prefix, timeout_s=1, partitions=1) as client:
        with pytest.raises(TimeoutError, match=r"arrival d1 .* Is a worker running.*same id") as error:
            client.connect("metro", "A", "C", 2, id="d1")
        assert isinstance(error.value, SndpError)


def test_without_a_broker_a_call_says_where_it_looked():
    address = f"{LOOPBACK}:{free_port()}"
    with Client(address) as client, pytest.raises(SndpError, match=f"Cannot use Kafka at {address}"):
        client.connect("metro", "A", "C", 2)


def test_closing_ends_the_calls_of_other_threads_and_the_clients_own_thread(shared_service, name):
    before = set(threading.enumerate())
    client = Client(shared_service.kafka, prefix=shared_service.prefix, timeout_s=300)
    [thread] = set(threading.enumerate()) - before
    client.open(name, EDGES)
    client.connect(name, "A", "B", 1)
    following = client.purchases(network=name)
    next(following)
    with ThreadPoolExecutor() as pool:
        waiting = pool.submit(next, following)
        client.close()
        with pytest.raises(SndpError, match="closed"):
            waiting.result(60)
    assert not thread.is_alive()


def test_a_client_closes_although_its_broker_died_with_an_event_unsent(complaints):
    with EmbeddedBroker() as broker, Client(broker.address, timeout_s=1, partitions=1) as client:
        for _ in range(2):
            with pytest.raises(SndpError):
                client.connect("metro", "A", "C", 2)
            broker.kill()
    assert complaints() == []


def test_iterators_left_in_the_middle_end_quietly_with_their_client(shared_service, client, name, complaints):
    client.open(name, EDGES)
    client.connect(name, "A", "B", 1)

    async def leave_them():
        async with AsyncClient(shared_service.kafka, prefix=shared_service.prefix) as other:
            kept, awaited = other.purchases(network=name), other.purchases(network=name)
            await asyncio.gather(anext(kept), anext(awaited))
            waiting = asyncio.ensure_future(anext(awaited))
            async for _ in other.purchases(network=name):
                break
        with pytest.raises(SndpError, match="closed"):
            await waiting
        return kept

    asyncio.run(leave_them())
    with Client(shared_service.kafka, prefix=shared_service.prefix) as other:
        kept = other.purchases(network=name)
        next(kept)
    assert complaints() == []


def test_a_cancellation_that_comes_while_a_connection_closes_is_not_lost(kafka):
    async def cancel_during_the_close():
        closing = asyncio.Event()

        async def use_and_close():
            async with admin_client(KafkaSettings.load(kafka=kafka.address)):
                closing.set()

        task = asyncio.create_task(use_and_close())
        await closing.wait()
        task.cancel()
        await asyncio.wait(asyncio.all_tasks() - {asyncio.current_task()})
        return task.cancelled()

    assert asyncio.run(cancel_during_the_close())
