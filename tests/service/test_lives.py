"""Networks that change, through the service: updates, repairs, cancellations, bills and closings."""

import json
import sys
from collections import Counter, defaultdict

import pytest

from stream_sndp import Client
from tests.service.logs import answers_of_run, arrival, by_network, comparable, mixed_log
from tests.service.service import get, metric
from tests.service.test_upgrade import SECOND_RELEASE, source_of
from tests.tools import run

pytestmark = pytest.mark.servers

TRIANGLE = [{"id": u + v, "u": u, "v": v, "cost": 10} for u, v in ("AB", "BC", "AC")]


@pytest.fixture
def service(service_on_own_redis):
    return service_on_own_redis


def read_by_the_second_release(service):
    """How many answers of each kind its client gives for each network."""
    program = """
import sys, stream_sndp
assert stream_sndp.__file__.startswith(sys.argv[3])
with stream_sndp.Client(sys.argv[1], prefix=sys.argv[2]) as client:
    for answer in client.answers(follow=False):
        print(answer.network, answer.__struct_config__.tag)
"""
    source = source_of(SECOND_RELEASE)
    arguments = service.settings["SNDP_KAFKA"], service.prefix, source
    return Counter(run(sys.executable, "-c", program, *arguments, cwd=source).stdout.splitlines())


def serve_through_a_kill_and_an_empty_redis(service, log):
    third, worker = len(log) // 3, service.start_worker()
    service.send(log[:third])
    service.wait(lambda: any(service.offsets_in_redis()), "the worker has begun")
    worker.start(wait=False)
    service.send(log[third : 2 * third])
    service.settle()
    service.redis.flushall()
    service.send(log[2 * third :])
    expected = answers_of_run(log)
    service.settle()
    assert service.answers() == expected
    assert service.exported_answers() == expected == answers_of_run(service.exported_log())
    service.assert_demands_equal_run()
    assert service.command("audit").returncode == 0

    def by_topic(answers):
        grouped = defaultdict(list)
        for answer in (answer for each in answers.values() for answer in each):
            grouped[answer["network"], answer["type"]].append(answer)
        return grouped

    with Client(service.settings["SNDP_KAFKA"], prefix=service.prefix) as client:
        assert by_topic(by_network(client.answers(follow=False))) == by_topic(expected)
    assert read_by_the_second_release(service) == Counter(
        f"{answer['network']} {answer['type']}" for each in expected.values() for answer in each
    )
    return {answer["type"] for each in expected.values() for answer in each}


def test_every_kind_of_answer_survives_a_killed_worker_and_an_emptied_redis(service):
    kinds = serve_through_a_kill_and_an_empty_redis(service, mixed_log(arrivals=25, lives=True, orders=True))
    assert kinds == {kind.__struct_config__.tag for kind in service.topics.by_answer_type}


@pytest.mark.shared
def test_the_reference_lives_get_the_answers_of_run(service, shared):
    texts = [(shared / "cases" / name).read_text() for name in ("life.jsonl", "random-lives.jsonl")]
    short, many = ([json.loads(line) for line in text.splitlines()] for text in texts)
    # The short life is spread over the whole log, so that it meets both faults.
    for number, event in enumerate(short):
        many.insert(number * len(many) // len(short), event)
    serve_through_a_kill_and_an_empty_redis(service, many)


@pytest.mark.shared
def test_the_reference_orders_and_an_imported_network_with_capacity_get_the_answers_of_run(service, shared):
    imported = service.command("import", str(shared / "data/sndlib-native/polska.txt"), "--capacity")
    texts = imported.stdout, (shared / "cases/random-orders.jsonl").read_text()
    polska, many = ([json.loads(line) for line in text.splitlines()] for text in texts)
    for number, event in enumerate(polska):
        many.insert(number * len(many) // len(polska), event)
    serve_through_a_kill_and_an_empty_redis(service, many)
    assert sum(answer["type"] == "purchase" for answer in service.answers()[polska[0]["network"]]) == 66


def test_a_client_gets_all_the_answers_of_each_event_and_the_metrics_follow(service):
    def event(kind, **fields):
        return {"type": kind, "network": "a", **fields}

    worker = service.start_worker()
    with Client(service.settings["SNDP_KAFKA"], prefix=service.prefix, timeout_s=120) as client:

        def send(*events):
            for each in events:
                before = len(answers_of_run(service.sent).get("a", []))
                service.sent.append(each)
                assert list(map(comparable, client.send(each))) == answers_of_run(service.sent)["a"][before:]
            service.settle()

        send(event("network", edges=TRIANGLE), *(arrival("a", number, "A", "C") for number in range(3)))
        send(event("update", id="u1", remove=["AB"]), event("update", id="u1", remove=["AB"]))
        service.wait(lambda: metric(worker, "sndp_demands_degraded") == 3, "three are degraded")
        worker.stop()
        worker.start()
        assert (metric(worker, "sndp_demands_degraded"), metric(worker, "sndp_cache_bytes")) == (3, 0)

        send(
            event("cancel", id=0), event("cancel", id="nobody"), event("update", id="u2", remove=["nothing"])
        )
        assert metric(worker, "sndp_demands_degraded") == 2
        send(event("update", id="u3", edges=[TRIANGLE[0] | {"id": "again"}]), event("settle", id="s1"))
        counts = [
            metric(worker, f"sndp_{name}") for name in ("demands_degraded", "repairs_total", "arrivals_total")
        ]
        assert counts == [0, 2, 0] and metric(worker, "sndp_changes_total") == 3

        send(event("update", id="u4", remove=["AC"]))
        assert '"a"' in get(worker, "/networks")[1]
        send(event("close"), arrival("a", "late", "A", "C"))
    assert metric(worker, "sndp_demands_degraded") == 0 and '"a"' not in get(worker, "/networks")[1]
    assert sum(map(len, service.redis.hvals(service.keys("a").network("a")))) < 200
