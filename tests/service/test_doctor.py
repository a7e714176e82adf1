"""`doctor` on Redis and on a new service. Its findings on topics and rights are tested with those faults."""

import json

import pytest

from stream_sndp._local.process import LOOPBACK, free_port

pytestmark = pytest.mark.servers


def to_fix(service, **settings):
    doctor = service.command("doctor", "--json", **settings)
    found = [line["text"] for line in map(json.loads, doctor.stdout.splitlines()) if line["verdict"] == "fix"]
    assert doctor.returncode == bool(found) and "Traceback" not in doctor.stderr, doctor.stderr
    return found


def test_before_the_first_worker_all_is_well_and_nothing_is_created(service_on_own_redis):
    service = service_on_own_redis
    doctor = service.command("doctor")
    assert doctor.returncode == 0 and "The first worker will create" in doctor.stdout
    assert (
        service.redis.dbsize() == 0
        and not set(service.topics.all) & service.admin.list_topics().topics.keys()
    )
    assert any("with 2 replicas" in text for text in to_fix(service, SNDP_REPLICATION_FACTOR=2))


def test_both_servers_are_reported_when_neither_answers(service):
    nowhere = f"{LOOPBACK}:{free_port()}"
    redis, kafka = to_fix(service, SNDP_KAFKA=nowhere, SNDP_REDIS=f"redis://:s3cret@{nowhere}")
    assert "Check SNDP_REDIS" in redis and "Check SNDP_KAFKA" in kafka and "s3cret" not in redis


@pytest.mark.parametrize(
    ("command", "advice"),
    [
        ("CONFIG SET maxmemory-policy allkeys-lru", "Set maxmemory-policy"),
        ("CONFIG SET maxmemory 1", "Raise its maxmemory"),
        ("ACL SETUSER default -zadd -unlink", "Allow the Redis user UNLINK, ZADD"),
        ("ACL SETUSER default -hexists", "Allow the Redis user HEXISTS"),
        ("ACL SETUSER default resetkeys ~other:*", "ermission"),
        (f"REPLICAOF {LOOPBACK} {free_port()}", "is a replica"),
    ],
    ids=["eviction", "memory", "commands", "hexists", "keys", "replica"],
)
def test_an_unfit_redis_gets_one_piece_of_advice(service_on_own_redis, command, advice):
    service_on_own_redis.redis.execute_command(*command.split())
    [found] = to_fix(service_on_own_redis)
    assert advice in found
