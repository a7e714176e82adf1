"""Seeded schedules of crashes around the real engine, commit code and Redis scripts.

Only Kafka and the event loop are modelled. Each claim of a partition is a coroutine that stops before and
after every call to a server, and the seed decides which one goes on, and what breaks meanwhile.
"""

import random
import types
from collections import Counter, defaultdict
from functools import cache
from typing import NamedTuple

from stream_sndp._engine import Ledger
from stream_sndp._events import Unreadable, decode_answer, decode_event
from stream_sndp._kafka.openings import read_opening
from stream_sndp._kafka.topics import Topics, home_partition
from stream_sndp._service.agent import Fetched, commit_records
from stream_sndp._service.cache import LedgerCache
from stream_sndp._service.metrics import Metrics
from stream_sndp._service.outbox import Layout
from stream_sndp._service.partition import Findings, Partition, Services
from stream_sndp._store.checkpoint import Notes
from stream_sndp._store.partition import Fenced, Keys, decode_position, layout_key
from tests.service.logs import answers_of_run, by_network, mixed_log, payload

PARTITIONS = 2
TOPICS = Topics("simulated")
LAYOUT = Layout(TOPICS, dict.fromkeys(TOPICS.all, PARTITIONS), dict.fromkeys(TOPICS.all, 1 << 20))
METRICS = Metrics(lambda: 0)
_LOGS = 24
_STEPS = 150


class Record(NamedTuple):
    offset: int
    timestamp: int
    value: bytes
    headers: list


class Outage(Exception):
    pass


@types.coroutine
def pause():
    yield


async def commit(partition, records):
    """Run the worker's agent on one fetch."""

    def finish(error):
        if error:
            raise error

    async def stream():
        yield Fetched(partition, records, finish)

    await commit_records(stream())


@cache
def scenario(number):
    """A log, its answers, and the fields that it leaves stored, and each open network's degraded demands."""
    log = mixed_log(networks=3, arrivals=3, seed=number, nodes=5, lives=number >= _LOGS // 3)
    ledgers, fields = {}, defaultdict(dict)
    for event in map(decode_event, map(payload, log)):
        if not isinstance(event, Unreadable):
            ledger = ledgers.setdefault(event.network, Ledger(event.network))
            fields[event.network] |= ledger.apply(event, "").changes
    stored = {
        name: {k.encode(): v for k, v in each.items() if v is not None} for name, each in fields.items()
    }
    degraded = {name: each.network.degraded_count for name, each in ledgers.items() if each.network}
    return log, answers_of_run(log), stored, degraded


class SimulatedWorker:
    """A process. Its claims may outlive its assignment, as those of a frozen worker do."""

    def __init__(self, world, raises_on):
        rng = world.rng
        self.raises_on = raises_on
        self.claims = {}
        self.partitions = {}
        self._world = world
        self._services = Services(
            prefix=world.prefix,
            encoding="msgpack",
            run_script=world.run_script,
            inspect=world.inspect,
            publish=world.publish,
            threads=self,
            cache=LedgerCache(rng.choice([0, 1 << 30, 1 << 30])),
            metrics=METRICS,
            is_long_enough=lambda seconds: rng.random() < 0.15,
        )

    async def run(self, work, partition, last_chance=False):
        await pause()
        self._world.raises_on = self.raises_on
        try:
            return work()
        finally:
            self._world.raises_on = None

    def assign(self, number):
        """The batch of an earlier claim on the same partition runs on, as it does in the agent."""
        if number in self.partitions:
            self.partitions[number].release()
        self.partitions[number] = partition = Partition(self._services, number, LAYOUT, lambda offset: None)
        self.claims[self._feed(partition, number)] = number

    def has_finished(self, number):
        progress = self.partitions[number].progress
        return progress.cursor.offset == len(self._world.topics[TOPICS.arrivals, number])

    async def _feed(self, partition, number):
        world = self._world
        try:
            await partition.claim()
            while self.partitions[number] is partition:
                start = partition.progress.cursor.offset
                records = world.topics[TOPICS.arrivals, number][start : start + world.rng.randint(1, 8)]
                await (commit(partition, records) if records else partition.verify())
        except (Fenced, Outage) as error:
            world.seen[type(error).__name__] += 1
            if self.partitions[number] is partition:
                self.assign(number)


class World:
    """`run_on_redis(script, keys, arguments)` runs a script at once; `redis` is a plain client."""

    def __init__(self, seed, redis, run_on_redis, prefix):
        self.rng = random.Random(seed)
        self.prefix = prefix
        self.topics = defaultdict(list)
        self.raises_on = None
        self.seen = Counter()
        self._redis, self._run_on_redis = redis, run_on_redis
        self._log, self._answers, self._stored, self._degraded = scenario(seed % _LOGS)
        self._failure_rate = self.rng.choice([0, 0.02, 0.1])
        self._workers = []
        self._snapshot = {}
        heads = [Keys(prefix, number) for number in range(PARTITIONS)]
        self._network_keys = {n: heads[home_partition(n, PARTITIONS)].network(n) for n in self._stored}
        self._keys = [
            layout_key(prefix),
            *self._network_keys.values(),
            *(key for k in heads for key in (k.head, k.names, k.aside)),
        ]

    def run(self):
        rng = self.rng
        partition_of = {name: rng.randrange(PARTITIONS) for name in self._stored}
        for event in self._log:
            self._append(TOPICS.arrivals, partition_of[event["network"]], payload(event), [])
        self._start_worker()
        faults = [
            self._start_worker,
            self._kill,
            self._rebalance,
            self._save,
            self._roll_back,
            self._lose_keys,
        ]
        for _ in range(_STEPS):
            if rng.random() < 0.06:
                fault = rng.choice(faults)
                self.seen[fault.__name__.lstrip("_")] += 1
                fault()
            self._step()
        self._recover()
        self._check()

    def close(self):
        while self._workers:
            self._kill()
        self._redis.delete(*self._keys)

    async def run_script(self, script, keys, arguments):
        await self._may_fail()
        result = self._run_on_redis(script, keys, arguments)
        await self._may_fail()
        if self.rng.random() < self._failure_rate:
            # The client lost the reply, and sends the script again.
            result = self._run_on_redis(script, keys, arguments)
        return result

    async def publish(self, outbox, layout):
        places = list(outbox.messages)
        self.rng.shuffle(places)
        for place in places:
            await self._may_fail()
            messages = outbox.messages[place]
            delivered = self.rng.randint(0, len(messages)) if self.rng.random() < self._failure_rate else None
            for message in messages[:delivered]:
                self._append(*place, message.value, message.headers)
            if delivered is not None:
                raise Outage
        return {}

    async def inspect(self, partition, position, needed_from):
        await self._may_fail()
        openings = map(read_opening, self.topics[TOPICS.networks, partition])
        coming = [opening for opening in openings if opening and opening.offset >= needed_from]
        return Findings(coming, position.notes or Notes())

    async def _may_fail(self):
        await pause()
        if self.rng.random() < self._failure_rate / 4:
            raise Outage

    def _append(self, topic, partition, value, headers):
        records = self.topics[topic, partition]
        records.append(Record(len(records), self.rng.randrange(10**6), value, headers))

    def _step(self):
        if running := [(worker, claim) for worker in self._workers for claim in worker.claims]:
            worker, claim = self.rng.choice(running)
            try:
                claim.send(None)
            except StopIteration:
                del worker.claims[claim]

    def _start_worker(self, may_have_bug=True):
        buggy = may_have_bug and self.rng.random() < 0.6
        worker = SimulatedWorker(self, f"d{self.rng.randrange(3)}" if buggy else None)
        # The earlier owners are not told, and go on as if they had been frozen.
        if len(self._workers) > 1:
            self._kill()
        self._workers.append(worker)
        for number in range(PARTITIONS):
            worker.assign(number)
        return worker

    def _kill(self):
        if self._workers:
            for claim in self._workers.pop(self.rng.randrange(len(self._workers))).claims:
                claim.close()

    def _rebalance(self):
        worker = self.rng.choice(self._workers) if self._workers else self._start_worker()
        worker.assign(self.rng.randrange(PARTITIONS))

    def _save(self):
        self._snapshot = {key: dump for key in self._keys if (dump := self._redis.dump(key))}

    def _roll_back(self):
        """Before the first snapshot, this empties Redis."""
        self._redis.delete(*self._keys)
        for key, dump in self._snapshot.items():
            self._redis.restore(key, 0, dump)

    def _lose_keys(self):
        self._redis.delete(Keys(self.prefix, self.rng.randrange(PARTITIONS)).head)

    def _recover(self):
        """The faults end, and one sound worker must finish the log."""
        self._failure_rate = 0
        while self._workers:
            self._kill()
        worker = self._start_worker(may_have_bug=False)
        for _ in range(100 * _STEPS):
            self._step()
            if all(map(worker.has_finished, range(PARTITIONS))):
                # The cursor moves just before the commit, whose script is two pauses away.
                for claim in [*worker.claims] * 2:
                    claim.send(None)
                return
        raise AssertionError("the log is never finished")

    def _check(self):
        values = {}
        for topic in TOPICS.answers:
            for number in range(PARTITIONS):
                last_new = ()
                for record in self.topics[topic, number]:
                    origin = tuple(map(int, dict(record.headers)["sndp-origin"].split(b":")))
                    if origin in values:
                        self.seen["repeat"] += 1
                    else:
                        answer = decode_answer(record.value)
                        # Only a network that catches up is answered after later events of others.
                        self.seen["late"] += origin < last_new
                        last_new = origin
                        self.seen["repair" if getattr(answer, "cause", None) else type(answer).__name__] += 1
                        assert all(
                            o < origin for o, (t, n, _) in values.items() if (t, n) == (topic, answer.network)
                        )
                        values[origin] = topic, answer.network, record.value
                    assert record.value == values[origin][2], f"two different answers to {origin}"
        assert by_network(decode_answer(values[origin][2]) for origin in sorted(values)) == self._answers
        assert {name: self._redis.hgetall(key) for name, key in self._network_keys.items()} == self._stored
        assert not self._redis.exists(*(Keys(self.prefix, number).aside for number in range(PARTITIONS)))
        heads = [Keys(self.prefix, number) for number in range(PARTITIONS)]
        listed = {name.decode() for keys in heads for name in self._redis.zrangebyscore(keys.names, 1, 1)}
        notes = [decode_position(self._redis.hget(keys.head, "position")).notes or Notes() for keys in heads]
        assert listed == self._degraded.keys()
        assert sum(each.degraded for each in notes) == sum(self._degraded.values())
        assert sum(each.upload_bytes for each in notes) == 0
