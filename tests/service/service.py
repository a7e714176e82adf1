"""A service under test, seen from outside through confluent-kafka, a client that the worker does not use."""

import json
import os
import time
import urllib.error
import urllib.request

import redis
from confluent_kafka import (
    OFFSET_BEGINNING,
    OFFSET_END,
    Consumer,
    KafkaError,
    KafkaException,
    Producer,
    TopicPartition,
)
from confluent_kafka.admin import (
    AdminClient,
    AlterConfigOpType,
    ConfigEntry,
    ConfigResource,
    NewPartitions,
    NewTopic,
    OffsetSpec,
)
from prometheus_client.parser import text_string_to_metric_families

from stream_sndp._engine import Ledgers
from stream_sndp._events import CostShare, Purchase, decode_answer, decode_event, encode
from stream_sndp._kafka.topics import Topics, home_partition
from stream_sndp._store.connection import REDIS_ERRORS
from stream_sndp._store.partition import Keys, decode_position
from tests.service.forked import ForkedWorker, run_command
from tests.service.logs import answers_of_run, by_network, payload

PATIENCE_S = float(os.environ.get("TEST_PATIENCE_S") or 180)


def eventually(condition, what, explain=str):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting until {what}\n{explain()}"
        time.sleep(0.05)
    return result


def get(worker, path, **headers):
    """The status and the text of a response. The status is None while nothing listens."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(urllib.request.Request(worker.url + path, headers=headers), timeout=60) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, error.read().decode()
    except OSError:
        return None, ""


def metric(worker, name, **labels):
    """The sum of the samples that have these labels."""
    families = text_string_to_metric_families(get(worker, "/metrics")[1])
    samples = [sample for family in families for sample in family.samples if sample.name == name]
    return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())


def says(worker, text):
    eventually(lambda: text in worker.output(), f"the worker says {text!r}", worker.output)


def refusal(worker):
    """The last words of a worker that must stop by itself."""
    eventually(lambda: not worker.running, "the worker stops", worker.output)
    assert worker.exit_code == 1, worker.output()
    assert "Traceback" not in worker.output()
    return worker.output().splitlines()[-1]


class Service:
    """Topics under one prefix, their state in Redis, and the workers started for them."""

    worker_class = ForkedWorker

    def __init__(self, kafka, redis_url, prefix, cleanup, partitions=4):
        """In place of a URL, `redis_url` may be one of the replicated servers of clusters.py."""
        self.topics = Topics(prefix)
        self.prefix = prefix
        self.partitions = partitions
        self.settings = {
            "SNDP_KAFKA": kafka,
            "SNDP_REDIS": redis_url,
            "SNDP_PREFIX": prefix,
            "SNDP_PARTITIONS": partitions,
            "SNDP_SESSION_TIMEOUT_S": 3,
        }
        if isinstance(redis_url, str):
            self.redis = redis.Redis.from_url(redis_url)
        else:
            self.redis = redis_url.client
            self.settings |= {"SNDP_REDIS": redis_url.url, **redis_url.settings}
        self.sent = []
        self.workers = []
        self._client = {"bootstrap.servers": kafka, "log_level": 0, "reconnect.backoff.max.ms": 500}
        self._cleanup = cleanup
        self._producer = None
        self.admin = AdminClient(self._client)

    def start_worker(self, fault=None, wait=True, **settings):
        """`fault` is a function of faults.py."""
        worker = self.worker_class("", "", self.settings | settings)
        worker.fault = fault
        self._cleanup.callback(worker.close)
        self.workers.append(worker)
        return worker.start(wait)

    def start_workers(self, count):
        workers = [self.start_worker(wait=False) for _ in range(count)]
        self.wait_until_shared(workers)
        return workers

    def wait_until_shared(self, workers):
        def is_shared():
            counts = [metric(worker, "sndp_partitions") for worker in workers]
            return all(counts) and sum(counts) == self.partitions and all(w.is_ready() for w in workers)

        self.wait(is_shared, "every worker has its partitions")

    def wait(self, condition, what):
        return eventually(condition, what, lambda: "\n".join(w.output()[-4000:] for w in self.workers))

    def create_topics(self, names=None, partitions=None, **config):
        config = {"retention.ms": "-1"} | {name.replace("_", "."): str(v) for name, v in config.items()}
        topics = [
            NewTopic(name, partitions or self.partitions, config=config) for name in names or self.topics.all
        ]
        for created in self.admin.create_topics(topics).values():
            created.result()
        self.wait(lambda: {t.topic for t in topics} <= self.admin.list_topics().topics.keys(), "topics exist")

    def delete_topic(self, name):
        self._producer = None
        self.admin.delete_topics([name])[name].result()
        self.wait(lambda: name not in self.admin.list_topics().topics, "the topic is gone")

    def partitions_of(self, name):
        return self.admin.list_topics(timeout=PATIENCE_S).topics[name].partitions

    def add_partitions(self, name, more):
        self._producer = None
        count = len(self.partitions_of(name)) + more
        self.admin.create_partitions([NewPartitions(name, count)])[name].result()
        self.wait(lambda: len(self.partitions_of(name)) == count, "the topic has grown")

    def expire(self, name):
        """Delete every record, as the topic's retention would."""
        places = [TopicPartition(name, number, OFFSET_END) for number in self.partitions_of(name)]
        for deleted in self.admin.delete_records(places).values():
            deleted.result()

    def configure_topic(self, name, setting, value):
        entry = ConfigEntry(setting, str(value), incremental_operation=AlterConfigOpType.SET)
        resource = ConfigResource("topic", name, incremental_configs=[entry])
        self.admin.incremental_alter_configs([resource])[resource].result()

    def rebalance(self):
        """A member that wants no partition of the input topic joins the workers' group, and leaves."""
        config = {"group.id": self.topics.group, "partition.assignment.strategy": "roundrobin"}
        member, joined = Consumer(self._client | config | {"enable.auto.commit": False}), []
        member.subscribe([self.topics.networks], on_assign=lambda *_: joined.append(True))
        self.wait(lambda: member.poll(0.05) is None and joined, "the group has rebalanced")
        member.close()

    def producer(self, **config):
        return Producer(self._client | {name.replace("_", "."): value for name, value in config.items()})

    def send(self, events, **config):
        """Publish in order, each event on its home partition. Bytes are sent as they are, to partition 0."""
        self._producer = (
            self._producer if self._producer is not None else self.producer(enable_idempotence=True)
        )
        producer, failures = (
            self.producer(enable_idempotence=True, **config) if config else self._producer,
            [],
        )
        for event in events:
            name = None if isinstance(event, bytes) else event["network"]
            partition = 0 if name is None else home_partition(name, self.partitions)
            producer.produce(
                self.topics.arrivals,
                payload(event),
                name,
                partition,
                on_delivery=lambda e, _: e and failures.append(e),
            )
        assert producer.flush(PATIENCE_S) == 0 and not failures, failures
        self.sent += events

    def read(self, *topics):
        """Every record now in these topics."""
        config = {"group.id": "tests", "enable.auto.commit": False, "enable.partition.eof": True}
        consumer = Consumer(
            self._client | config | {"fetch.wait.max.ms": 10, "auto.offset.reset": "earliest"}
        )
        known = {name: consumer.list_topics(name, PATIENCE_S).topics[name] for name in topics}
        unread = {(topic, number) for topic in topics for number in known[topic].partitions}
        assert {topic for topic, _ in unread} == {*topics}, known
        consumer.assign([TopicPartition(*place, OFFSET_BEGINNING) for place in unread])
        records, deadline = [], time.monotonic() + PATIENCE_S
        while unread:
            assert time.monotonic() < deadline, f"cannot read {unread}"
            for record in consumer.consume(10_000, 0.02):
                if not record.error():
                    records.append(record)
                elif record.error().code() == KafkaError._PARTITION_EOF:
                    unread.discard((record.topic(), record.partition()))
        consumer.close()
        return records

    def keys(self, network):
        return Keys(self.prefix, home_partition(network, self.partitions))

    def offsets_in_redis(self):
        heads = (Keys(self.prefix, number).head for number in range(self.partitions))
        try:
            return [decode_position(self.redis.hget(head, "position")).offset for head in heads]
        except REDIS_ERRORS:
            return [0] * self.partitions

    def starts(self, topic):
        wanted = {TopicPartition(topic, number): OffsetSpec.earliest() for number in range(self.partitions)}

        def answered():
            found = self.admin.list_offsets(wanted, request_timeout=PATIENCE_S)
            try:
                return [found[place].result().offset for place in wanted]
            except KafkaException:
                # An admin client keeps asking a partition's former leader.
                self.admin = AdminClient(self._client)

        return self.wait(answered, f"the brokers say where {topic} starts")

    def demands(self):
        """What compaction would leave of the `demands` topic."""
        last = {tuple(json.loads(each.key())): each.value() for each in self.read(self.topics.demands)}
        return {key: value for key, value in last.items() if value is not None}

    def settle(self):
        """Wait until Redis has committed every record, those forwarded meanwhile included."""

        def ends():
            offsets = self.starts(self.topics.arrivals)
            for record in self.read(self.topics.arrivals):
                offsets[record.partition()] = record.offset() + 1
            return offsets

        reached = None
        while (target := ends()) != reached:
            self.wait(
                lambda: all(map(int.__ge__, self.offsets_in_redis(), target)), f"Redis reaches {target}"
            )
            reached = target

    def answers(self):
        """Each network's answers without repeats. Repeats must be identical, and seq must come in order."""
        values, last_seq = {}, {}
        for record in self.read(*self.topics.answers):
            origin = tuple(map(int, dict(record.headers())["sndp-origin"].split(b":")))
            if origin in values:
                assert record.value() == values[origin], f"two different answers to {origin}"
                continue
            values[origin] = record.value()
            if isinstance(answer := decode_answer(record.value()), Purchase | CostShare):
                stream = record.topic(), answer.network
                assert answer.seq == last_seq.get(stream, 0) + 1, f"{stream} jumps to seq {answer.seq}"
                last_seq[stream] = answer.seq
        return by_network(decode_answer(values[origin]) for origin in sorted(values))

    def assert_answers_equal_run(self, events=None):
        self.settle()
        assert self.answers() == answers_of_run(self.sent if events is None else events)

    def assert_demands_equal_run(self):
        ledgers = Ledgers()
        for event in self.sent:
            ledgers.apply(decode_event(payload(event)), "")
        expected = {
            (name, demand): encode(network.demand(demand), "msgpack")
            for name, network in ledgers.networks.items()
            if not network.is_closed
            for demand in network.demand_ids()
        }
        self.wait(lambda: self.demands() == expected, "the topic has each demand's present state")

    def command(self, *arguments, fault=None, **settings):
        return run_command(arguments, self.settings | settings, fault)

    def exported_log(self):
        exported = self.command("export")
        assert exported.returncode == 0, exported.stderr
        return [json.loads(line) for line in exported.stdout.splitlines()]

    def exported_answers(self):
        exported = self.command("export", "--answers")
        assert exported.returncode == 0, exported.stderr
        return by_network(map(decode_answer, exported.stdout.encode().splitlines()))
