"""The copies that reads work on follow every commit to a real Redis, and take up only what is new."""

import asyncio

import pytest

from stream_sndp._engine import Ledger
from stream_sndp._events import parse_event
from stream_sndp._http import views
from stream_sndp._http.copies import Copies
from stream_sndp._http.requests import Failure
from stream_sndp._kafka.bookmarks import Bookmark
from stream_sndp._store.connection import open_redis
from stream_sndp._store.partition import Keys, PartitionStore, record_layout
from stream_sndp._store.reader import Reader
from stream_sndp._store.settings import RedisSettings
from tests.engine.storing import arrival, network

pytestmark = pytest.mark.servers

OPENING = network("ab:4", "bc:4", "cd:4", "da:4", "ac:7", "bd:9", "de:2", "ce:3")
LIFE = [
    OPENING | {"revision": 1},
    arrival("d1", "ab", 1),
    {"type": "forecast", "demands": [{"s": "b", "t": "e", "k": 2, "p": 0.9}]},
    {"type": "upgrade", "revision": 2},
    arrival("d2", "ab", 2, diverse=["node"]),
    {"type": "forecast", "demands": [{"s": "a", "t": "e", "k": 2, "p": 0.9}]},
    {"type": "update", "id": "u1", "remove": ["ab"], "change": [{"id": "ce", "cost": 1}]},
    arrival("d3", "de", 1),
    {"type": "update", "id": "u2", "remove": ["bc"]},
    {"type": "cancel", "id": "d3"},
    {"type": "settle", "id": "may"},
]


class Service:
    """Commits as a worker does."""

    def __init__(self, redis, prefix):
        self.redis, self.prefix, self.ledgers = redis, prefix, {}

    async def claim(self):
        await record_layout(self.redis.run_script, self.prefix, 1)
        self.store = PartitionStore(self.redis.run_script, self.prefix, 0)
        await self.store.claim()
        await self.store.resume(0)

    async def commit(self, event, name="n"):
        ledger = self.ledgers.setdefault(name, Ledger(name))
        changes = ledger.apply(parse_event(event | {"network": name}), "").changes
        await self.store.commit(Bookmark(), {name: changes}, [name] if ledger.network else [], {})


@pytest.fixture
def on_redis(redis_url, prefix):
    def run(scenario, capacity_bytes=2**30):
        async def main():
            async with open_redis(RedisSettings.load(redis=redis_url)) as connection:
                service = Service(connection, prefix)
                await service.claim()
                await scenario(service, Copies(Reader(connection, prefix), capacity_bytes))

        asyncio.run(main())

    return run


def seen(network):
    forecast = network.forecast and network.forecast.pairs.tolist()
    return views.status(network), network.statuses(), network.quote("a", "e", 2), forecast


def held(copy):
    return copy.network


@pytest.mark.parametrize("commits_between_reads", [1, 4])
def test_one_copy_follows_a_whole_life(on_redis, commits_between_reads):
    async def scenario(service, copies):
        networks = []
        for number, event in enumerate(LIFE):
            await service.commit(event)
            if number % commits_between_reads == 0:
                assert await copies.read("n", lambda copy: seen(copy.network)) == seen(
                    service.ledgers["n"].network
                )
                networks.append(await copies.read("n", held))
        assert all(each is networks[0] for each in networks)
        await service.commit({"type": "close"})
        with pytest.raises(Failure) as caught:
            await copies.read("n", held)
        assert "closed" in caught.value.problem.error

    on_redis(scenario)


def test_dues_are_forgotten_when_the_network_changes_and_not_when_another_does(on_redis):
    async def scenario(service, copies):
        await service.commit(OPENING)
        await copies.read("n", lambda copy: copy.dues.update(d1=None))
        await service.commit(OPENING, "other")
        assert await copies.read("n", lambda copy: copy.dues)
        await service.commit(arrival("d1", "ab", 1))
        assert not await copies.read("n", lambda copy: copy.dues)

    on_redis(scenario)


@pytest.mark.parametrize("fault", ["rollback", "rebuild"])
def test_a_copy_of_another_history_is_dropped(on_redis, fault):
    async def scenario(service, copies):
        client, keys = await service.redis.client(), Keys(service.prefix, 0)
        await service.commit(OPENING)
        saved = {key: await client.dump(key) for key in (keys.head, keys.network("n"))}
        await service.commit(arrival("d1", "ab", 1))
        await copies.read("n", held)
        if fault == "rollback":
            for key, dumped in saved.items():
                await client.restore(key, 0, dumped, replace=True)
        else:
            await client.delete(keys.names, *saved)
            await service.claim()
            service.ledgers.clear()
            for event in OPENING, arrival("other", "cd", 1), arrival("more", "de", 1):
                await service.commit(event)
        accepted = await copies.read("n", lambda copy: list(copy.network.orders))
        assert accepted == ([] if fault == "rollback" else ["other", "more"])

    on_redis(scenario)


def test_the_least_recently_read_copy_makes_room_and_reads_of_one_take_turns(on_redis):
    ledger = Ledger("n")
    ledger.apply(parse_event(OPENING | {"network": "n"}), "")

    async def scenario(service, copies):
        for name in "abc":
            await service.commit(OPENING, name)
        first = {name: await copies.read(name, held) for name in "abac"}
        assert all(
            each is first["a"] for each in await asyncio.gather(*(copies.read("a", held) for _ in range(5)))
        )
        assert await copies.read("b", held) is not first["b"]

    on_redis(scenario, capacity_bytes=int(2.5 * ledger.network.size_bytes))
