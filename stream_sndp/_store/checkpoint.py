"""Places in one partition of the input topic."""

from collections.abc import Sequence
from hashlib import blake2b
from typing import Protocol

import msgspec


class Record(Protocol):
    """What the worker reads of a Kafka record."""

    offset: int
    timestamp: int
    value: bytes | None
    headers: Sequence[tuple[str, bytes]]


class Checkpoint(msgspec.Struct, frozen=True):
    """All that is needed to read on from `offset`."""

    offset: int = 0
    # For each other partition, the offset of the last stray event that came from it.
    forwarded: dict[int, int] = {}
    # Of the record before `offset`. It tells this topic from another of the same name.
    fingerprint: str = ""


class SetAside(msgspec.Struct, frozen=True):
    """A network that is not being served: why, and where its first unanswered event is."""

    reason: str
    position: Checkpoint


def fingerprint(record: Record) -> str:
    return blake2b(b"%d:%b" % (record.timestamp, record.value or b""), digest_size=8).hexdigest()
