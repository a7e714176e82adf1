"""Counted work. A step takes about as long as scanning one arc, and no search knows the time."""

from collections.abc import Iterator
from contextlib import contextmanager

from stream_sndp._graph import Micros
from stream_sndp._graph.workspace import EFFORT, EFFORT_LIMIT

# What a call from Python and its bookkeeping take, beside the kernel's own steps.
PER_CALL = 400


def spent(counters: Micros) -> int:
    return counters.item(EFFORT)


def left(counters: Micros) -> int:
    return counters.item(EFFORT_LIMIT) - counters.item(EFFORT)


def charge(counters: Micros, steps: int) -> None:
    counters[EFFORT] += steps


@contextmanager
def at_most(counters: Micros, steps: int) -> Iterator[None]:
    """Within the block, searches give up after this many steps, or sooner if an outer block says so."""
    outer = counters.item(EFFORT_LIMIT)
    counters[EFFORT_LIMIT] = min(outer, spent(counters) + steps)
    try:
        yield
    finally:
        counters[EFFORT_LIMIT] = outer
