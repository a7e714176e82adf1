"""Each release, from this repository's history, hands a running service over to this version."""

import io
import subprocess
import tarfile
import tempfile
from functools import partial
from pathlib import Path

import pytest

from stream_sndp._kafka.topics import home_partition
from stream_sndp._local.jars import cache_directory
from stream_sndp._local.worker import WorkerProcess
from tests.service.logs import answers_of_run, arrival, as_of_revision_2, mixed_log, payload, ring
from tests.service.service import refusal
from tests.tools import ROOT, require

pytestmark = pytest.mark.servers

FIRST_RELEASE, SECOND_RELEASE = "c4192cb", "4ae10f2"


def source_of(commit):
    """Kept between runs, with the kernels that it has compiled."""
    folder = cache_directory() / f"release-{commit}"
    if not folder.exists():
        archive = subprocess.run(
            [require("git"), "archive", commit, "stream_sndp"], cwd=ROOT, capture_output=True
        )
        if archive.returncode:
            pytest.skip(f"this checkout's history lacks the release, {commit}")
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as work:
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
                for member in filter(tarfile.TarInfo.isfile, files):
                    path = Path(work, "source", member.name)
                    path.parent.mkdir(parents=True, exist_ok=True)
                    path.write_bytes(files.extractfile(member).read())
            try:
                Path(work, "source").rename(folder)
            except OSError:
                # Another process may have been first.
                assert folder.is_dir()
    return folder


@pytest.fixture
def service(service_on_own_redis):
    return service_on_own_redis


def worker_of(commit, service, cleanup):
    worker = WorkerProcess("", "", service.settings | {"PYTHONPATH": source_of(commit)})
    cleanup.callback(worker.close)
    service.workers.append(worker)
    return worker


@pytest.fixture
def release(service, cleanup):
    return worker_of(FIRST_RELEASE, service, cleanup)


@pytest.fixture
def second_release(service, cleanup):
    return worker_of(SECOND_RELEASE, service, cleanup)


def measured(name, **header):
    network = ring(name, **header)
    return network | {"edges": [edge | {"length": 5} for edge in network["edges"]]}


def additions(name):
    """Events that the release rejects, and that would all take effect if they were sent today."""
    return [
        {"type": "upgrade", "network": name, "revision": 2},
        arrival(name, "sites", 1, 5, diverse=["node"]),
        {
            "type": "batch",
            "network": name,
            "arrivals": [
                {"id": "b1", "s": 1, "t": 3, "k": 1},
                {"id": "b2", "s": 2, "t": 6, "k": 2, "max_cost": 900},
            ],
        },
        {"type": "update", "network": name, "id": "u1", "remove": ["e1"]},
        {"type": "settle", "network": name, "id": "s1"},
    ]


def name_on(partition, stem):
    return next(name for n in range(99) if home_partition(name := f"{stem}{n}", 4) == partition)


def forget_all_that_can_expire(service):
    service.redis.flushall()
    if service.topics.checkpoints in service.admin.list_topics().topics:
        service.expire(service.topics.checkpoints)
    service.expire(service.topics.rejections)
    service.wait(
        lambda: (
            not service.admin.delete_consumer_groups([service.topics.group])[service.topics.group].exception()
        ),
        "the group is gone",
    )


def take_turn(service, worker, events):
    worker.start()
    service.send(events)
    service.settle()
    worker.stop()


def without_rejections(answers):
    accepted = {
        name: [each for each in all_ if each["type"] != "rejection"] for name, all_ in answers.items()
    }
    return {name: each for name, each in accepted.items() if each}


def test_what_the_release_rejected_stays_rejected_when_only_the_lasting_topics_are_left(
    service, release, tmp_path
):
    old, late, alone = name_on(0, "old"), name_on(1, "late"), name_on(3, "alone")
    halves = [measured(name_on(2, "parts")) | {"part": part, "parts": 2} for part in (1, 2)]
    plain = [event for event in mixed_log(networks=8, arrivals=8) if home_partition(event["network"], 4) < 3]
    log = [*plain, ring(old), arrival(old, "d1"), *additions(old), arrival(old, "d2", 3, 7), halves[0]]
    # These are the last on their partitions, and no network ever opens on that of `alone`.
    log += [ring(late), *additions(late), measured(alone), arrival(alone, "d1")]
    release.start()
    service.send(log)
    service.settle()
    answers = service.answers()
    assert answers[old][0]["revision"] == 1 and answers[alone][0]["code"] == "invalid_event"
    assert service.command("audit").returncode == 0
    release.stop()

    service.start_worker().stop()
    forget_all_that_can_expire(service)
    worker = service.start_worker()
    service.settle()
    assert service.answers() == answers
    assert service.command("audit").returncode == 0

    service.send([halves[1], *additions(old), measured(alone), arrival(alone, "d1")])
    service.settle()
    later = service.answers()
    assert halves[0]["network"] not in without_rejections(later)
    assert {"network_updated", "statement"} <= {answer["type"] for answer in later[old]}
    assert [answer["type"] for answer in later[alone][2:]] == ["network_opened", "purchase", "cost_share"]

    worker.stop()
    assert "Upgrade stream-sndp" in refusal(release.start(wait=False))
    forget_all_that_can_expire(service)
    worker.start()
    service.settle()
    assert service.answers() == later

    service.delete_topic(service.topics.networks)
    assert service.command("republish").returncode == 0
    service.settle()
    assert service.answers() == later and service.command("audit").returncode == 0

    assert without_rejections(answers_of_run(service.exported_log())) == without_rejections(later)
    for name, arguments in (("log", ["export"]), ("answers", ["export", "--answers"])):
        (tmp_path / name).write_text(service.command(*arguments).stdout)
    replay = service.command("replay", str(tmp_path / "log"), "--against", str(tmp_path / "answers"))
    assert replay.returncode == 0, replay.stdout + replay.stderr


def test_the_versions_take_turns_and_the_release_crashes_before_its_commit(service, release):
    turn = partial(take_turn, service)
    new = service.start_worker()
    new.stop()
    turn(release, [ring("a"), arrival("a", "d1"), *additions("a")])
    turn(new, [arrival("a", "d2", 1, 4), *additions("a")[1:]])

    # With Redis and the group as they were before, the release's last answers were never committed.
    before = {key: service.redis.dump(key) for key in service.redis.scan_iter()}
    turn(release, [*additions("a"), measured("b")])
    answers = service.answers()
    service.redis.flushall()
    for key, dump in before.items():
        service.redis.restore(key, 0, dump)
    service.admin.delete_consumer_groups([service.topics.group])[service.topics.group].result()

    turn(new, [])
    assert service.answers() == answers
    forget_all_that_can_expire(service)
    turn(new, [])
    assert service.answers() == answers and service.command("audit").returncode == 0


def additions_of_contract_3(name):
    """Events that the second release rejects, and that would all take effect if they were sent today."""
    network = ring(f"{name} with room")
    return [
        b"\0\0\0\0\7" + payload(arrival(name, "framed", 1, 5)),
        {"type": "upgrade", "network": name, "revision": 3},
        arrival(name, "wide", 2, 6, bandwidth=5),
        {"type": "modify", "network": name, "id": "m1", "demand": "d1", "k": 1},
        {"type": "update", "network": name, "id": "cut", "down": {"edges": ["e1"]}},
        ring(f"{name} of revision 3", revision=3),
        network | {"edges": [edge | {"capacity": 10} for edge in network["edges"]]},
    ]


def test_this_version_takes_over_from_the_second_release_and_no_answer_changes(
    service, second_release, tmp_path
):
    name = name_on(0, "old")
    lives = mixed_log(networks=8, arrivals=10, lives=True)
    take_turn(
        service, second_release, [*lives, ring(name), arrival(name, "d1"), *additions_of_contract_3(name)]
    )
    answers = service.answers()
    assert without_rejections(answers) == without_rejections(
        answers_of_run(as_of_revision_2([*lives, ring(name), arrival(name, "d1")]))
    )
    assert service.command("audit").returncode == 0

    # Redis is emptied before this version has ever run, and later all else that can be lost.
    service.redis.flushall()
    worker = service.start_worker()
    service.settle()
    service.sent = service.exported_log()
    service.assert_demands_equal_run()
    worker.stop()
    assert service.answers() == answers and service.command("audit").returncode == 0
    forget_all_that_can_expire(service)
    take_turn(service, worker, [])
    assert service.answers() == answers and service.command("audit").returncode == 0

    take_turn(service, worker, additions_of_contract_3(name))
    later = service.answers()
    assert {answer["type"] for answer in later[name][len(answers[name]) :]} == {
        "purchase",
        "cost_share",
        "network_updated",
    }
    assert "Upgrade stream-sndp" in refusal(second_release.start(wait=False))
    forget_all_that_can_expire(service)
    take_turn(service, worker, [])
    assert service.answers() == later and service.command("audit").returncode == 0
    assert without_rejections(answers_of_run(service.exported_log())) == without_rejections(later)
    for file, arguments in (("log", ["export"]), ("answers", ["export", "--answers"])):
        (tmp_path / file).write_text(service.command(*arguments).stdout)
    replay = service.command("replay", str(tmp_path / "log"), "--against", str(tmp_path / "answers"))
    assert replay.returncode == 0, replay.stdout + replay.stderr


def test_the_second_release_takes_a_partition_back_and_what_it_rejects_then_stays_rejected(
    service, second_release
):
    turn, name = partial(take_turn, service), name_on(0, "old")
    new = service.start_worker()
    new.stop()
    turn(second_release, [ring(name), arrival(name, "d1")])
    refused = arrival(name, "refused", 2, 6, bandwidth=5)
    turn(new, [arrival(name, "d2", 1, 4), refused, *additions(name)[1:], ring("pinned", revision=2)])
    turn(second_release, [arrival(name, "d3", 3, 6), arrival("pinned", "d1"), *additions_of_contract_3(name)])
    answers = service.answers()
    assert [each["demand"] for each in answers[name] if each["type"] == "purchase"][-1] == "d3"
    assert service.command("audit").returncode == 0

    # The checkpoints are now from before the release's turn.
    for loses in (service.redis.flushall, service.redis.ping, partial(forget_all_that_can_expire, service)):
        loses()
        new.start()
        service.settle()
        service.sent = service.exported_log()
        service.assert_demands_equal_run()
        new.stop()
        assert service.answers() == answers and service.command("audit").returncode == 0
