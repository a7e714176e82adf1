"""What the `networks` topic remembers when Redis has forgotten it.

Each `network_opened` names, in a header, the input record that caused it. So a rebuild can give a network
the policy revision it had, and can tell that the input topic is not the one that was answered.
"""

import re
from typing import NamedTuple

from stream_sndp._events import NetworkOpened, Undecodable, decode_answer
from stream_sndp._kafka.records import Record, fingerprint

_HEADER = "sndp-opened-by"
_ORIGIN = re.compile(rb"(\d{1,18}):([0-9a-f]+):([1-9]\d{0,8})")


class Opening(NamedTuple):
    answer: NetworkOpened
    offset: int
    fingerprint: str
    partitions: int


def opened_by_header(record: Record, partitions: int) -> tuple[str, bytes]:
    return _HEADER, f"{record.offset}:{fingerprint(record)}:{partitions}".encode()


def read_opening(record: Record) -> Opening | None:
    """The opening that a record of the `networks` topic tells of. None if no worker wrote the record."""
    origin = _ORIGIN.fullmatch(dict(record.headers).get(_HEADER) or b"")
    if origin is None:
        return None
    try:
        answer = decode_answer(record.value or b"")
    except Undecodable:
        return None
    if not isinstance(answer, NetworkOpened):
        return None
    return Opening(answer, int(origin[1]), origin[2].decode(), int(origin[3]))
