"""Health, metrics, and who may read."""

import socket
from collections import Counter

import pytest
from confluent_kafka import ConsumerGroupTopicPartitions

from stream_sndp._http.server import is_loopback
from tests.service.faults import as_if_off_loopback
from tests.service.logs import arrival, mixed_log, ring
from tests.service.service import get, metric, refusal

pytestmark = pytest.mark.servers


def test_metrics_count_what_was_answered_and_name_no_network(service_on_own_redis):
    service = service_on_own_redis
    worker = service.start_worker(SNDP_OUTPUT_FORMAT="json")
    service.send(mixed_log())
    service.assert_answers_equal_run()
    answers = [answer for answers in service.answers().values() for answer in answers]
    costs = [answer["cost"] for answer in answers if answer["type"] == "purchase"]

    assert metric(worker, "sndp_arrivals_total") == len(costs)
    assert metric(worker, "sndp_spend_total") == pytest.approx(sum(costs))
    assert metric(worker, "sndp_networks_opened_total") == 12
    for code, count in Counter(answer["code"] for answer in answers if "code" in answer).items():
        assert metric(worker, "sndp_rejections_total", code=code) == count
    assert metric(worker, "sndp_decision_seconds_count") == len(service.sent)
    assert 0 < metric(worker, "sndp_batch_seconds_count") <= len(service.sent)
    assert metric(worker, "sndp_ready") == 1
    assert "net-" not in get(worker, "/metrics")[1]
    for record in service.read(*service.topics.answers):
        assert dict(record.headers())["content-type"] == b"application/json" and record.value()[:1] == b"{"

    def group_offsets():
        request = ConsumerGroupTopicPartitions(service.topics.group)
        result = service.admin.list_consumer_group_offsets([request])[service.topics.group].result()
        return [place.offset for place in sorted(result.topic_partitions, key=lambda place: place.partition)]

    service.wait(lambda: group_offsets() == service.offsets_in_redis(), "the group's offsets follow Redis")
    service.redis.config_set("maxmemory", 1)
    service.send([arrival("net-0", f"late-{number}") for number in range(7)])
    service.wait(lambda: metric(worker, "sndp_lag_events") == 7, "the lag shows")
    service.redis.config_set("maxmemory", 0)
    service.wait(lambda: metric(worker, "sndp_lag_events") == 0, "the lag is gone")


def test_by_default_http_is_on_loopback_and_answers_only_to_that_name(service):
    worker = service.start_worker()
    assert f"HTTP is on 127.0.0.1, port {worker.port}" in worker.output()
    assert get(worker, "/networks")[0] == 200
    assert get(worker, "/networks", Host="rebound.example")[0] == 403
    assert get(worker, "/table/")[0] == get(worker, "/router/")[0] == 404


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "localhost.example", "127.0.0.1.example"])
def test_these_addresses_are_not_loopback(host):
    assert not is_loopback(host)


def test_off_loopback_all_but_health_and_metrics_needs_the_token(service, tmp_path):
    worker = service.start_worker(as_if_off_loopback)
    service.send([ring("a")])
    service.settle()
    assert get(worker, "/networks")[0] == 403

    (tmp_path / "token").write_text("open-sesame\n")
    worker.settings["SNDP_HTTP_TOKEN_FILE"] = tmp_path / "token"
    worker.stop()
    worker.start()
    assert [get(worker, path)[0] for path in ("/healthz", "/readyz", "/metrics")] == [200] * 3
    for header in ("", "Bearer ", "Bearer open", "Basic open-sesame", "Bearer \xe9"):
        assert get(worker, "/networks", Authorization=header)[0] == 401
    assert get(worker, "/healthz/../networks")[0] == get(worker, "/openapi.json")[0] == 401
    status, text = get(worker, "/networks", Authorization="Bearer open-sesame")
    assert status == 200 and '"a"' in text


def test_a_port_that_is_taken_is_an_error_that_names_the_setting(service):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        worker = service.start_worker(wait=False, SNDP_HTTP_PORT=taken.getsockname()[1])
        assert "SNDP_HTTP_HOST" in refusal(worker)
