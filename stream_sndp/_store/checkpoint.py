"""Places in one partition of the input topic, and what is stored with them."""

import msgspec

from stream_sndp._kafka.released import Spans


class Output(msgspec.Struct, frozen=True, array_like=True):
    """Where one input partition's answers go on one topic, and how far they have come."""

    # Networks are spread over this many partitions, however many the topic gains.
    width: int
    # For each partition, the offset of the last answer there and that answer's checksum.
    last: dict[int, tuple[int, int]] = {}


class Notes(msgspec.Struct, frozen=True, omit_defaults=True):
    """What is known of a whole partition, as of one commit. The first release stores none."""

    released: Spans = ()
    # Something has taken effect that only contract 2 accepts. That locks the release out for good.
    has_additions: bool = False
    # In the order of `Topics.answers`. Empty until a worker has looked at those topics.
    outputs: tuple[Output, ...] = ()
    upload_bytes: int = 0
    degraded: int = 0


class Checkpoint(msgspec.Struct, frozen=True, omit_defaults=True):
    """All that is needed to read on from `offset`."""

    offset: int = 0
    # For each other partition, the offset of the last stray event that came from it.
    forwarded: dict[int, int] = {}
    # Of the record before `offset`. It tells this topic from another of the same name.
    fingerprint: str = ""
    notes: Notes | None = None


class SetAside(msgspec.Struct, frozen=True, omit_defaults=True):
    """A network that is not being served: why, and where its first unanswered event is."""

    reason: str
    position: Checkpoint
    # Its event stops workers, so it is tried again only when an operator asks.
    held: bool = False


class Attempt(msgspec.Struct, frozen=True):
    """Deciding began on the records from `start` to before `stop`, `count` times, and did not end."""

    start: int
    stop: int
    count: int
