"""The stored state of one network: a map from field names to MessagePack records.

    network          Definition: written when the network opens, and again by an upgrade
    1, 2, ...        Step: one for each arrival, repair or `modify`, named by its seq
    log:0, log:1...  Record: an update, a cancellation, a settlement or an upgrade
    forecast         StoredForecast: the one in force
    seen:<digest>    empty: an accepted event or part, so that a repeat is known
    uploads          the keys of unfinished uploads, oldest first
    part:<key>:<n>   Part: one piece of an unfinished upload
    closed           the digests that were seen. A closed network keeps only digests and its format

Format 2 adds the records, and the fields that have defaults. Format 3 adds:

    snapshot         Snapshot: the present as of some step and record. A restore goes on from there
    digests:<n>      StoredDigests: what a snapshot keeps of past events, in place of their `seen` fields
    past:...         a page of steps or records, in place of their fields. Only reads of history need it

A network is written in the earliest format that can hold it, so that the release of that format can take
it back. Arrays are little-endian bytes.
"""

from collections.abc import Callable, Sequence
from typing import Any

import msgspec
from msgspec import Struct
from msgspec.structs import astuple

from stream_sndp._errors import SndpError
from stream_sndp._graph.packing import pack_array as pack_array
from stream_sndp._graph.packing import unpack_array as unpack_array
from stream_sndp._routing.orders import Order, Requirements

STATE_FORMAT = 3
PAST = "past:"

Changes = dict[str, bytes | None]


class StateError(SndpError):
    """Stored state that this version cannot open."""


class NewerStateError(StateError):
    """Stored state that a newer version wrote."""


class Header(Struct, frozen=True, omit_defaults=True):
    """A network's settings, with the defaults filled in."""

    policy: str
    revision: int
    seed: int
    k_max: int | None
    root: str | None
    metric: str | None
    invest: int | None = None  # in micros


class StoredRisks(Struct, frozen=True):
    """`names` are the risks that are new. Each of `edges` has the next `counts` of `ids` as its risks."""

    names: list[str]
    edges: bytes
    counts: bytes
    ids: bytes


class StoredOffers(Struct, frozen=True):
    """Each of `edges` has its `capacity`, and the next `counts` pairs of capacity and cost in `modules`.

    A capacity or count of -1 leaves what the edge had.
    """

    edges: bytes
    capacity: bytes
    counts: bytes
    modules: bytes


class StoredTopology(Struct, frozen=True, omit_defaults=True):
    """The nodes and edges of a network, or those that an update adds.

    A complete metric network has only its nodes here; its edges follow from them. `risks`, `courses` and
    `offers` may be those of any edge.
    """

    node_ids: list[str]
    nodes: bytes
    edge_ids: list[str]
    ends: bytes
    list_price: bytes
    owned: bytes
    length: bytes | None = None
    risks: StoredRisks | None = None
    courses: dict[int, bytes] = {}
    offers: StoredOffers | None = None


class Versioned(Struct):
    format: int


class Definition(Versioned):
    header: Header
    topology: StoredTopology
    groundwork: dict[str, bytes]


class Step(Struct, array_like=True, gc=False):
    """Revision 1 ends at `meta`, and revision 2 at `unguarded`. `cause` is the id of an update or a `modify`.

    `prices` are those of the edges. Each of `modules` is an edge, a capacity, a cost and a count.
    """

    seq: int
    id: str
    s: int
    t: int
    k: int
    edges: Sequence[int]
    rounds: Sequence[int]
    memo: Sequence[Sequence[int]]
    meta: Any
    routes: bytes = b""
    lengths: list[int] = []
    shared_nodes: list[int] = []
    shared_risks: list[int] = []
    least: int | None = None
    requirements: Requirements | None = None
    max_cost: int | None = None
    cause: str | None = None
    unproven: bool = False
    unguarded: bool = False
    total: int | None = None
    prices: Sequence[int] = ()
    modules: Sequence[Sequence[int]] = ()
    bandwidth: int | None = None
    ends: tuple[int, ...] = ()
    end_diverse: bool = False
    ties: tuple[str, ...] = ()
    working: int | None = None
    dearer_by_guard: bool = False
    is_modify: bool = False

    @property
    def order(self) -> Order:
        return Order(
            self.s, self.t, self.k, self.requirements, self.bandwidth, self.ends, self.end_diverse, self.ties
        )


_FIELDS_OF_REVISION_1 = Step.__struct_fields__.index("routes")
_USUAL_FIELDS = Step.__struct_fields__.index("requirements")
_FIELDS_OF_REVISION_2 = Step.__struct_fields__.index("total")
_UNUSUAL_DEFAULTS = None, None, None, False, False


class _Record(Struct, tag=True, omit_defaults=True):
    after_seq: int


class Parts(Struct, frozen=True, array_like=True):
    edges: list[int]
    nodes: list[int]
    risks: list[int]


class Amendment(_Record, tag="update"):
    """An update by index. An edge that has `returned` starts afresh, and gets its values as any other does.

    The rest is what its repairs found. They name demands by their first seq. `resume_at` is the degraded one
    for which the work ran out.
    """

    id: str
    added: StoredTopology
    prices: dict[int, int] = {}
    lengths: dict[int, int] = {}
    owned: list[int] = []
    removed: list[int] = []
    degraded: list[int] = []
    leaning: list[int] = []
    returned: list[int] = []
    released: list[int] = []
    down: Parts | None = None
    up: Parts | None = None
    resume_at: int = 0

    @property
    def changes_terrain(self) -> bool:
        """Whether it is more than news of outages and capacity."""
        added, of_edges = self.added, (self.prices, self.lengths, self.owned, self.removed, self.released)
        return bool(added.node_ids or added.edge_ids or added.risks or any(of_edges))


class Cancellation(_Record, tag="cancel"):
    id: str


class Settlement(_Record, tag="settle"):
    id: str
    term: int | None = None


class Upgrading(_Record, tag="upgrade"):
    """With the routes that were published so far, which revision 1 did not store."""

    revision: int
    invest: int
    routes: list[bytes]


Record = Amendment | Cancellation | Settlement | Upgrading


class StoredForecast(Struct, omit_defaults=True):
    pairs: bytes
    chance: bytes
    since_seq: int
    bandwidth: bytes | None = None
    loads: bytes | None = None


class StoredDigests(Struct, array_like=True):
    events: bytes
    ids: bytes = b""
    demands: bytes = b""


class Part(Struct, array_like=True):
    """`sizes` are the lengths of the part's lists, and `event` is its JSON."""

    sizes: list[int]
    digest: str
    event: bytes


pack = msgspec.msgpack.Encoder().encode
pack_canonical = msgspec.msgpack.Encoder(order="sorted").encode
unpack_step = msgspec.msgpack.Decoder(Step).decode
unpack_record: Callable[[bytes], Record] = msgspec.msgpack.Decoder(Record).decode


def pack_step(step: Step) -> bytes:
    """Before revision 3, without the last fields where they have their defaults."""
    if step.total is not None:
        return pack(step)
    fields = astuple(step)[:_FIELDS_OF_REVISION_2]
    if not step.routes:
        return pack(fields[:_FIELDS_OF_REVISION_1])
    return pack(fields[:_USUAL_FIELDS] if fields[_USUAL_FIELDS:] == _UNUSUAL_DEFAULTS else fields)
