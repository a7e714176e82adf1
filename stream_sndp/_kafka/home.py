"""Which copy of an event counts, when producers do not agree on its partition.

A worker forwards a stray event to its network's home partition, and does so again after a crash or a
rebuild. Ids alone would not absorb those repeats: a rejected arrival would be judged afresh.
"""

import re
from collections.abc import Mapping, Sequence

from stream_sndp._kafka.topics import home_partition

FORWARDED_FROM = "sndp-forwarded-from"
_PLACE = re.compile(rb"(\d{1,4}):(\d{1,18})")


def source_of(partition: int, offset: int) -> str:
    """The `source` of a rejection."""
    return f"partition {partition} offset {offset}"


def answer_partition(network: str | None, input_partition: int, width: int) -> int:
    """Where an answer goes, on a topic whose networks are spread over `width` partitions."""
    return input_partition % width if network is None else home_partition(network, width)


def widths_note(widths: Sequence[int]) -> str:
    """Goes with the group's offset, and tells clients where that partition's answers are."""
    return "widths " + " ".join(map(str, widths))


def read_widths(note: str | None) -> tuple[int, ...] | None:
    found = re.fullmatch(r"widths((?: [1-9]\d{0,8}){4})", note or "")
    return tuple(map(int, found[1].split())) if found else None


def forwarded_header(partition: int, offset: int) -> tuple[str, bytes]:
    return FORWARDED_FROM, b"%d:%d" % (partition, offset)


class HomeFilter:
    """Tells the events that count on one partition. Feed it every record, in order."""

    def __init__(self, partition: int, partitions: int, forwarded: Mapping[int, int] | None = None) -> None:
        self._partition = partition
        self._partitions = partitions
        # The last offset forwarded from each partition. It is replaced, never changed, so it can be kept.
        self.forwarded = dict(forwarded or {})

    def is_stray(self, network: str | None) -> bool:
        return network is not None and home_partition(network, self._partitions) != self._partition

    def counts(self, network: str | None, headers: Sequence[tuple[str, bytes | None]]) -> bool:
        if self.is_stray(network):
            return False
        for name, value in headers:
            if name == FORWARDED_FROM and (place := _PLACE.fullmatch(value or b"")):
                partition, offset = map(int, place.groups())
                if offset <= self.forwarded.get(partition, -1):
                    return False
                self.forwarded = {**self.forwarded, partition: offset}
        return True
