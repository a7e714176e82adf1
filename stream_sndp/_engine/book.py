"""A network's history: its steps and records. No decision of revision 3 reads it."""

from array import array
from collections.abc import Callable, Iterator, Mapping
from functools import lru_cache

import msgspec

from stream_sndp._engine.stored import (
    PAST,
    Changes,
    Record,
    StateError,
    Step,
    pack,
    unpack_record,
    unpack_step,
)
from stream_sndp._engine.topology import Topology

PAGE_SIZE = 64
_BYTES_PER_ENTRY = 45
_unpack_page = msgspec.msgpack.Decoder(list[bytes]).decode


class Past:
    """The `past:` fields: kept in memory, or else fetched by `read` when asked for."""

    def __init__(
        self, fields: Mapping[str, bytes] = {}, read: Callable[[str], bytes] | None = None, keeps: bool = True
    ) -> None:
        self.read, self.keeps = read, keeps
        self._kept = {field: data for field, data in fields.items() if keeps and field.startswith(PAST)}
        self.size_bytes = sum(map(len, self._kept.values()))

    def write(self, field: str, data: bytes, changes: Changes) -> None:
        changes[field] = data
        if self.keeps:
            self._kept[field] = data
            self.size_bytes += len(data)

    def __getitem__(self, field: str) -> bytes:
        if field in self._kept:
            return self._kept[field]
        if self.read is None:
            raise StateError(f"the network's history is needed, and `{field}` was not loaded")
        return self.read(field)


class Shelf:
    """Packed entries in order. The first `paged` are in pages of the past, and the rest have a field each."""

    def __init__(self, kind: str, field: Callable[[int], str], past: Past) -> None:
        self._kind, self.field, self._past = kind, field, past
        self.paged = self.loose_bytes = 0
        self.loose: list[bytes] = []
        self._page = lru_cache(maxsize=1)(lambda number: _unpack_page(past[self._page_field(number)]))

    def __len__(self) -> int:
        return self.paged + len(self.loose)

    def __getitem__(self, index: int) -> bytes:
        if index >= self.paged:
            return self.loose[index - self.paged]
        return self._page(index // PAGE_SIZE)[index % PAGE_SIZE]

    def __iter__(self) -> Iterator[bytes]:
        return map(self.__getitem__, range(len(self)))

    def append(self, packed: bytes) -> None:
        self.loose.append(packed)
        self.loose_bytes += len(packed) + _BYTES_PER_ENTRY

    def load(self, count: int, fields: Mapping[str, bytes]) -> list[bytes]:
        """Take the first `count` entries as read. Returns the stored ones after them."""
        self.paged = count - count % PAGE_SIZE
        for index in range(self.paged, count):
            self.append(fields[self.field(index)])
        later: list[bytes] = []
        while (packed := fields.get(self.field(count + len(later)))) is not None:
            later.append(packed)
        return later

    def share(self, other: "Shelf") -> None:
        self.paged, self.loose, self.loose_bytes = other.paged, other.loose.copy(), other.loose_bytes

    def fill_pages(self, changes: Changes) -> None:
        count = len(self.loose) - len(self.loose) % PAGE_SIZE
        for start in range(0, count, PAGE_SIZE):
            page = pack(self.loose[start : start + PAGE_SIZE])
            self._past.write(self._page_field((self.paged + start) // PAGE_SIZE), page, changes)
        changes |= dict.fromkeys(map(self.field, range(self.paged, self.paged + count)))
        self.paged, self.loose = self.paged + count, self.loose[count:]
        self.loose_bytes = sum(map(len, self.loose)) + _BYTES_PER_ENTRY * len(self.loose)

    def fields(self) -> Iterator[str]:
        yield from map(self._page_field, range(self.paged // PAGE_SIZE))
        yield from map(self.field, range(self.paged, len(self)))

    def _page_field(self, number: int) -> str:
        return f"{PAST}{self._kind}:{number}"


class Book:
    def __init__(self, topology: Topology, past: Past) -> None:
        self.topology, self.past = topology, past
        self.packed_steps = Shelf("steps", lambda index: str(index + 1), past)
        self.packed_records = Shelf("log", "log:{}".format, past)
        self._totals = array("q", [0])
        self._accepted: dict[str, int] = {}

    @property
    def seq(self) -> int:
        return len(self.packed_steps)

    @property
    def loose_bytes(self) -> int:
        return self.packed_steps.loose_bytes + self.packed_records.loose_bytes

    @property
    def size_bytes(self) -> int:
        return self.loose_bytes + self.past.size_bytes + 8 * len(self._totals) + 120 * len(self._accepted)

    def step(self, seq: int) -> Step:
        return unpack_step(self.packed_steps[seq - 1])

    def steps(self, after_seq: int = 0) -> Iterator[Step]:
        return map(self.step, range(after_seq + 1, self.seq + 1))

    def records(self) -> Iterator[Record]:
        return map(unpack_record, self.packed_records)

    @property
    def totals(self) -> "array[int]":
        """The spend after each seq, from 0. It reads all steps, once."""
        self._catch_up()
        return self._totals

    @property
    def accepted(self) -> dict[str, int]:
        """The seq that accepted each demand, whatever its state. It reads all steps, once."""
        self._catch_up()
        return self._accepted

    def forget_totals(self) -> None:
        """Free the memory of `totals` and `accepted`."""
        self._totals, self._accepted = array("q", [0]), {}

    def total_before(self, step: Step) -> int:
        """For `answers`, which needs it only where the step has no total."""
        return self.totals[step.seq - 1] if step.total is None else 0

    def _catch_up(self) -> None:
        totals, cost = self._totals, self.topology.cost.item
        for step in self.steps(len(totals) - 1):
            totals.append(totals[-1] + sum(map(cost, step.edges)) if step.total is None else step.total)
            self._accepted.setdefault(step.id, step.seq)
