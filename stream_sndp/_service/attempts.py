"""Finds the event that kills or hangs one worker after another.

Such an event leaves no exception behind. So the first batches after a claim note in Redis which records
they are about to decide, and remove the note when they have. The next owner that finds a note takes those
records one at a time, and gives up on one that has been tried MAX_ATTEMPTS times.
"""

from collections.abc import Sequence

from stream_sndp._store.set_aside import Attempt

MAX_ATTEMPTS = 3
# The batch that the former owner died in was no longer than this.
_WATCHED_RECORDS = 2000
# Few enough to take one at a time, should the worker have died of something else.
_RECORDS_PER_NOTE = 200


class Attempts:
    """`starts` are the offsets at which the former owner may have been; nothing from `end` on was there."""

    def __init__(self, found: Attempt | None, starts: Sequence[int], end: int) -> None:
        self.found = found
        self._watched = [range(start, min(start + _WATCHED_RECORDS, end)) for start in starts]

    def plan(self, first: int, last: int) -> Attempt | None:
        """The note for a batch of the records at these offsets, if it needs one. It may cover fewer."""
        found = self.found
        if found and found.start <= first < found.stop:
            was_alone = found.stop == found.start + 1
            return Attempt(first, first + 1, found.count + 1 if was_alone else 2)
        if any(first in offsets for offsets in self._watched):
            stop = min(last + 1, first + _RECORDS_PER_NOTE)
            return Attempt(first, min(stop, found.start) if found and first < found.start else stop, 1)
        return None


def blame(attempt: Attempt | None, offset: int) -> Attempt:
    """The note for a record that is seen to hang. That takes long each time, so it gets one more attempt."""
    return Attempt(offset, offset + 1, max(MAX_ATTEMPTS - 1, attempt.count if attempt else 0))
