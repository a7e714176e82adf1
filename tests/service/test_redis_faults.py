"""A Redis that stops, forgets, fills up or is unfit."""

import shutil
import time

import pytest

from stream_sndp._local.process import LOOPBACK, free_port
from stream_sndp._service.faust_app import MAX_BATCH_RECORDS
from stream_sndp._store.partition import NEWEST_FORMAT, layout_key
from tests.service.logs import arrival, mixed_log, ring
from tests.service.service import get, metric, refusal, says

pytestmark = pytest.mark.servers


@pytest.fixture
def service(service_on_own_redis):
    return service_on_own_redis


@pytest.fixture
def log():
    return mixed_log()


def test_redis_restarted_mid_stream(service, redis_server, log):
    redis_server.config["appendonly"] = "yes"
    redis_server.start()
    worker = service.start_worker()
    service.send(log[:200])
    service.settle()
    service.send(log[200:300])
    redis_server.kill()
    service.send(log[300:])
    service.wait(lambda: get(worker, "/readyz")[0] == 503, "the worker reports not ready")
    assert get(worker, "/healthz")[0] == 200

    redis_server.start()
    service.assert_answers_equal_run()
    worker.wait_until_ready()


def test_redis_rolled_back_to_an_older_snapshot(service, redis_server, log, tmp_path):
    """Without a cache, the worker's first sight of the old state is a read, before any commit can fail."""
    worker = service.start_worker(SNDP_CACHE_MB=0)
    service.send(log[:100])
    service.settle()
    service.redis.save()
    shutil.copy(redis_server.directory / "dump.rdb", tmp_path)
    service.send(log[100:300])
    service.settle()

    redis_server.kill()
    shutil.copy(tmp_path / "dump.rdb", redis_server.directory)
    redis_server.start()
    service.send(log[300:])
    service.assert_answers_equal_run()
    assert metric(worker, "sndp_arrivals_total") > sum(len(v) for v in service.answers().values()) / 2
    assert service.command("audit").returncode == 0


def test_redis_emptied_under_load_when_idle_and_between_workers(service, log):
    worker = service.start_worker()
    service.send(log[:150])
    service.settle()
    service.send(log[150:250])
    service.redis.flushall()
    service.send(log[250:300])
    service.assert_answers_equal_run()

    service.redis.flushall()
    service.assert_answers_equal_run()

    worker.stop()
    service.redis.flushall()
    service.send(log[300:])
    worker.start()
    service.assert_answers_equal_run()
    assert service.command("audit").returncode == 0


def test_a_network_whose_key_was_deleted_is_rebuilt_and_never_opened_afresh(service):
    worker = service.start_worker()
    service.send([ring("a"), arrival("a", "d1")])
    service.settle()
    assert service.redis.delete(service.keys("a").network("a"))
    service.send([arrival("a", "d2", 1, 4)])
    service.assert_answers_equal_run()

    worker.stop()
    assert service.redis.delete(service.keys("a").network("a"))
    service.send([ring("a", variant=1), arrival("a", "d3", 3, 6)])
    worker.start()
    service.assert_answers_equal_run()


def test_redis_out_of_memory_holds_the_partitions_until_there_is_room(service, log):
    worker = service.start_worker()
    service.send(log[:200])
    service.settle()
    before = service.offsets_in_redis()
    service.redis.config_set("maxmemory", 1)
    service.send(log[200:])
    says(worker, "maxmemory")
    service.wait(lambda: get(worker, "/readyz")[0] == 503, "the worker reports not ready")
    assert service.offsets_in_redis() == before

    service.redis.config_set("maxmemory", 0)
    service.assert_answers_equal_run()
    assert service.command("audit").returncode == 0


def test_a_slow_redis_slows_consumption(service):
    worker = service.start_worker()
    service.send([ring("a"), *(arrival("a", number) for number in range(20_000))])
    service.wait(lambda: any(service.offsets_in_redis()), "the worker has begun")
    service.redis.client_pause(120_000, all=False)
    try:
        time.sleep(2)
        assert get(worker, "/healthz")[0] == 200
        published = {record.value() for record in service.read(service.topics.purchases)}
        assert len(published) <= sum(service.offsets_in_redis()) + MAX_BATCH_RECORDS
    finally:
        service.redis.client_unpause()
    service.settle()
    assert len({record.value() for record in service.read(service.topics.purchases)}) == 20_000


def test_redis_absent_at_start_is_waited_for(service, redis_server, log):
    redis_server.kill()
    worker = service.start_worker(wait=False)
    says(worker, f"Waiting for Redis at 127.0.0.1:{redis_server.port}")
    status, text = get(worker, "/readyz")
    assert status == 503 and "Redis" in text
    assert get(worker, "/healthz")[0] == 200

    redis_server.start()
    worker.wait_until_ready()
    service.send(log)
    service.assert_answers_equal_run()


def test_a_redis_that_evicts_any_key_is_refused_and_a_volatile_policy_is_not(service):
    service.redis.config_set("maxmemory-policy", "volatile-lru")
    worker = service.start_worker()
    service.send(mixed_log(arrivals=3))
    service.assert_answers_equal_run()
    assert service.redis.info("keyspace")["db0"]["expires"] == 0
    service.redis.config_set("maxmemory-policy", "allkeys-lru")
    assert "Set maxmemory-policy to noeviction" in refusal(worker)
    assert "Set maxmemory-policy to noeviction" in refusal(service.start_worker(wait=False))


def test_keys_of_a_newer_format_stop_the_worker(service):
    service.redis.hset(layout_key(service.prefix), mapping={"format": NEWEST_FORMAT + 1, "partitions": 4})
    assert "Upgrade stream-sndp" in refusal(service.start_worker(wait=False))
    assert service.redis.dbsize() == 1


def test_redis_cluster_gives_the_same_answers(service, redis_server):
    """One node holds every slot, and like any cluster refuses a script whose keys are in several."""
    redis_server.config |= {
        "cluster-enabled": "yes",
        "cluster-port": free_port(),
        "cluster-announce-ip": LOOPBACK,
    }
    redis_server.start()
    service.redis.execute_command("CLUSTER ADDSLOTSRANGE", 0, 16383)
    service.wait(lambda: service.redis.execute_command("CLUSTER INFO")["cluster_state"] == "ok", "it is up")
    service.start_worker()
    service.send([*mixed_log(), ring("}{other slot}"), arrival("}{other slot}", "d1")])
    service.assert_answers_equal_run()
    assert service.command("audit").returncode == 0
