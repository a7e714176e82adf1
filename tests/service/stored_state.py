"""A small Redis in each state format, as it was first written. Every later version must open it and go on.

`python -m tests.service.stored_state` writes the file of the present format. Once that format is released
this is never right: a new state format gets a file of its own beside the others.
"""

import asyncio
import base64
import json
import random
from pathlib import Path

import redis

from stream_sndp._engine import STATE_FORMAT
from stream_sndp._kafka.bookmarks import Notes
from stream_sndp._kafka.released import Released
from stream_sndp._kafka.topics import Topics
from stream_sndp._local.redis import RedisServer
from stream_sndp._service.cache import LedgerCache
from stream_sndp._service.metrics import Metrics
from stream_sndp._service.outbox import Layout
from stream_sndp._service.partition import Partition
from stream_sndp._service.services import Findings, Services, Upkeep
from stream_sndp._service.settings import WorkerSettings
from stream_sndp._service.threads import DecisionThreads
from stream_sndp._store.connection import RedisConnection
from stream_sndp._store.partition import FORMAT, record_layout
from tests.service.logs import arrival, by_network, mixed_log, order_log, payload, ring
from tests.service.model import Record
from tests.service.simulation import commit

FOLDER = Path(__file__).with_name("stored")
PREFIX = "stored"
_OF_ONE_RUN = b"epoch", b"owner", b"server"


def serve(redis_url, events, released=None):
    """Commit the events that Redis has not seen, as one partition's worker. Returns their answers."""
    topics, answers = Topics(PREFIX), []
    layout = Layout(topics, dict.fromkeys(topics.all, 1), dict.fromkeys(topics.all, 1 << 20))

    async def inspect(partition, position, needed_from):
        return Findings([], (position.notes or Notes()).with_spans(released or Released()))

    async def publish(outbox, layout):
        answers.extend(outbox.answers)
        return {}

    async def run():
        connection, threads = RedisConnection(WorkerSettings(redis=redis_url)), DecisionThreads(1)
        await record_layout(connection.run_script, PREFIX, 1)
        parts = connection.run_script, inspect, publish, threads, LedgerCache(0), Metrics(lambda: 0)
        partition = Partition(
            Services(PREFIX, "msgpack", *parts, Upkeep(None, None, 0, "off", 0)),
            0,
            layout,
            lambda offset: None,
        )
        await partition.claim()
        records = [Record(offset, 0, payload(event), []) for offset, event in enumerate(events)]
        await commit(partition, records[partition.progress.cursor.offset :])
        await connection.close()
        threads.close()

    asyncio.run(run())
    return by_network(answers)


def load(client, stored):
    for key, fields in stored["hashes"].items():
        client.hset(key, mapping={name: base64.b64decode(value) for name, value in fields.items()})
    for key, scores in stored["sorted_sets"].items():
        client.zadd(key, scores)


def _dump(client):
    hashes, sorted_sets = {}, {}
    for key in sorted(client.keys()):
        if client.type(key) == b"zset":
            sorted_sets[key.decode()] = {
                name.decode(): int(s) for name, s in client.zrange(key, 0, -1, withscores=True)
            }
        else:
            fields = sorted(item for item in client.hgetall(key).items() if item[0] not in _OF_ONE_RUN)
            hashes[key.decode()] = {name.decode(): base64.b64encode(value).decode() for name, value in fields}
    return {"hashes": hashes, "sorted_sets": sorted_sets}


def _write():
    """Networks under each policy that are served, changed or closed, with a forecast, and half uploaded."""
    log, halves = mixed_log(networks=8, arrivals=12, nodes=12, lives=True, orders=True), ring("in parts")
    middle = len(log) // 2
    closed = [ring("closed"), arrival("closed", "d1"), {"type": "close", "network": "closed"}]
    # Long enough for a snapshot and a past.
    long = [
        event for event in order_log("long", "guarded", 220, random.Random(1)) if event["type"] != "close"
    ]
    cut_off = [
        ring("cut off"),
        arrival("cut off", "d1", 0, 8, 1),
        {"type": "update", "network": "cut off", "id": "u1", "remove": ["e12"]},
    ]
    mended = {
        "type": "update",
        "network": "cut off",
        "id": "u2",
        "edges": [{"id": "new", "u": 3, "v": 8, "cost": 9}],
    }
    parts = [{**halves, "part": p, "parts": 2, "edges": halves["edges"][p - 1 :: 2]} for p in (1, 2)]
    demands = [{"s": s, "t": s + 4, "k": 2, "p": 0.5} for s in range(8)]
    before = [
        *log[:middle],
        *closed,
        *cut_off,
        *long[:-40],
        {"type": "forecast", "network": "net-0", "demands": demands},
        parts[0],
    ]
    after = [*log[middle:], parts[1], arrival("in parts", "d1"), mended, *closed, *long[-40:], *log[:middle]]
    with RedisServer() as server:
        serve(server.url, before)
        stored = _dump(redis.Redis.from_url(server.url))
        stored |= {"events": before + after, "later_answers": serve(server.url, before + after)}
    FOLDER.mkdir(exist_ok=True)
    path = FOLDER / f"keys-{FORMAT}-state-{STATE_FORMAT}.json"
    lines = (f"{json.dumps(name)}:{json.dumps(part, separators=(',', ':'))}" for name, part in stored.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
    print(f"Wrote {path}")


if __name__ == "__main__":
    _write()
