"""Answers from an earlier run or from the service, to hold a replay against."""

import os
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from operator import eq
from typing import Any, cast, get_args

from stream_sndp._engine.revisions import revisions_of
from stream_sndp._errors import InputError
from stream_sndp._events import (
    Answer,
    NetworkOpened,
    PolicyName,
    Rejection,
    Statement,
    Unreadable,
    decode_answer,
    encode,
)
from stream_sndp._logs.reading import read_log
from stream_sndp._logs.streams import FilePath, file_label
from stream_sndp._replay.errors import ReplayError
from stream_sndp._wording import shorten

Answers = FilePath | Iterable[Answer | Mapping[str, Any]]


class StoredAnswers:
    """Order counts within one network and one kind of answer, as it does on the topics."""

    def __init__(self, answers: Answers) -> None:
        self.revisions: dict[str, int] = {}  # where an opening would get a newer one today
        self.policies: dict[str, str] = {}
        self.has_invalid_events = False
        self._queues: defaultdict[tuple[object, ...], deque[Answer]] = defaultdict(deque)
        delivered: set[bytes] = set()
        for answer in _read(answers):
            # Delivery is at least once. Without a source, a second equal rejection may be a new one.
            if not isinstance(answer, Rejection) or answer.source:
                if (encoded := encode(answer, "json")) in delivered:
                    continue
                delivered.add(encoded)
            self._queues[_stream_of(answer)].append(answer)
            if isinstance(answer, NetworkOpened):
                self.policies.setdefault(answer.network, answer.policy)
                if answer.revision < max(
                    revisions_of(answer.policy) if answer.policy in get_args(PolicyName) else [0]
                ):
                    self.revisions.setdefault(answer.network, answer.revision)
            self.has_invalid_events |= isinstance(answer, Rejection) and answer.code == "invalid_event"

    def coming_rejections(self, network: str) -> Iterator[Rejection]:
        """Those that have not been matched yet, in order."""
        return cast(Iterator[Rejection], iter(self._queues[network, Rejection]))

    def rejects_next(self, events: list[Unreadable], among: int = 1) -> bool:
        """Whether the rejections of these entries of one record are among the next of their network."""
        coming = cast(Iterable[Rejection], self._queues[_stream_of(events[0].rejection(""))])
        found = {(each.id, each.message) for each in islice(coming, among)}
        return all((event.id, event.message) in found for event in events)

    def match(self, answer: Answer) -> None:
        """Take the stored answer that should equal this one."""
        queue = self._queues[_stream_of(answer)]
        if not queue:
            raise ReplayError(f"the stored answers lack its {_describe(answer)}")
        stored = queue.popleft()
        for field in answer.__struct_fields__:
            ours, theirs = getattr(answer, field), getattr(stored, field)
            if field != "source" and not (_is_same if field == "meta" else eq)(ours, theirs):
                raise ReplayError(f"its {_describe(answer)} differs in {_difference(field, ours, theirs)}")

    def finish(self) -> None:
        for queue in self._queues.values():
            if queue:
                whose = f"of the network {queue[0].network} " if queue[0].network else ""
                raise ReplayError(f"the stored {_describe(queue[0])} {whose}answers no event of the log")


def _stream_of(answer: Answer) -> tuple[object, ...]:
    if isinstance(answer, Rejection) and answer.network is None:
        return None, answer.id, answer.message  # these come from any partition, in no order
    return answer.network, type(answer)


def _is_same(ours: Any, theirs: Any) -> bool:
    """Equal as JSON values. To Python, 1 and true are equal too."""
    if ours != theirs:
        return False
    if isinstance(ours, dict):
        return all(_is_same(item, theirs[key]) for key, item in ours.items())
    if isinstance(ours, list):
        return all(map(_is_same, ours, theirs))
    return isinstance(ours, bool) == isinstance(theirs, bool)


def _describe(answer: Answer) -> str:
    kind = answer.__struct_config__.tag
    if isinstance(answer, Rejection):
        return f"{kind} ({answer.code})"
    if isinstance(answer, Statement):
        return f"{kind} ({answer.demand} in {answer.settlement})"
    if hasattr(answer, "seq"):
        return f"{kind} (seq {answer.seq})"
    name = getattr(answer, "id", None)
    return f"{kind} ({name})" if name else f"{kind}"


def _difference(field: str, ours: object, theirs: object) -> str:
    if isinstance(ours, list) and isinstance(theirs, list):
        for position, (our_item, their_item) in enumerate(zip(ours, theirs, strict=False)):
            if not _is_same(our_item, their_item):
                return _difference(f"{field}[{position}]", our_item, their_item)
    replayed, stored = (shorten(encode(value, "json").decode()) for value in (ours, theirs))
    return f"`{field}`: replayed {replayed}, stored {stored}"


def _read(answers: Answers) -> Iterator[Answer]:
    if isinstance(answers, str | os.PathLike):
        entries: Iterable[tuple[str, Any]] = (
            (f"{file_label(answers)}: {source}", payload) for source, payload in read_log(answers)
        )
    else:
        entries = ((f"stored answer {number}", answer) for number, answer in enumerate(answers, 1))
    for place, entry in entries:
        try:
            # Through JSON, so that an amount is the same whether it came as a float or as a Decimal.
            plain = dict(entry) if isinstance(entry, Mapping) else entry
            yield decode_answer(entry if isinstance(entry, bytes) else encode(plain, "json"))
        except (InputError, TypeError, ValueError) as error:
            raise InputError(f"{place}: {error}") from None
