"""Which input records the first release answered. They are read under contract 1 for good.

That release refuses all that contract 2 adds. Were such a record accepted in a rebuild, it would buy what
nobody was told of. So later versions put CONTRACT_HEADER on their answers, and the worker that takes a
partition over works out the offsets that were answered without it. It notes them in RELEASED_HEADER on the
`networks` topic, which never expires.
"""

import re
from bisect import bisect_left
from collections.abc import Iterable, Set

from stream_sndp._events import CONTRACT
from stream_sndp._kafka.records import Record

CONTRACT_HEADER = "sndp-contract"
RELEASED_HEADER = "sndp-released"
_SPANS = re.compile(rb"(\d{1,5})((?::\d{1,19}-\d{1,19})+)")

# Each span is a first offset, and the offset after its last. They are in order, and do not touch.
Spans = tuple[tuple[int, int], ...]


def contract_at(released: Spans, offset: int) -> int:
    for start, stop in released:
        if start <= offset < stop:
            return 1
    return CONTRACT


def released_header(partition: int, released: Spans) -> tuple[str, bytes]:
    return RELEASED_HEADER, b"%d%b" % (partition, b"".join(b":%d-%d" % span for span in released))


def noted_spans(record: Record, partition: int) -> Spans:
    found = _SPANS.fullmatch(dict(record.headers).get(RELEASED_HEADER) or b"")
    if found is None or int(found[1]) != partition:
        return ()
    return tuple((int(start), int(stop)) for start, stop in re.findall(rb"(\d+)-(\d+)", found[2]))


def released_spans(noted: Iterable[tuple[int, int]], by_release: Set[int], by_later: Set[int]) -> Spans:
    """Add to the noted spans what the offsets that each version is seen to have answered imply.

    A record may have no answer, or an expired one. So the release's turn is taken to begin right after the
    last record that a later version is seen to have answered. That moves no accepted addition under
    contract 1: the release is locked out before the first one takes effect.
    """
    known, later = joined(noted), sorted(by_later)
    turns: dict[int, int] = {}
    for offset in by_release - by_later:
        if contract_at(known, offset) == CONTRACT:
            before = bisect_left(later, offset)
            start = later[before - 1] + 1 if before else 0
            turns[start] = max(turns.get(start, 0), offset + 1)
    return joined([*known, *turns.items()])


def joined(spans: Iterable[tuple[int, int]]) -> Spans:
    result: list[tuple[int, int]] = []
    for start, stop in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1] = result[-1][0], max(result[-1][1], stop)
        else:
            result.append((start, stop))
    return tuple(result)
