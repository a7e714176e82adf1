import asyncio

from aiokafka import AIOKafkaClient, TopicPartition
from aiokafka.protocol.fetch import FetchRequest

from stream_sndp._kafka.scanner import Scanner
from stream_sndp._kafka.settings import KafkaSettings


def test_a_scan_finishes_where_a_fetch_takes_over_a_second(service, monkeypatch):
    service.create_topics([service.topics.arrivals])
    service.send([b"one", b"two"])
    send = AIOKafkaClient.send

    async def send_slowly(client, node, request, **options):
        await asyncio.sleep(1.3 if isinstance(request, FetchRequest) else 0)
        return await send(client, node, request, **options)

    async def scan():
        scanner = Scanner(KafkaSettings(kafka=service.settings["SNDP_KAFKA"]))
        await scanner.start()
        try:
            held = await scanner.ranges([TopicPartition(service.topics.arrivals, 0)])
            return [record.value async for record in scanner.read(held)]
        finally:
            await scanner.close()

    monkeypatch.setattr(AIOKafkaClient, "send", send_slowly)
    assert asyncio.run(scan()) == [b"one", b"two"]
