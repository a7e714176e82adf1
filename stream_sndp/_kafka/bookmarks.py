"""A place in one partition of the input topic, and what is known of the partition there.

Redis and the checkpoints both hold these. A release that commits keeps only the fields that it knows.
"""

from typing import NamedTuple, Self

import msgspec
from msgspec.structs import replace

from stream_sndp._events import CONTRACT
from stream_sndp._kafka.released import Released, Spans


class Output(msgspec.Struct, frozen=True, array_like=True):
    """Where one input partition's answers go on one topic, and how far they have come."""

    # Networks are spread over this many partitions, however many the topic gains.
    width: int
    # For each partition, the offset of the last answer there and that answer's checksum.
    last: dict[int, tuple[int, int]] = {}


class Filled(NamedTuple):
    """The offsets of the `demands` topic that hold every demand of the partition, as it is now."""

    start: int
    stop: int


class Notes(msgspec.Struct, frozen=True, omit_defaults=True):
    """What is known of a whole partition, as of one commit. The first release stores none."""

    released: Spans = ()
    # None if the second release stored these notes.
    released_2: Spans | None = None
    # Something has taken effect that contract 1, or 2, does not accept. That locks its release out for good.
    has_additions: bool = False
    has_additions_3: bool = False
    # In the order of `Topics.answers`. Empty until a worker has looked at those topics.
    outputs: tuple[Output, ...] = ()
    # Events before this offset may have been answered from a state that was lost.
    answered: int = 0
    demands: Filled | None = None
    # Some network's answers begin after a checkpoint, although their topic has lost nothing.
    is_resumed: bool = False
    # Sums over the partition's networks.
    upload_bytes: int = 0
    degraded: int = 0
    impaired: int = 0
    cut_off: int = 0
    down: int = 0

    @property
    def spans(self) -> Released:
        return Released(self.released, self.released_2 or ())

    @property
    def oldest_contract(self) -> int:
        """Of the releases that may still take the partition."""
        return 3 if self.has_additions_3 else 2 if self.has_additions else 1

    def with_spans(self, spans: Released) -> Self:
        return replace(self, released=spans.first, released_2=spans.second)


class Bookmark(msgspec.Struct, frozen=True, omit_defaults=True):
    """All that is needed to read on from `offset`."""

    offset: int = 0
    # For each other partition, the offset of the last stray event that came from it.
    forwarded: dict[int, int] = {}
    # Of the record before `offset`. It tells this topic from another of the same name.
    fingerprint: str = ""
    notes: Notes | None = None

    @property
    def contract(self) -> int:
        """Of the version that stored it."""
        return 1 if self.notes is None else 2 if self.notes.released_2 is None else CONTRACT
