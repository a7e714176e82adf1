"""The stored state of one network: a map from field names to MessagePack records.

    network          Definition: written when the network opens, and again by an upgrade
    1, 2, ...        Step: one for each accepted arrival or repair, named by its seq
    log:0, log:1...  Record: an update, a cancellation, a settlement or an upgrade
    forecast         StoredForecast: the one in force
    seen:<digest>    empty: an accepted event or part, so that a repeat is known
    uploads          the keys of unfinished uploads, oldest first
    part:<key>:<n>   Part: one piece of an unfinished upload
    closed           the digests that were seen. Beside it, a closed network keeps only its format

Format 2 adds the records, and the fields that have defaults. A network that needs none of that is still
written in format 1. Arrays are little-endian bytes.
"""

from collections.abc import Callable, Sequence
from typing import Any

import msgspec
import numpy as np
from msgspec import Struct
from msgspec.structs import astuple
from numpy.typing import ArrayLike, NDArray

from stream_sndp._errors import SndpError
from stream_sndp._routing.orders import Requirements

STATE_FORMAT = 2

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


class StoredTopology(Struct, frozen=True, omit_defaults=True):
    """The nodes and edges of a network, or those that an update adds.

    A complete metric network has only its nodes here; its edges follow from them. `risks` and `courses`
    may be those of any edge.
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


class Versioned(Struct):
    format: int


class Definition(Versioned):
    header: Header
    topology: StoredTopology
    groundwork: dict[str, bytes]


class Step(Struct, array_like=True, gc=False):
    """Revision 1 ends at `meta`. A repair has the id of its update in `cause`."""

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


_FIELDS_OF_REVISION_1 = Step.__struct_fields__.index("routes")
_USUAL_FIELDS = Step.__struct_fields__.index("requirements")
_UNUSUAL_DEFAULTS = None, None, None, False, False


class _Record(Struct, tag=True, omit_defaults=True):
    after_seq: int


class Amendment(_Record, tag="update"):
    """An update by index. The demands in `degraded` and `leaning` are named by their first seq."""

    id: str
    added: StoredTopology
    prices: dict[int, int] = {}
    lengths: dict[int, int] = {}
    owned: list[int] = []
    removed: list[int] = []
    degraded: list[int] = []
    leaning: list[int] = []


class Cancellation(_Record, tag="cancel"):
    id: str


class Settlement(_Record, tag="settle"):
    id: str


class Upgrading(_Record, tag="upgrade"):
    """With the routes that were published so far, which revision 1 did not store."""

    revision: int
    invest: int
    routes: list[bytes]


Record = Amendment | Cancellation | Settlement | Upgrading


class StoredForecast(Struct):
    pairs: bytes
    chance: bytes
    since_seq: int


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
    """Without the last fields where they have their defaults, as all have under revision 1."""
    fields = astuple(step)
    if not step.routes:
        return pack(fields[:_FIELDS_OF_REVISION_1])
    return pack(fields[:_USUAL_FIELDS] if fields[_USUAL_FIELDS:] == _UNUSUAL_DEFAULTS else fields)


def pack_array(values: ArrayLike, dtype: str) -> bytes:
    return np.asarray(values, f"<{dtype}").tobytes()


def unpack_array(data: bytes, dtype: str) -> NDArray[Any]:
    return np.frombuffer(data, f"<{dtype}").astype(dtype)
