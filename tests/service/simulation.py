"""Seeded schedules of crashes around the real engine, commit code and Redis scripts.

Only Kafka and the event loop are modelled. Each claim of a partition is a coroutine that stops before and
after every call to a server, and the seed decides which one goes on, and what breaks meanwhile.
"""

import json
import random
import sys
import types
from collections import Counter, defaultdict
from functools import cache
from typing import NamedTuple

from stream_sndp._engine import Ledger
from stream_sndp._events import Unreadable, decode_answer, decode_event, encode
from stream_sndp._kafka.bookmarks import Notes
from stream_sndp._kafka.topics import KAFKA_ERRORS, Topics, home_partition
from stream_sndp._service.agent import Fetched, commit_records
from stream_sndp._service.cache import LedgerCache
from stream_sndp._service.metrics import Metrics
from stream_sndp._service.outbox import FRAMING_BYTES, Layout
from stream_sndp._service.partition import Partition
from stream_sndp._service.services import Services, Upkeep
from stream_sndp._store.partition import Fenced, Keys, decode_position, layout_key
from stream_sndp._store.scripts import BACKLOG
from tests.service.logs import answers_of_run, assert_no_edge_is_overbooked, by_network, mixed_log, payload
from tests.service.model import Kafka, ModelInspector, Outage

PARTITIONS = 2
TOPICS = Topics("simulated")
METRICS = Metrics(lambda: 0)
_LOGS = 24
_STEPS = 700
_UPKEEP = "checkpointer", "trimmer", "restoring", "demands"


class RedisOutage(Exception):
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


class Scenario(NamedTuple):
    """A log, and what `run` makes of it."""

    log: list
    answers: dict
    stored: dict
    networks: dict


@cache
def scenario(number):
    log = mixed_log(
        networks=3, arrivals=3, seed=number, nodes=5, lives=number >= _LOGS // 4, orders=number >= _LOGS // 2
    )
    ledgers, fields = {}, defaultdict(dict)
    for event in map(decode_event, map(payload, log)):
        if not isinstance(event, Unreadable):
            ledger = ledgers.setdefault(event.network, Ledger(event.network))
            fields[event.network] |= ledger.apply(event, "").changes
            if ledger.network:
                assert_no_edge_is_overbooked(ledger.network)
    stored = {
        name: {k.encode(): v for k, v in each.items() if v is not None} for name, each in fields.items()
    }
    networks = {name: each.network for name, each in ledgers.items() if each.network}
    return Scenario(log, answers_of_run(log), stored, networks)


class SimulatedWorker:
    """A process. Its claims may outlive its assignment, as those of a frozen worker do."""

    def __init__(self, world, raises_on):
        rng, kafka = world.rng, world.kafka
        self.raises_on = raises_on
        self.claims = {}
        self.partitions = {}
        # The partitions whose last pass found nothing to do, and those that are being given up in order.
        self.idle, self.leaving = set(), set()
        self._world = world
        self._services = Services(
            prefix=world.prefix,
            encoding="msgpack",
            run_script=world.run_script,
            inspect=ModelInspector(kafka, world.layout).inspect,
            publish=kafka.publish,
            threads=self,
            cache=LedgerCache(rng.choice([0, 1 << 30, 1 << 30])),
            metrics=METRICS,
            upkeep=Upkeep(kafka, kafka.delete, 1, world.trim, 1, rng.choice([1, 1500, 1 << 20]), world.clock),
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
        self.idle.discard(number)
        self.partitions[number] = partition = Partition(
            self._services, number, self._world.layout, lambda _: None
        )
        self.claims[self._feed(partition, number)] = number

    async def _feed(self, partition, number):
        world, place = self._world, (TOPICS.arrivals, number)
        try:
            await partition.claim()
            while self.partitions[number] is partition and number not in self.leaving:
                start = partition.progress.cursor.offset
                if start < world.kafka.starts[place]:
                    raise Outage("the offset is out of range")
                records = world.kafka.held(place, range(start, start + world.rng.randint(1, 8)))
                await (commit(partition, records) if records else partition.verify())
                is_busy = await partition.tend() or records
                (self.idle.discard if is_busy else self.idle.add)(number)
            partition.release()
            await partition.take_leave()
        except (Fenced, RedisOutage, *KAFKA_ERRORS) as error:
            world.seen[type(error).__name__] += 1
            if self.partitions[number] is partition and number not in self.leaving:
                self.assign(number)


class World:
    """`run_on_redis(script, keys, arguments)` runs a script at once; `redis` is a plain client."""

    def __init__(self, seed, redis, run_on_redis, prefix):
        self.rng = rng = random.Random(seed)
        self.prefix = prefix
        self.kafka = Kafka(rng, lambda: self._may_fail(Outage))
        self.raises_on = None
        self.seen = Counter()
        # Where the last claim to run has stopped: the lines of upkeep that it is in, if any.
        self.site = ()
        self._notes_sites = self._has_run_script = False
        self.trim = rng.choice(["off", "input", "all", "all"])
        # One in eight is a deployment without the compacted topics.
        names = [*TOPICS.all, *(TOPICS.compacted if seed % 8 != 7 else [])]
        limits = dict.fromkeys(names, 1 << 20) | {
            TOPICS.checkpoints: FRAMING_BYTES + rng.choice([700, 1 << 20])
        }
        self.layout = Layout(TOPICS, dict.fromkeys(names, PARTITIONS), limits)
        self._redis, self._run_on_redis = redis, run_on_redis
        self._expected = scenario(seed % _LOGS)
        self._unsent = list(self._expected.log)
        self._partition_of = {name: rng.randrange(PARTITIONS) for name in self._expected.stored}
        self._failure_rate = rng.choice([0, 0.01, 0.04])
        self._now = 0.0
        self._workers = []
        self._snapshot = {}
        self._heads = heads = [Keys(prefix, number) for number in range(PARTITIONS)]
        self._ledger_keys = {
            n: heads[home_partition(n, PARTITIONS)].ledgers([n]) for n in self._expected.stored
        }
        self._keys = [
            layout_key(prefix),
            *(key for keys in self._ledger_keys.values() for key in keys),
            *(key for k in heads for key in (k.head, k.names, k.aside)),
        ]

    def clock(self):
        return self._now

    def run(self):
        rng = self.rng
        self.kafka.loss_rate = 2 * self._failure_rate
        self._start_worker()
        faults = [
            self._start_worker,
            self._kill,
            self._rebalance,
            self._save,
            self._roll_back,
            self._lose_keys,
            self._compact,
        ]
        for _ in range(_STEPS):
            if rng.random() < 0.025:
                fault = rng.choice(faults)
                self.seen[fault.__name__.lstrip("_")] += 1
                fault()
            if rng.random() < 0.03:
                self._send(rng.randint(1, 4))
            self._step()
        self._recover()
        self._check()
        self._check_after_an_orderly_stop()

    def crash_at(self, site, loses_redis):
        """Without other faults, kill the worker when it first stops at this site. Returns those it met."""
        self._failure_rate, self.trim, met = 0, "all", []
        self._notes_sites = True
        for half in (len(self._unsent) // 2, len(self._unsent)):
            self._send(half)
            for _ in self._until_idle(self._start_worker(may_have_bug=False)):
                met.append(self.site)
                if self.site == site:
                    break
            self._kill()
            self._compact()
            if loses_redis or site not in met:
                self._redis.delete(*self._keys)
            if site in met:
                break
        self._notes_sites = False
        self._recover(checks_reads=True)
        self._check()
        self._check_after_an_orderly_stop()
        return [each for each in dict.fromkeys(met) if each]

    def close(self):
        while self._workers:
            self._kill()
        self._redis.delete(*self._keys)

    async def run_script(self, script, keys, arguments):
        await self._may_fail(RedisOutage)
        result, self._has_run_script = self._run_on_redis(script, keys, arguments), True
        await self._may_fail(RedisOutage)
        if self.rng.random() < 2 * self._failure_rate:
            # The client lost the reply, and sends the script again.
            result, self._has_run_script = self._run_on_redis(script, keys, arguments), True
        return result

    async def _may_fail(self, error):
        frame, site = self._notes_sites and sys._getframe(1), []
        while frame:
            module = frame.f_globals["__name__"].rpartition(".")[2]
            site.append((module, frame.f_lineno))
            frame = None if module == "simulation" and frame.f_code.co_name == "_feed" else frame.f_back
        self.site = tuple(site) if any(module in _UPKEEP for module, _ in site) else ()
        await pause()
        if self.rng.random() < self._failure_rate / 4:
            raise error

    def _send(self, count):
        for event in self._unsent[:count]:
            self.kafka.append((TOPICS.arrivals, self._partition_of[event["network"]]), None, payload(event))
        del self._unsent[:count]

    def _step(self):
        self._now += 0.02
        self.site = ()
        if running := [(worker, claim) for worker in self._workers for claim in worker.claims]:
            worker, claim = self.rng.choice(running)
            try:
                claim.send(None)
            except StopIteration:
                del worker.claims[claim]

    def _start_worker(self, may_have_bug=True):
        buggy = may_have_bug and self.rng.random() < 0.4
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
        self._redis.delete(self.rng.choice(self._heads).head)

    def _compact(self):
        for topic in TOPICS.compacted:
            for number in range(PARTITIONS):
                self.kafka.compact((topic, number))

    def _until_idle(self, worker):
        """Step until the worker has had nothing to do while every timer ran out, twice."""
        quiet, known = 0, 0
        for _ in range(20 * _STEPS):
            self._step()
            yield
            if len(worker.idle) == PARTITIONS:
                written = sum(map(len, self.kafka.ever.values()))
                quiet, known = quiet + 1 if written == known else 0, written
                if quiet == 2:
                    return
                self._now += 1000
                worker.idle.clear()
        raise AssertionError("the work is never finished")

    def _recover(self, checks_reads=False):
        """The faults end, and one sound worker must finish the log."""
        self._failure_rate = self.kafka.loss_rate = 0
        while self._workers:
            self._kill()
        # By chance, workers may have died at one event so often that an operator must have it tried again.
        for keys in self._heads:
            self._redis.hdel(keys.head, "attempt")
            for name, entry in self._redis.hgetall(keys.aside).items():
                self._redis.hset(keys.aside, name, json.dumps(json.loads(entry) | {"held": False}))
        answered, self._has_run_script = self._answered(), True
        self._send(len(self._unsent))
        for _ in self._until_idle(self._start_worker(may_have_bug=False)):
            # Only a script changes what a read would find.
            if not checks_reads or not self._has_run_script:
                continue
            self._has_run_script = False
            for keys, offset in zip(self._heads, answered, strict=True):
                if not self._run_on_redis(f"{BACKLOG} return backlog(KEYS[1])", [keys.head], []):
                    assert decode_position(self._redis.hget(keys.head, "position")).offset >= offset, (
                        "a stale read"
                    )

    def _answered(self):
        """For each partition, an offset that was committed: its last answer's, less the longest batch."""
        origins = [
            [_origin(record)[1] for topic in TOPICS.answers for record in self.kafka.ever[topic, number]]
            for number in range(PARTITIONS)
        ]
        return [max(0, max(offsets, default=0) - 8) for offsets in origins]

    def _check_after_an_orderly_stop(self):
        """An empty Redis then costs no repeat."""
        if TOPICS.checkpoints not in self.layout.partitions:
            return
        [worker] = self._workers
        worker.leaving.update(range(PARTITIONS))
        while worker.claims:
            self._step()
        published = {
            place: len(each) for place, each in self.kafka.ever.items() if place[0] != TOPICS.checkpoints
        }
        self._compact()
        self._redis.delete(*self._keys)
        self._recover()
        assert published.items() <= {place: len(each) for place, each in self.kafka.ever.items()}.items()
        self._check_redis()

    def _check(self):
        self._check_answers()
        self._check_redis()
        if TOPICS.demands in self.layout.partitions:
            self._check_compacted()

    def _check_answers(self):
        values = {}
        for topic in TOPICS.answers:
            for number in range(PARTITIONS):
                last_new = ()
                for record in self.kafka.ever[topic, number]:
                    if (origin := _origin(record)) in values:
                        self.seen["repeat"] += 1
                    else:
                        answer = decode_answer(record.value)
                        # Only a network that catches up is answered after later events of others.
                        self.seen["late"] += origin < last_new
                        last_new = origin
                        self.seen["repair" if getattr(answer, "cause", None) else type(answer).__name__] += 1
                        for field in ("modules", "ends", "full", "term"):
                            self.seen[field] += bool(getattr(answer, field, None))
                        assert all(
                            o < origin for o, (t, n, _) in values.items() if (t, n) == (topic, answer.network)
                        )
                        values[origin] = topic, answer.network, record.value
                    assert record.value == values[origin][2], f"two different answers to {origin}"
        assert (
            by_network(decode_answer(values[origin][2]) for origin in sorted(values))
            == self._expected.answers
        )

    def _check_redis(self):
        redis, heads, networks = self._redis, self._heads, self._expected.networks
        stored = {
            name: redis.hgetall(key) | redis.hgetall(past) for name, (key, past) in self._ledger_keys.items()
        }
        assert stored == self._expected.stored
        assert not redis.exists(*(keys.aside for keys in heads))
        listed = {name.decode() for keys in heads for name in redis.zrangebyscore(keys.names, 1, 1)}
        notes = [decode_position(redis.hget(keys.head, "position")).notes or Notes() for keys in heads]
        assert listed == networks.keys()
        for count in ("degraded", "impaired", "cut_off", "down"):
            expected = sum(getattr(each, f"{count}_count") for each in networks.values())
            assert sum(getattr(each, count) for each in notes) == expected
            self.seen[count] += expected
        for name in networks:
            fields = {field.decode(): value for field, value in stored[name].items()}
            self.seen["load"] += bool(assert_no_edge_is_overbooked(Ledger.restore(name, fields).network))
            self.seen["past"] += redis.hlen(self._ledger_keys[name][1])
        assert sum(each.upload_bytes for each in notes) == 0

    def _check_compacted(self):
        kafka, networks = self.kafka, self._expected.networks
        held = {
            topic: [r for n in range(PARTITIONS) for r in kafka.held((topic, n))]
            for topic in self.layout.partitions
        }
        last = {tuple(json.loads(record.key)): record.value for record in held[TOPICS.demands]}
        assert {key: value for key, value in last.items() if value} == {
            (name, demand): encode(network.demand(demand), "msgpack")
            for name, network in networks.items()
            for demand in network.demand_ids()
        }
        self.seen["trimmed"] += self.trim != "off"
        assert bool(held[TOPICS.arrivals]) == (self.trim == "off")
        if self.trim == "all":
            self.seen["erased"] += len(self._expected.stored) - len(networks)
            assert {
                record.key.decode() for topic in TOPICS.answers for record in held[topic]
            } == networks.keys()
            assert {name for name, _ in last} <= networks.keys()
        self._compact()
        left = [r for n in range(PARTITIONS) for r in kafka.held((TOPICS.checkpoints, n)) if r.value]
        assert sum(record.key.startswith(b"marker") for record in left) <= 3 * PARTITIONS, "markers pile up"


def _origin(record):
    return tuple(map(int, dict(record.headers)["sndp-origin"].split(b":")))
