"""The time that goes into compiling: a user is told of it, and a time limit does not count it."""

import gc
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import monotonic

_listeners: list[Callable[[], None]] = []


class _Waited(threading.local):
    seconds = 0.0


_waited = _Waited()


def announce_compiling(listener: Callable[[], None]) -> None:
    """Have `listener` called once, before the next kernel is compiled. Loading one from disk is not that."""
    _listeners[:] = [listener]


def announce() -> None:
    while _listeners:
        _listeners.pop()()


def seconds_compiling() -> float:
    """How long this thread has waited for the compiler and its cache."""
    return _waited.seconds


@contextmanager
def counted_as_compiling() -> Iterator[None]:
    """The garbage collector rests meanwhile: it would take a quarter of the time, and free little."""
    start, before, was_collecting = monotonic(), _waited.seconds, gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_collecting:
            gc.enable()
        _waited.seconds = before + monotonic() - start
