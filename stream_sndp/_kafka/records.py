"""What is read of a Kafka record, and the headers that say which event an answer belongs to."""

import re
import zlib
from collections.abc import Sequence
from hashlib import blake2b
from typing import Any, NamedTuple, Protocol

from stream_sndp._errors import SndpError

# On every answer, as partition:offset:index: its event, and its place among that event's answers.
ORIGIN_HEADER = "sndp-origin"
# On the answers of a network that may have begun from a checkpoint, and so above `seq` 1.
RESUMED_HEADER = "sndp-resumed"
# W3C Trace Context. A later version of `traceparent` may add fields.
_TRACEPARENT = re.compile(rb"[0-9a-f]{2}-[0-9a-f]{32}-[0-9a-f]{16}-[0-9a-f]{2}(-[!-~]{1,200})?")
_TRACESTATE = re.compile(rb"[ -~\t]{1,512}")

checksum = zlib.crc32


class Record(Protocol):
    offset: int
    timestamp: int
    value: bytes | None
    headers: Sequence[tuple[str, bytes]]


def fingerprint(record: Record) -> str:
    return blake2b(b"%d:%b" % (record.timestamp, record.value or b""), digest_size=8).hexdigest()


def trace_headers(record: Record) -> list[tuple[str, bytes]]:
    """Those that an event passes on to its answers: none that is ill-formed."""
    if not record.headers:
        return []
    headers = dict(record.headers)
    if not _TRACEPARENT.fullmatch(parent := headers.get("traceparent") or b""):
        return []
    state = headers.get("tracestate") or b""
    return [("traceparent", parent), *([("tracestate", state)] if _TRACESTATE.fullmatch(state) else [])]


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
