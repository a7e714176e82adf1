"""Which input records an earlier release answered. They are read under its contract for good.

A release refuses all that later contracts add. Were such a record accepted in a rebuild, it would buy what
nobody was told of. So answers name their contract in CONTRACT_HEADER, unless that is 1, and the worker that
takes a partition over works out the offsets that each release answered. It notes them in RELEASED_HEADERS on
the `networks` topic, which never expires.
"""

import re
from bisect import bisect_left
from collections.abc import Iterable, Mapping, Set
from typing import NamedTuple, Self

from stream_sndp._events import CONTRACT
from stream_sndp._kafka.records import Record

CONTRACT_HEADER = "sndp-contract"
RELEASED_HEADERS = "sndp-released", "sndp-released-2"
_SPANS = re.compile(rb"(\d{1,5})((?::\d{1,19}-\d{1,19})+)")

# Each span is a first offset, and the offset after its last. They are in order, and do not touch.
Spans = tuple[tuple[int, int], ...]


class Released(NamedTuple):
    """The offsets of one partition that are read under contracts 1 and 2. The earlier contract wins."""

    first: Spans = ()
    second: Spans = ()

    @classmethod
    def noted_in(cls, record: Record, partition: int) -> Self:
        headers = dict(record.headers)
        return cls(*(_read_spans(headers.get(name) or b"", partition) for name in RELEASED_HEADERS))

    def contract_at(self, offset: int) -> int:
        for contract, spans in enumerate(self, 1):
            for start, stop in spans:
                if start <= offset < stop:
                    return contract
        return CONTRACT

    def headers(self, partition: int) -> list[tuple[str, bytes]]:
        return [
            (name, b"%d%b" % (partition, b"".join(b":%d-%d" % span for span in spans)))
            for name, spans in zip(RELEASED_HEADERS, self, strict=True)
            if spans
        ]

    def joined(self, other: "Released") -> Self:
        return type(self)(*(_joined([*own, *more]) for own, more in zip(self, other, strict=True)))

    def with_turns(self, answered: Mapping[int, Set[int]], oldest: int = 1) -> Self:
        """Add what the offsets that are seen to be `answered` under each contract imply.

        A record may have no answer, or an expired one. So a release's turn is taken to begin right after the
        last record that a later version is seen to have answered. That moves no accepted addition under an
        earlier contract: a release is locked out before the first one takes effect. Those before `oldest`
        are known to be.
        """
        result = self
        for contract in range(oldest, CONTRACT):
            by_later = {offset for each, offsets in answered.items() if each > contract for offset in offsets}
            later, turns = sorted(by_later), dict[int, int]()
            for offset in answered.get(contract, set()) - by_later:
                if result.contract_at(offset) > contract:
                    before = bisect_left(later, offset)
                    start = later[before - 1] + 1 if before else 0
                    turns[start] = max(turns.get(start, 0), offset + 1)
            result = result.joined(only_under(contract, tuple(turns.items())))
        return result


def only_under(contract: int, spans: Spans) -> Released:
    return Released(*(spans if each == contract else () for each in (1, 2)))


def contract_of(answer: Record) -> int:
    named = dict(answer.headers).get(CONTRACT_HEADER) or b""
    return int(named) if named.isdigit() else 1


def _read_spans(header: bytes, partition: int) -> Spans:
    found = _SPANS.fullmatch(header)
    if found is None or int(found[1]) != partition:
        return ()
    return tuple((int(start), int(stop)) for start, stop in re.findall(rb"(\d+)-(\d+)", found[2]))


def _joined(spans: Iterable[tuple[int, int]]) -> Spans:
    result: list[tuple[int, int]] = []
    for start, stop in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1] = result[-1][0], max(result[-1][1], stop)
        else:
            result.append((start, stop))
    return tuple(result)
