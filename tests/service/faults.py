"""Faults to put into a real worker. Each function is called in the worker's process, before it starts."""

import asyncio
import os
import resource
import signal
import time

from stream_sndp._engine import Ledger, opening, revisions
from stream_sndp._http import server as http
from stream_sndp._online import POLICIES
from stream_sndp._service import worker
from stream_sndp._service.faust_app import WorkerApp
from stream_sndp._service.metrics import Metrics
from stream_sndp._service.publisher import Publisher
from stream_sndp._store.partition import PartitionStore

LATER_REVISION = max(POLICIES["guarded"]) + 1
STEPS = (
    "deciding",
    "before publishing",
    "while publishing",
    "before the commit",
    "after the commit",
    "acknowledged",
)


def signal_at(step, signal_name, trigger):
    """The process signals itself, once, at this step of the batch that holds this demand."""
    seen, armed = set(), [True]

    def reach(reached, networks):
        if reached == step and seen & set(networks) and armed:
            armed.clear()
            print(signal_name, step, flush=True)
            os.kill(os.getpid(), signal.Signals[signal_name])

    apply, publish, commit, count = (
        Ledger.apply,
        Publisher.publish,
        PartitionStore.commit,
        Metrics.count_batch,
    )

    def faulty_apply(self, event, source, *more, **options):
        outcome = apply(self, event, source, *more, **options)
        if getattr(event, "id", None) == trigger:
            seen.add(event.network)
            reach("deciding", seen)
        return outcome

    async def faulty_publish(self, outbox, layout):
        if not (networks := [answer.network for answer in outbox.answers]):
            return await publish(self, outbox, layout)
        reach("before publishing", networks)
        messages = outbox.messages
        outbox.messages = {
            place: sent for place, sent in messages.items() if place[0] == layout.topics.purchases
        }
        written = await publish(self, outbox, layout)
        reach("while publishing", networks)
        outbox.messages = {place: sent for place, sent in messages.items() if place not in outbox.messages}
        written |= await publish(self, outbox, layout)
        outbox.messages = messages
        return written

    async def faulty_commit(self, position, changes, *rest):
        reach("before the commit", changes)
        await commit(self, position, changes, *rest)
        reach("after the commit", changes)

    def faulty_count(self, answers, *rest):
        reach("acknowledged", [answer.network for answer in answers])
        count(self, answers, *rest)

    Ledger.apply, Publisher.publish = faulty_apply, faulty_publish
    PartitionStore.commit, Metrics.count_batch = faulty_commit, faulty_count


def on_trigger(behaviour):
    """The engine raises, hangs or kills its process on the demand `trigger`, after deciding it."""
    apply = Ledger.apply

    def faulty_apply(self, event, source, *more, **options):
        outcome = apply(self, event, source, *more, **options)
        if getattr(event, "id", None) == "trigger":
            while behaviour == "hang":
                time.sleep(1)
            if behaviour == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            raise ZeroDivisionError(f"a bug in {event.network}")
        return outcome

    Ledger.apply = faulty_apply


def spin_on_trigger():
    """Deciding the demand `trigger` takes until the file `go` appears, and says when it starts and ends."""
    apply = Ledger.apply

    def slow_apply(self, event, source, *more, **options):
        if getattr(event, "id", None) == "trigger":
            print("[begins]", flush=True)
            try:
                while not os.path.exists("go"):
                    time.sleep(0.05)
            finally:
                print("[ends]", flush=True)
        return apply(self, event, source, *more, **options)

    Ledger.apply = slow_apply


def add_revision():
    """As a later version would: `guarded` has one more revision, which decides otherwise."""
    POLICIES["guarded"][LATER_REVISION] = POLICIES["greedy"][LATER_REVISION - 1]
    opening.RULES[LATER_REVISION] = opening.RULES[LATER_REVISION - 1]
    opening.revisions_of = revisions.revisions_of = lambda policy, contract=None: list(POLICIES[policy])


def compile_slowly():
    """Compiling takes until the file `compiled` appears."""
    warm_up = worker.warm_up

    def slow_warm_up():
        while not os.path.exists("compiled"):
            time.sleep(0.05)
        warm_up()

    worker.warm_up = slow_warm_up


def cap_memory(extra_mb):
    """Allocations fail once the process has this much more data than now."""
    with open("/proc/self/status") as status:
        data_kb = next(int(line.split()[1]) for line in status if line.startswith("VmData"))
    resource.setrlimit(resource.RLIMIT_DATA, (data_kb * 1024 + (extra_mb << 20),) * 2)


def as_if_off_loopback():
    """Tests listen on loopback only, so the worker is told that this address is a public one."""
    http.is_loopback = lambda host: False


def receive_nothing():
    """Fetches come back empty while the file `deaf` exists, as over a connection that has gone wrong."""
    fetch = WorkerApp.fetch

    async def empty_fetch(self, partition, seek_to, timeout_s):
        if not os.path.exists("deaf"):
            return await fetch(self, partition, seek_to, timeout_s)
        await asyncio.sleep(0.2)
        return [], 0

    WorkerApp.fetch = empty_fetch
