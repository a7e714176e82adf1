"""What a platform around the service relies on: traces, health, metrics, and rejections after a move."""

import json

import pytest

from stream_sndp._events import decode_answer, encode
from stream_sndp._kafka.topics import home_partition
from stream_sndp._version import VERSION
from tests.service.faults import receive_nothing
from tests.service.logs import arrival, payload, ring
from tests.service.service import Service, get, metric, refusal

pytestmark = pytest.mark.servers

PARENT = b"00-0af7651916cd43dd8448eb211c80319c-b7ad6b7169203331-01"


def test_a_trace_passes_from_an_event_to_its_answers_also_through_forwarding(service):
    service.start_worker()
    service.send([ring("a")])
    producer, home = service.producer(), home_partition("a", service.partitions)
    trace = {"traceparent": PARENT, "tracestate": b"vendor=1"}
    cases = {
        "plain": (home, trace, trace),
        "stray": ((home + 1) % service.partitions, trace, trace),
        "empty": (home, trace | {"traceparent": None}, {}),
        "ill-formed": (home, trace | {"traceparent": b"\xff"}, {}),
        "long": (home, trace | {"tracestate": b"v=" + b"x" * 600}, {"traceparent": PARENT}),
    }
    for id, (partition, headers, _) in cases.items():
        producer.produce(service.topics.arrivals, payload(arrival("a", id)), "a", partition, headers=headers)
    assert producer.flush(60) == 0
    service.settle()
    for topic in (service.topics.purchases, service.topics.cost_shares):
        assert {
            decode_answer(record.value()).demand: {k: v for k, v in record.headers() if k.startswith("trace")}
            for record in service.read(topic)
        } == {id: passed for id, (_, _, passed) in cases.items()}


def test_rejections_keep_a_header_of_their_own_through_a_move(service, cleanup, tmp_path):
    def rejections(of):
        of.settle()
        return {
            dict(record.headers())["sndp-rejection"]: decode_answer(record.value())
            for record in of.read(of.topics.rejections)
        }

    service.start_worker()
    twins = [{"id": "x", "s": 0, "t": "nowhere", "k": 1}] * 2
    service.send([ring("a"), ring("a", variant=1), {"type": "batch", "network": "a", "arrivals": twins}])
    service.send([b"\xc1 no event", b"plain words", b"\0\0\0\0\1" + payload(arrival("framed", "d1"))])
    service.send([encode(arrival("packed", id, max_cost=0.1), "msgpack") for id in ("d1", "d2")])
    before = rejections(service)
    assert len(before) == 8

    servers = service.settings["SNDP_KAFKA"], service.settings["SNDP_REDIS"]
    moved = Service(*servers, service.prefix + "-moved", cleanup, partitions=3)
    moved.start_worker()
    (tmp_path / "log").write_text(service.command("export").stdout)
    moved.command("publish", str(tmp_path / "log"))
    after = rejections(moved)
    assert after.keys() == before.keys()
    assert any(after[key].source != before[key].source for key in before)


def test_a_worker_that_receives_nothing_while_records_wait_is_unhealthy_and_then_leaves(service):
    worker = service.start_worker(receive_nothing, SNDP_STALL_TIMEOUT_S=3)
    # Records of an open transaction do not wait.
    producer = service.producer(transactional_id=service.prefix)
    producer.init_transactions(60)
    producer.begin_transaction()
    producer.produce(service.topics.arrivals, payload(ring("b")), "b", home_partition("b", 4))
    assert producer.flush(60) == 0
    checks = metric(worker, "sndp_redis_round_trips_total")
    service.wait(lambda: metric(worker, "sndp_redis_round_trips_total") > checks + 16, "it has idled a while")
    assert get(worker, "/healthz")[0] == 200
    producer.abort_transaction(60)

    (worker.directory / "deaf").touch()
    service.send([ring("a"), ring("b")])
    service.wait(lambda: get(worker, "/healthz")[0] == 503, "it is unhealthy")
    assert "has made no progress" in refusal(worker)


def test_metrics_and_status_show_full_links_and_outages(service):
    def event(kind, **fields):
        return {"type": kind, "network": "a", **fields}

    def gauges():
        service.settle()
        return [
            metric(worker, f"sndp_{name}") for name in ("edges_down", "demands_impaired", "demands_cut_off")
        ]

    worker = service.start_worker()
    assert metric(worker, "sndp_build_info", version=VERSION) == 1 and VERSION in worker.output()
    edges = [{"id": u + v, "u": u, "v": v, "cost": 10, "capacity": 10} for u, v in ("AB", "BC", "AC")]
    orders = [arrival("a", id, "A", "B", k, bandwidth=4) for id, k in (("two", 2), ("one", 1), ("late", 2))]
    service.send([event("network", edges=edges), *orders, arrival("a", "far", "A", "B", 3, bandwidth=0)])
    service.send([event("update", id="cut", down={"edges": ["AB"]})])
    assert gauges() == [1, 1, 1]
    service.wait(lambda: metric(worker, "sndp_rejections_total") == 2, "both are counted")
    assert metric(worker, "sndp_refused_for_room_total") == 1
    assert (
        "1 edge down, 1 demand impaired, 1 demand cut off"
        in service.command("status", "--url", worker.url).stdout
    )
    assert json.loads(service.command("status", "--json", "--url", worker.url).stdout)["cut_off"] == 1
    worker.stop()
    worker.start()
    assert gauges() == [1, 1, 1]
    service.send([event("update", id="spliced", up={"edges": ["AB"]})])
    assert gauges() == [0, 0, 0]
