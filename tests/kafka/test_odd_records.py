"""Records that a broker accepts, and that aiokafka alone cannot read."""

import asyncio

from aiokafka.protocol.produce import ProduceRequest
from aiokafka.record.default_records import _DefaultRecordBatchBuilderPy

from stream_sndp._kafka.clients import brokers_of
from stream_sndp._kafka.settings import KafkaSettings
from stream_sndp._kafka.topics import admin_client, home_partition
from tests.service.logs import arrival, payload, ring

PLAIN, GZIP, ZSTD = 0, 1, 4


class RawName(bytes):
    def encode(self, encoding):
        return bytes(self)


def produce(service, partition, codec, records):
    """One batch. Each record is an event, a timestamp, a key and headers."""
    batch = _DefaultRecordBatchBuilderPy(2, codec, 0, -1, -1, -1, 1 << 20)
    for offset, (event, timestamp, key, headers) in enumerate(records):
        batch.append(offset, timestamp, key, payload(event), [(RawName(n), value) for n, value in headers])
    request = ProduceRequest(
        None, -1, 30_000, [(service.topics.arrivals, [(partition, bytes(batch.build()))])]
    )

    async def send():
        async with admin_client(KafkaSettings(kafka=service.settings["SNDP_KAFKA"])) as admin:
            response = await brokers_of(admin).send(brokers_of(admin).get_random_node(), request)
            assert response.topics[0][1][0][1] == 0

    asyncio.run(send())
    service.sent += [event for event, *_ in records]


def test_odd_headers_keys_and_timestamps_stop_neither_a_worker_nor_export(service):
    worker, home = service.start_worker(), home_partition("a", service.partitions)
    service.send([ring("a")])
    odd = [(b"\xff\xfe", b"1"), (b"", None), (b"traceparent", None), (b"tracestate", b"\xff")]
    for codec in PLAIN, GZIP, ZSTD:
        orders = [arrival("a", f"{codec}-{n}", n, n + 3, meta="x" * 300) for n in range(3)]
        produce(service, home, codec, [(e, 5, b"a", odd if n == 1 else []) for n, e in enumerate(orders)])
    produce(service, home, PLAIN, [(arrival("a", "timeless"), -1, b"\xff", [])])
    produce(service, (home + 1) % service.partitions, PLAIN, [(arrival("a", "stray"), -1, None, odd)])

    service.wait(lambda: not worker.running or service.offsets_in_redis()[home] == 12, "all are answered")
    assert worker.running, worker.output()
    service.assert_answers_equal_run()
    assert [event.get("id") for event in service.exported_log()] == [
        event.get("id") for event in service.sent
    ]
    assert service.command("audit").returncode == 0
