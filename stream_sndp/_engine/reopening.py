"""Whether a `network` event is the same file or graph again, though another release may have read it."""

from itertools import count

import numpy as np
from msgspec.structs import replace

from stream_sndp._engine.digests import Seen
from stream_sndp._engine.opening import checked_header, opening_topology
from stream_sndp._engine.refusal import Refusal
from stream_sndp._engine.stored import Definition, unpack_array
from stream_sndp._engine.uploads import content_digest
from stream_sndp._events import NetworkEvent, to_micros
from stream_sndp._events.contracts import added_edge_field, contract_of_upload

# Makes one number of an edge's ends and price. A collision only delays the refusal until the last part.
_MIX = np.array([1 << 44, 1 << 26, 1], np.int64)


def is_same_opening(event: NetworkEvent, stored: Definition, seen: Seen, contract: int) -> bool:
    """For a whole event within its limits. Lengths, risks and courses may be on one side only.

    From contract 3 on, so may the revision that the network opened with.
    """
    if contract < 3:
        return _knew_ground_later(stored, contract) and content_digest(event, as_first_contract=True) in seen
    if event.revision not in (None, stored.header.revision):
        return False
    spellings = replace(event, revision=None), replace(event, revision=stored.header.revision)
    if any(content_digest(each, is_bare) in seen for each in spellings for is_bare in (False, True)):
        return True
    return _has_ground(stored) and not _lists_ground(event) and _has_same_edges(spellings[1], stored)


def may_be_part_of_opening(event: NetworkEvent, stored: Definition, contract: int) -> bool:
    """Other fields make other parts, so only the whole can be compared."""
    if _knew_ground_later(stored, contract) and (
        1 < contract_of_upload(event.upload) <= contract or added_edge_field(event)
    ):
        return True
    if contract < 3:
        return False
    first, index = stored.topology, dict(zip(stored.topology.node_ids, count(), strict=False))
    listed = [
        (index.get(edge.u, -1), index.get(edge.v, -1), to_micros(edge.cost)) for edge in event.edges or ()
    ]
    known = np.column_stack(
        (unpack_array(first.ends, "i4").reshape(-1, 2), unpack_array(first.list_price, "i8"))
    )
    return bool(np.isin(np.array(listed, np.int64).reshape(-1, 3) @ _MIX, known @ _MIX).all())


def _has_ground(stored: Definition) -> bool:
    first = stored.topology
    return first.length is not None or bool(first.risks or first.courses)


def _lists_ground(event: NetworkEvent) -> bool:
    return any(edge.length is not None or edge.risks or edge.course for edge in event.edges or ())


def _knew_ground_later(stored: Definition, contract: int) -> bool:
    """Whether it opened as the first release opened networks, and is opened again by a later one."""
    return contract > 1 and stored.header.revision == 1 and not _has_ground(stored)


def _has_same_edges(event: NetworkEvent, stored: Definition) -> bool:
    try:
        header, topology = checked_header(event, None, None), opening_topology(event, {})
    except Refusal:
        return False
    bare = replace(stored.topology, length=None, risks=None, courses={})
    return header == stored.header and replace(topology, risks=None) == bare
