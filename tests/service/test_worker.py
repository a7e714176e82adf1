"""The worker's main job, on real servers."""

import json

import pytest

from stream_sndp._local.embedded import EmbeddedBroker
from stream_sndp._local.worker import WorkerProcess
from tests.service.faults import LATER_REVISION, add_revision, compile_slowly
from tests.service.logs import answers_of_run, arrival, mixed_log, ring
from tests.service.service import Service, get, metric, refusal

pytestmark = pytest.mark.servers


def serve_with_two_workers_and_kill_one(service, log):
    service.worker_class = WorkerProcess
    workers = service.start_workers(2)
    third = len(log) // 3
    service.send(log[:third])
    service.assert_answers_equal_run()
    assert all(metric(worker, "sndp_arrivals_total") for worker in workers)

    service.send(log[third : 2 * third])
    workers[0].kill()
    service.send(log[2 * third :])
    service.assert_answers_equal_run()


def test_two_workers_give_the_answers_of_run_also_when_one_is_killed(service):
    serve_with_two_workers_and_kill_one(service, mixed_log(networks=16, arrivals=60))


@pytest.mark.shared
def test_the_suite_gets_the_answers_of_run_also_when_a_worker_is_killed(service, shared):
    lines = (shared / "suite" / "arrivals.jsonl").read_text().splitlines()
    serve_with_two_workers_and_kill_one(service, list(map(json.loads, lines)))


def test_sigterm_under_load_finishes_the_batch_so_that_nothing_is_repeated(service):
    worker = service.start_worker(SNDP_SESSION_TIMEOUT_S=30)
    service.send(mixed_log(arrivals=400))
    service.wait(lambda: any(service.offsets_in_redis()), "the worker has begun")
    assert worker.stop() == 0
    assert "Traceback" not in worker.output() and "take leave" not in worker.output()
    assert [path.name for path in worker.directory.iterdir()] == ["output.log"]

    worker.start()
    service.assert_answers_equal_run()
    assert len(service.read(*service.topics.answers)) == sum(map(len, answers_of_run(service.sent).values()))


def test_a_worker_creates_its_topics_and_takes_no_partition_before_its_kernels_are_compiled(service):
    worker = service.start_worker(compile_slowly, wait=False)
    service.wait(lambda: set(service.topics.all) <= service.admin.list_topics().topics.keys(), "topics exist")
    service.send([ring("a"), arrival("a", "d1")])
    assert get(worker, "/healthz")[0] == 200 and get(worker, "/readyz")[0] == 503
    group = service.topics.group
    assert not service.admin.describe_consumer_groups([group])[group].result().members

    (worker.directory / "compiled").touch()
    service.assert_answers_equal_run()


def test_a_rebuild_by_a_later_version_keeps_the_revision_that_was_announced(service_on_own_redis):
    service, log = service_on_own_redis, mixed_log()
    service.settings["SNDP_CHECKPOINT_S"] = 0
    old = service.start_worker()
    service.send(log[:250])
    service.settle()
    old.stop()
    service.redis.flushall()

    new = service.start_worker(add_revision)
    service.send(log[250:])
    service.assert_answers_equal_run()
    service.send([ring("new")])
    service.settle()
    assert service.answers()["new"][0]["revision"] == LATER_REVISION
    assert service.command("audit", fault=add_revision).returncode == 0

    new.stop()
    service.redis.flushall()
    assert f"revision {LATER_REVISION} of the policy guarded" in refusal(old.start(wait=False))


def test_the_embedded_servers_give_the_same_answers(own_redis, prefix, cleanup, tmp_path):
    broker = cleanup.enter_context(EmbeddedBroker())
    service = Service(broker.address, own_redis(embedded=True).url, prefix, cleanup)
    service.start_worker(SNDP_SESSION_TIMEOUT_S=2)
    log = mixed_log()
    (tmp_path / "log.jsonl").write_text("\n".join(map(json.dumps, log)))
    assert service.command("publish", str(tmp_path / "log.jsonl")).returncode == 0
    service.wait(lambda: sum(service.offsets_in_redis()) == len(log), "all events are committed")

    answers = {}
    for answer in map(json.loads, service.command("export", "--answers").stdout.splitlines()):
        answer.pop("source", None)
        answers.setdefault(answer["network"], []).append(answer)
    assert answers == answers_of_run(log)
    assert service.command("audit").returncode == 0
