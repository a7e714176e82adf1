"""Crash schedules. SIMULATION_SEEDS=17 runs one of them again, and 0-99999 runs more."""

import logging
import os
from collections import Counter
from functools import cache

import pytest
import redis

from stream_sndp._engine import Ledger
from tests.service.simulation import World, scenario

pytestmark = pytest.mark.servers


def has_a_closing_and_a_past(seed):
    _, _, stored, networks = scenario(seed)
    return len(networks) < len(stored) and any(b"past:steps:0" in fields for fields in stored.values())


def chosen_seeds(default):
    first, _, last = os.environ.get("SIMULATION_SEEDS", default).partition("-")
    return range(int(first), int(last or first) + 1)


@pytest.fixture
def simulate(redis_server, prefix, monkeypatch, caplog):
    caplog.set_level(logging.CRITICAL, "stream_sndp")
    # The logs are short, and must still have snapshots and a past.
    monkeypatch.setattr("stream_sndp._engine.restoring._LEAST_LOOSE_BYTES", 0)
    monkeypatch.setattr("stream_sndp._engine.book.PAGE_SIZE", 2)
    # Most of a schedule is round trips, which cost less over a file than over TCP.
    redis_server.config["unixsocket"] = path = str(redis_server.directory / "socket")
    redis_server.start()
    client, apply = redis.Redis(unix_socket_path=path, single_connection_client=True), Ledger.apply

    def simulate(seeds, edit_script=str, run=World.run):
        load = cache(lambda script: client.script_load(edit_script(script)))
        seen, world = Counter(), None

        def run_on_redis(script, keys, arguments):
            return client.evalsha(load(script), len(keys), *keys, *arguments)

        def apply_with_bug(ledger, event, source, *more, **options):
            outcome = apply(ledger, event, source, *more, **options)
            if world and world.raises_on and world.raises_on == getattr(event, "id", None):
                seen["bug"] += 1
                raise ZeroDivisionError
            return outcome

        monkeypatch.setattr(Ledger, "apply", apply_with_bug)
        for seed in seeds:
            world = World(seed, client, run_on_redis, prefix)
            try:
                run(world)
            except Exception as error:
                raise AssertionError(f"the schedule SIMULATION_SEEDS={seed} fails: {error!r}") from error
            finally:
                world.close()
            seen += world.seen
        return seen

    return simulate


@pytest.mark.parametrize("default", ["0-199", pytest.param("200-1999", marks=pytest.mark.soak)])
def test_no_schedule_of_faults_loses_changes_or_reorders_an_answer(simulate, default):
    seeds = chosen_seeds(default)
    seen = simulate(seeds)
    faults = "kill", "rebalance", "roll_back", "lose_keys", "bug", "Fenced", "Outage", "repeat", "late"
    faults += "compact", "trimmed", "erased", "past"
    faults += "load", "modules", "ends", "full", "term", "down", "impaired"
    for kind in (*faults, "NetworkUpdated", "repair", "DemandCancelled", "Statement", "NetworkClosed"):
        assert seen[kind] >= len(seeds) // 20, f"the schedules hardly exercise {kind}: {seen}"


@pytest.mark.parametrize("loses_redis", [True, False])
def test_a_crash_at_every_step_of_a_checkpoint_a_trim_and_a_restore_loses_nothing(simulate, loses_redis):
    """A step is a stack of calls at which the worker waits for a server, before or after its request."""
    seed, sites, met = next(filter(has_a_closing_and_a_past, range(0, 24, 2))), [], []
    seen = simulate([seed], run=lambda world: sites.extend(world.crash_at(None, loses_redis)))
    assert seen["erased"] and seen["past"]
    assert {"checkpointer", "trimmer", "restoring"} <= {module for site in sites for module, _ in site}
    for site in sites:
        simulate([seed], run=lambda world, site=site: met.append(site in world.crash_at(site, loses_redis)))
    assert all(met)


@pytest.mark.parametrize(
    ("check", "likely_seed"),
    [
        ("if redis.call('HGET', head, 'epoch') ~= ARGV[1] then return false end", 1399),
        ("if epoch ~= ARGV[1] then return false end", 15),
        ("if not position then redis.call('UNLINK', names, aside) end", 239),
    ],
    ids=["the fence of a read", "the fence of a commit", "the sweep before a rebuild"],
)
def test_the_simulation_notices_a_missing_check_and_prints_the_seed(simulate, check, likely_seed):
    """The likely seed only saves the search, which goes on if a change has made that schedule harmless."""
    with pytest.raises(AssertionError, match=r"SIMULATION_SEEDS=\d+ fails"):
        # These seeds have no checkpoints, so more of their steps are batches.
        simulate([likely_seed, *range(7, 16_000, 8)], lambda script: script.replace(check, ""))


@pytest.mark.parametrize(
    ("target", "stand_in"),
    [
        ("checkpointer.Checkpointer.note", lambda *_: None),
        ("demands.DemandTopic._read_foreign", lambda self: forget(self._foreign)),
    ],
    ids=["the changes since the last checkpoint", "mending after another worker"],
)
def test_the_simulation_notices_missing_upkeep(simulate, monkeypatch, target, stand_in):
    monkeypatch.setattr(f"stream_sndp._service.{target}", stand_in)
    with pytest.raises(AssertionError, match=r"SIMULATION_SEEDS=\d+ fails"):
        simulate(range(2000))


async def forget(items):
    items.clear()
