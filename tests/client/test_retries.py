"""A call that is repeated returns its first answer."""

import pytest

from stream_sndp import Client, Rejected
from stream_sndp._kafka.reading import Reader
from stream_sndp._local.process import LOOPBACK, free_port
from tests.client.metro import EDGES, arrival, without_sources

pytestmark = pytest.mark.servers


def connected(service, url):
    return Client(service.kafka, prefix=service.prefix, timeout_s=300, url=url)


@pytest.fixture(scope="module", params=["with url", "without url"])
def client(shared_service, request):
    with connected(
        shared_service, shared_service.worker.url if request.param == "with url" else None
    ) as made:
        yield made


def batch(name, *entries):
    return {"type": "batch", "network": name, "arrivals": list(entries)}


def entry(demand, t="B", k=1):
    return {"id": demand, "s": "A", "t": t, "k": k}


def test_a_batch_sent_again_returns_its_first_answers(client, prefix):
    client.open(prefix, EDGES)
    good, mixed = (
        batch(prefix, entry(1), entry(2, "C")),
        batch(prefix, entry(3, "D", 2), entry(4), {}, entry(4)),
    )
    for event, count in (good, 4), (mixed, 4):
        first = without_sources(client.send(event))
        assert len(first) == count and without_sources(client.send(event)) == first
    answers = client.send(batch(prefix, entry(5), entry(1), entry(2, "D")))
    assert [getattr(each, "seq", None) or each.code for each in answers] == [4, 4, 1, 1, "id_conflict"]


def test_what_was_bought_is_not_refused_after_the_network_has_closed(client, prefix):
    opened, both = client.open(prefix, EDGES), batch(prefix, entry(1), entry(2, "C"))
    bought, answers = client.connect(prefix, "A", "C", 2, id="d1"), client.send(both)
    cancelled = client.cancel(prefix, 1)
    client.close_network(prefix)

    assert client.connect(prefix, "A", "C", 2, id="d1") == bought
    assert client.send(arrival(prefix, "d1")) == [bought.purchase, bought.share]
    assert (client.send(both), client.cancel(prefix, 1)) == (answers, cancelled)
    assert client.open(prefix, EDGES) == opened
    for demand, t in ("d2", "C"), ("d1", "B"):
        with pytest.raises(Rejected, match="unknown_network"):
            client.connect(prefix, "A", t, 2, id=demand)
    with pytest.raises(Rejected, match="unknown_network"):
        client.cancel(prefix, "d1")


def test_the_retry_of_a_cancelled_order_says_so(client, prefix):
    client.open(prefix, EDGES)
    first = client.connect(prefix, "A", "C", 2, id="d1")
    changed = client.modify(prefix, "same id", "d1", k=1)
    assert client.update(prefix, "same id", remove=changed.share.routes[0][:1]).repairs
    assert client.modify(prefix, "same id", "d1", k=1) == changed
    assert client.connect(prefix, "A", "C", 2, id="d1") == first
    client.cancel(prefix, "d1")
    again = client.connect(prefix, "A", "C", 2, id="d1")
    assert (again.share, again.cancelled) == (first.share, True)


def test_a_graph_opens_again_whichever_release_read_it_and_wherever_it_was_moved(client, prefix):
    with_lengths = [edge | {"length": 1} for edge in EDGES]
    for name, first, again in ("upgraded", EDGES, with_lengths), ("rolled back", with_lengths, EDGES):
        assert client.open(prefix + name, first) == client.open(prefix + name, again)
    moved = client.open(prefix, EDGES, revision=2)
    assert client.open(prefix, EDGES) == moved


def test_a_retry_reads_no_more_than_it_must(shared_service, apache_kafka, prefix, monkeypatch):
    read, until = [], Reader.until

    async def counting(reader, ends):
        async for records in until(reader, ends):
            read.extend(records)
            yield records

    with connected(shared_service, shared_service.worker.url) as client:
        client.open(prefix, EDGES, policy="greedy")
        oldest = client.connect(prefix, "A", "B", 1, id="oldest")
        for start in range(0, 1200, 100):
            client.send(batch(prefix, *map(entry, range(start, start + 100))))
        storm = client.update(prefix, "storm", change=[{"id": "cd", "cost": 1}])
        monkeypatch.setattr(Reader, "until", counting)
        assert (client.connect(prefix, "A", "B", 1, id="oldest"), read) == (oldest, [])
        assert client.update(prefix, "storm", change=[{"id": "cd", "cost": 1}]) == storm
        assert 0 < len(read) < 1200
    with connected(shared_service, f"{LOOPBACK}:{free_port()}") as client:
        assert client.connect(prefix, "A", "B", 1, id="oldest") == oldest
