"""What is read of a Kafka record, and the headers that say which event an answer belongs to."""

from collections.abc import Sequence
from hashlib import blake2b
from typing import Any, NamedTuple, Protocol

from stream_sndp._errors import SndpError

# On every answer, as partition:offset:index: its event, and its place among that event's answers.
ORIGIN_HEADER = "sndp-origin"


class Record(Protocol):
    offset: int
    timestamp: int
    value: bytes | None
    headers: Sequence[tuple[str, bytes]]


def fingerprint(record: Record) -> str:
    return blake2b(b"%d:%b" % (record.timestamp, record.value or b""), digest_size=8).hexdigest()


class Origin(NamedTuple):
    """The input record that caused an answer, and the answer's place among those of that record."""

    partition: int
    offset: int
    place: int


def read_origin(record: Record) -> Origin | None:
    """None if no worker wrote the record."""
    try:
        return Origin(*map(int, dict(record.headers)[ORIGIN_HEADER].split(b":")))
    except (KeyError, ValueError, TypeError, AttributeError):
        return None


def origin_of(record: Any) -> Origin:
    if (origin := read_origin(record)) is None:
        raise SndpError(
            f"The record at offset {record.offset} of {record.topic}, partition {record.partition}, "
            "was not written by a worker. Only workers may write to the answer topics."
        )
    return origin
