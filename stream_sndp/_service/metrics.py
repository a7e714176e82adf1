"""Prometheus metrics. No label names a network: there may be millions."""

from collections import Counter as Tally
from collections.abc import Callable, Iterable, Sequence
from typing import get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily
from prometheus_client.registry import Collector

from stream_sndp._events import (
    Answer,
    Code,
    DemandCancelled,
    NetworkClosed,
    NetworkOpened,
    NetworkUpdated,
    Purchase,
    Rejection,
    Settled,
)
from stream_sndp._version import VERSION

_SECONDS = (0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)
_CHANGES: dict[type, str] = {
    NetworkUpdated: "update",
    DemandCancelled: "cancel",
    Settled: "settle",
    NetworkClosed: "close",
}


class _RoundTrips(Collector):
    def __init__(self, count: Callable[[], int]) -> None:
        self._count = count

    def collect(self) -> Iterable[CounterMetricFamily]:
        yield CounterMetricFamily("sndp_redis_round_trips", "Scripts run on Redis", value=self._count())


class Metrics:
    def __init__(self, redis_round_trips: Callable[[], int]) -> None:
        self.registry = registry = CollectorRegistry()
        ProcessCollector(registry=registry)
        registry.register(_RoundTrips(redis_round_trips))

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"sndp_{name}", meaning, labels, registry=registry)

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(f"sndp_{name}", meaning, labels, registry=registry)

        def timer(name: str, meaning: str) -> Histogram:
            return Histogram(f"sndp_{name}", meaning, buckets=_SECONDS, registry=registry)

        self._arrivals = counter("arrivals", "Accepted arrivals")
        self._repairs = counter("repairs", "Demands served again after an update or a modify")
        self._changes = counter("changes", "Updates, cancellations, settlements and closings", "type")
        self._rejections = counter("rejections", "Rejections", "code")
        self._refused_for_room = counter(
            "refused_for_room", "Orders and changes refused because links are full"
        )
        self._spend = counter("spend", "Cost of the edges and modules bought")
        self._opened = counter("networks_opened", "Networks opened")
        self._forwarded = counter("forwarded", "Stray events sent on to their home partition")
        self._batch_seconds = timer("batch_seconds", "Time from the start of a batch to its commit")
        self._decision_seconds = timer("decision_seconds", "Time that the engine takes for one event")
        self.recoveries = counter("recoveries", "Times a partition had to be claimed again", "cause")
        self.lag = gauge("lag_events", "Events waiting on a partition", "partition")
        self.catch_up = gauge("catch_up_events", "Events to apply again before reads are served", "partition")
        self.checkpoint_lag = gauge("checkpoint_lag_events", "Events since the last checkpoint", "partition")
        self.chore_failures = counter("chore_failures", "Failures of the work between batches", "chore")
        self.set_aside = gauge("networks_set_aside", "Networks that are not being served")
        self.degraded = gauge("demands_degraded", "Standing demands that lack routes")
        self.impaired = gauge("demands_impaired", "Standing demands with some, but too few, working routes")
        self.cut_off = gauge("demands_cut_off", "Standing demands with no working route")
        self.down = gauge("edges_down", "Edges that are out of service")
        self.upload_bytes = gauge("upload_bytes", "Size of the unfinished uploads in Redis")
        self.unsafe_topics = gauge("topic_unsafe", "1 for a setting that can lose records", "topic", "reason")
        self.partitions = gauge("partitions", "Partitions assigned to this worker")
        self.cache_bytes = gauge("cache_bytes", "Estimated size of the cached networks")
        self.ready = gauge("ready", "1 when /readyz succeeds")
        gauge("build_info", "Always 1, with the worker's version", "version").labels(VERSION).set(1)
        # A series that starts at 0 lets a rule see its first increase.
        for code in get_args(Code):
            self._rejections.labels(code)
        for kind in _CHANGES.values():
            self._changes.labels(kind)
        for cause in ("redis", "kafka", "fenced"):
            self.recoveries.labels(cause)
        for chore in ("checkpoint", "trim", "demands"):
            self.chore_failures.labels(chore)

    def count_batch(
        self, answers: Sequence[Answer], forwarded: int, decisions_s: Sequence[float], batch_s: float
    ) -> None:
        purchases = [answer for answer in answers if type(answer) is Purchase]
        repairs = sum([purchase.cause is not None for purchase in purchases])
        self._arrivals.inc(len(purchases) - repairs)
        self._repairs.inc(repairs)
        self._spend.inc(sum([float(purchase.cost) for purchase in purchases]))
        if len(answers) > 2 * len(purchases):
            kinds = Tally[type](map(type, answers))
            self._opened.inc(kinds[NetworkOpened])
            for kind in kinds.keys() & _CHANGES:
                self._changes.labels(_CHANGES[kind]).inc(kinds[kind])
            rejections = [answer for answer in answers if type(answer) is Rejection]
            for code, count in Tally(each.code for each in rejections).items():
                self._rejections.labels(code).inc(count)
            self._refused_for_room.inc(sum(bool(each.full) and each.cause is None for each in rejections))
        self._forwarded.inc(forwarded)
        self._batch_seconds.observe(batch_s)
        for seconds in decisions_s:
            self._decision_seconds.observe(seconds)
