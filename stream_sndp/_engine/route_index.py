"""The routes that demands were last given, and which demands an edge carries."""

from array import array
from collections.abc import Sequence

import numpy as np

from stream_sndp._graph import Indices, Micros, inner_kernel, padded
from stream_sndp._routing.orders import Routes

_SHORT_END, _LONG_END = 2**16 - 1, b"\xff" * 4
_MOST_PENDING = 256


def pack_routes(routes: Routes, edge_count: int) -> bytes:
    """Two bytes an edge where that is enough. The last end mark tells the width."""
    return routes.astype("<u2" if edge_count <= _SHORT_END else "<i4").tobytes()


def unpack_routes(packed: bytes) -> Routes:
    return _numbered_from_one(packed) - 1


def _numbered_from_one(packed: bytes) -> Indices:
    """An end mark becomes 0."""
    return np.asarray(np.frombuffer(packed, "<i4" if packed.endswith(_LONG_END) else "<u2") + 1, np.int32)


class RouteIndex:
    """Routes by seq, end to end in one array. Whether an edge is in use is known without looking at them."""

    def __init__(self) -> None:
        self._edges = bytearray()  # int32, numbered from 1; 0 is an end mark or a released edge
        self._ends = array("q", [0])  # by seq
        self._uses = np.zeros(1, np.int32)
        self._pending: list[bytes] = []
        self._released: list[int] = []

    @property
    def size_bytes(self) -> int:
        return len(self._edges) + 8 * len(self._ends) + self._uses.nbytes

    def append(self, packed: bytes) -> None:
        """The routes of the next seq. They are indexed many at a time."""
        self._pending.append(packed)
        if len(self._pending) == _MOST_PENDING:
            self._index_pending()

    def flush(self) -> None:
        """Must be called before the width of packed routes changes."""
        if self._pending:
            self._index_pending()
        if self._released:
            edges, ends = np.frombuffer(self._edges, np.int32), np.frombuffer(self._ends, np.int64)
            _erase(edges, ends, np.array(self._released), self._uses)
            self._released = []

    def _index_pending(self) -> None:
        joined = b"".join(self._pending)
        edges = _numbered_from_one(joined)
        sizes = np.fromiter(map(len, self._pending), np.int64) // (len(joined) // len(edges))
        self._ends.frombytes((self._ends[-1] + np.cumsum(sizes)).tobytes())
        self._edges += edges.tobytes()
        uses = np.bincount(edges)
        self._uses = padded(self._uses, max(len(self._uses), len(uses)))
        self._uses[: len(uses)] += uses.astype(np.int32)
        self._pending = []

    def routes(self, seq: int) -> Routes:
        """Only end marks, once they are released."""
        self.flush()
        return np.frombuffer(self._edges, np.int32)[self._ends[seq - 1] : self._ends[seq]] - 1

    def release(self, seq: int) -> None:
        self._released.append(seq)

    def in_use(self, edges: Sequence[int]) -> list[int]:
        self.flush()
        return [edge for edge in edges if edge + 1 < len(self._uses) and self._uses[edge + 1]]

    def users(self, edges: Sequence[int]) -> list[int]:
        """The seqs whose routes have any of these edges."""
        if not (used := self.in_use(edges)):
            return []
        wanted = np.zeros(len(self._uses), np.bool_)
        wanted[np.add(used, 1)] = True
        places = np.flatnonzero(wanted[np.frombuffer(self._edges, np.int32)])
        seqs: list[int] = np.unique(
            np.searchsorted(np.frombuffer(self._ends, np.int64), places, "right")
        ).tolist()
        return seqs


@inner_kernel
def _erase(edges: Indices, ends: Micros, seqs: Micros, uses: Indices) -> None:
    for seq in seqs:
        for place in range(ends[seq - 1], ends[seq]):
            uses[edges[place]] -= 1
            edges[place] = 0
