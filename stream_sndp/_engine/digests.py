"""What memory keeps of the past: a short row for each id or event that must be known again."""

import hashlib
from bisect import bisect_left
from collections.abc import Iterable

import numpy as np

from stream_sndp._engine.stored import Changes

KEY_BYTES = 12
_MOST_UNINDEXED = 256


def key_of(text: str) -> bytes:
    return hashlib.blake2b(text.encode(), digest_size=KEY_BYTES).digest()


class Digests:
    """Rows of one width, each starting with its key. An index of their first bytes rules most keys out."""

    def __init__(self, width: int = KEY_BYTES, stored: Iterable[bytes] = ()) -> None:
        self._width, self.rows = width, bytearray().join(stored)
        self._stored = len(self.rows)
        self._index = memoryview(b"").cast("I")

    def __len__(self) -> int:
        return len(self.rows) // self._width

    @property
    def size_bytes(self) -> int:
        return len(self.rows) + self._index.nbytes

    def add(self, row: bytes) -> None:
        self.rows += row

    def find(self, key: bytes) -> bytes | None:
        if len(self) - len(self._index) > _MOST_UNINDEXED:
            self._extend_index()
        index, start = self._index, int.from_bytes(key[:4], "little")
        place = bisect_left(index, start)
        at = (0 if place < len(index) and index[place] == start else len(index) * self._width) - 1
        while (at := self.rows.find(key, at + 1)) >= 0:
            if at % self._width == 0:
                return bytes(self.rows[at : at + self._width])
        return None

    def take_unstored(self) -> bytes:
        first, self._stored = self._stored, len(self.rows)
        return bytes(self.rows[first:])

    def _extend_index(self) -> None:
        starts = np.frombuffer(self.rows, "<u4")[:: self._width // 4]
        new = np.sort(starts[len(self._index) :].astype(np.uint32))
        if len(self._index):
            old = np.frombuffer(self._index, np.uint32)
            new = np.insert(old, np.searchsorted(old, new), new)
        self._index = new.data.cast("B").cast("I")


class Seen:
    """The digests of accepted events. Each has a field of its own, until a snapshot moves it to `older`."""

    def __init__(self, recent: Iterable[str] = (), older: Iterable[bytes] = ()) -> None:
        self.recent, self.older = set(recent), Digests(stored=older)

    def __contains__(self, digest: str) -> bool:
        return digest in self.recent or bool(self.older and self.older.find(key_of(digest)))

    def add(self, digests: Iterable[str], changes: Changes) -> None:
        for digest in digests:
            self.recent.add(digest)
            changes[f"seen:{digest}"] = b""

    def take_unstored(self, changes: Changes) -> bytes:
        for digest in sorted(self.recent):
            self.older.add(key_of(digest))
            changes[f"seen:{digest}"] = None
        self.recent = set()
        return self.older.take_unstored()
