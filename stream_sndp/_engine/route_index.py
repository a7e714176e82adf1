"""Routes as bytes, and which demands an edge carries."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from stream_sndp._graph import Flags, Indices, inner_kernel, kernel, padded
from stream_sndp._routing.orders import END, Routes

MOST_SHORT_EDGES, _LONG_END = 2**16 - 1, b"\xff" * 4
_SHORT, _LONG = np.dtype("<u2"), np.dtype("<i4")
_NONE = -1
_LEAST_WASTED_SLOTS = 64


def pack_routes(routes: Routes, edge_count: int) -> bytes:
    """Two bytes an edge where that is enough. The last end mark tells the width."""
    return routes.astype(_SHORT if edge_count <= MOST_SHORT_EDGES else _LONG).tobytes()


@inner_kernel
def write_short(routes: Routes, packed: NDArray[np.uint8]) -> None:
    """`pack_routes` for up to MOST_SHORT_EDGES."""
    for place in range(len(routes)):
        packed[2 * place], packed[2 * place + 1] = routes[place] & 255, (routes[place] >> 8) & 255


def unpack_routes(packed: bytes) -> Routes:
    if packed.endswith(_LONG_END):
        return np.frombuffer(packed, _LONG).astype(np.int32)
    return np.subtract(np.frombuffer(packed, _SHORT) + 1, 1, dtype=np.int32)


class RouteIndex:
    """For each edge, a linked list of the slots whose routes have it. A demand's new routes get a new slot.

    Routes wait until the index is next asked, and are then entered together.
    """

    def __init__(self, routes: dict[str, bytes]) -> None:
        self._waiting = routes
        self._slot_of: dict[str, int] = {}
        self._demands: list[str] = []  # by slot
        self._is_live: Flags = np.zeros(0, np.bool_)
        self._first: Indices = np.zeros(0, np.int32)  # by edge, from 1
        self._entries: Indices = np.zeros((0, 2), np.int32)  # a slot, and the edge's next entry
        self._entry_count = 0

    @property
    def size_bytes(self) -> int:
        return self._entries.nbytes + self._first.nbytes + 100 * len(self._demands)

    @property
    def is_wasteful(self) -> bool:
        return len(self._demands) > 2 * len(self._slot_of) + _LEAST_WASTED_SLOTS

    def put(self, demand: str, packed: bytes) -> None:
        """No bytes are no routes."""
        if (slot := self._slot_of.pop(demand, None)) is not None:
            self._is_live[slot] = False
        if packed:
            self._waiting[demand] = packed
        else:
            self._waiting.pop(demand, None)

    def users(self, edges: Sequence[int]) -> set[str]:
        """The demands whose routes have any of these edges."""
        slots = _live_slots(*self._lists(), np.array(edges, np.int32), False)
        return set(map(self._demands.__getitem__, slots))

    def unused(self, edges: Sequence[int]) -> list[int]:
        slots = _live_slots(*self._lists(), np.array(edges, np.int32), True)
        return [edge for edge, slot in zip(edges, slots, strict=True) if slot == _NONE]

    def _lists(self) -> tuple[Indices, Indices, Flags]:
        if waiting := self._waiting:
            each, first_slot = list(map(unpack_routes, waiting.values())), len(self._demands)
            edges, sizes = np.concatenate(each), np.fromiter(map(len, each), np.int32)
            self._slot_of.update(zip(waiting, range(first_slot, first_slot + len(each)), strict=True))
            self._demands += waiting
            self._make_room(int(edges.max()) + 1, self._entry_count + len(edges))
            self._is_live[first_slot : len(self._demands)] = True
            self._entry_count = _enter(
                self._first, self._entries, self._entry_count, edges, sizes, first_slot
            )
            self._waiting = {}
        return self._first, self._entries, self._is_live

    def _make_room(self, edge_count: int, entry_count: int) -> None:
        self._first = padded(self._first, max(edge_count, len(self._first)))
        if len(self._demands) > len(self._is_live):
            self._is_live = padded(self._is_live, 2 * len(self._demands))
        if entry_count > len(self._entries):
            self._entries = padded(self._entries.ravel(), 2 * (entry_count + entry_count // 2)).reshape(-1, 2)


@inner_kernel
def _enter(first: Indices, entries: Indices, count: int, edges: Routes, sizes: Indices, slot: int) -> int:
    start = 0
    for size in sizes:
        for edge in edges[start : start + size]:
            if edge != END:
                entries[count, 0], entries[count, 1] = slot, first[edge]
                count += 1
                first[edge] = count
        start, slot = start + int(size), slot + 1
    return count


@kernel
def _live_slots(
    first: Indices, entries: Indices, is_live: Flags, edges: Indices, one_each: bool
) -> list[int]:
    """With `one_each`, exactly one for each edge, or _NONE."""
    slots = [0 for _ in range(0)]
    for edge in edges:
        entry, found = first[edge] if edge < len(first) else 0, False
        while entry and not (found and one_each):
            if is_live[entries[entry - 1, 0]]:
                slots.append(int(entries[entry - 1, 0]))
                found = True
            entry = entries[entry - 1, 1]
        if one_each and not found:
            slots.append(_NONE)
    return slots
