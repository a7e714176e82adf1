"""What Redis keeps about events that could not be answered."""

import msgspec

from stream_sndp._kafka.bookmarks import Bookmark


class SetAside(msgspec.Struct, frozen=True, omit_defaults=True):
    """A network that is not being served: why, and where its first unanswered event is."""

    reason: str
    position: Bookmark
    # Its event stops workers, so it is tried again only when an operator asks.
    held: bool = False


class Attempt(msgspec.Struct, frozen=True):
    """Deciding began on the records from `start` to before `stop`, `count` times, and did not end."""

    start: int
    stop: int
    count: int
