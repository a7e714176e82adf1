"""From stored fields to a network, and the snapshots that keep that quick."""

from collections.abc import Mapping

import msgspec

from stream_sndp._engine.book import Past
from stream_sndp._engine.digests import Seen
from stream_sndp._engine.network import Network, unpack_snapshot
from stream_sndp._engine.stored import (
    STATE_FORMAT,
    Changes,
    Definition,
    NewerStateError,
    StoredDigests,
    StoredForecast,
    Versioned,
    pack,
)
from stream_sndp._online import POLICIES

_ADVICE = "A newer version wrote it; run that version or a later one"
# Taking up a step is slower than reading its bytes of a snapshot, so a snapshot is due before they are equal.
_SNAPSHOT_BYTES_PER_LOOSE_BYTE = 3
_LEAST_LOOSE_BYTES = 16_384
_BYTES_PER_SEEN = 100
_EDGES_PER_BYTE = 8
_unpack_digests = msgspec.msgpack.Decoder(StoredDigests).decode


class Snapshots:
    """When the next is due depends only on what is stored, and not on when the network was restored."""

    def __init__(self, size: int = 0, digest_fields: int = 0, covered_bytes: int = 0) -> None:
        self._size, self.digest_fields, self._covered_bytes = size, digest_fields, covered_bytes

    def write_if_due(self, network: Network, seen: Seen, changes: Changes) -> None:
        book, state = network.book, network.state
        since = (
            book.loose_bytes - self._covered_bytes + _BYTES_PER_SEEN * len(seen.recent) - _LEAST_LOOSE_BYTES
        )
        excess = since * _SNAPSHOT_BYTES_PER_LOOSE_BYTE - self._size
        if excess < 0 or excess < network.topology.edge_count // _EDGES_PER_BYTE:
            return
        book.packed_steps.fill_pages(changes)
        book.packed_records.fill_pages(changes)
        new = seen.take_unstored(changes), state.used_ids.take_unstored(), state.roster.ended.take_unstored()
        if any(new):
            changes[f"digests:{self.digest_fields}"] = pack(StoredDigests(*new))
            self.digest_fields += 1
        changes["snapshot"] = packed = network.snapshot(self.digest_fields)
        self._size, self._covered_bytes = len(packed), book.loose_bytes


def stored_digests(fields: Mapping[str, bytes]) -> list[StoredDigests]:
    digests: list[StoredDigests] = []
    while (packed := fields.get(f"digests:{len(digests)}")) is not None:
        digests.append(_unpack_digests(packed))
    return digests


def restored_network(
    name: str, fields: Mapping[str, bytes], digests: list[StoredDigests], past: Past
) -> tuple[Network | None, Snapshots]:
    """None if none is open. Damage shows as a KeyError or the like."""
    step_count = sum(map(str.isdigit, fields))
    if "network" not in fields and not step_count and "snapshot" not in fields:
        return None, Snapshots()
    version = msgspec.msgpack.decode(fields["network"], type=Versioned).format
    if version > STATE_FORMAT:
        raise NewerStateError(
            f"the network {name!r} has state format {version}, beyond {STATE_FORMAT}. {_ADVICE}"
        )
    if "closed" in fields:
        return None, Snapshots()
    definition = msgspec.msgpack.decode(fields["network"], type=Definition)
    snapshot = unpack_snapshot(fields["snapshot"]) if "snapshot" in fields else None
    header = (snapshot or definition).header
    if header.revision not in POLICIES.get(header.policy, {}):
        raise NewerStateError(
            f"the network {name!r} uses revision {header.revision} of {header.policy}. {_ADVICE}"
        )
    if len(digests) != (snapshot.digest_fields if snapshot else 0):
        raise ValueError("its digests and its snapshot do not go together")
    network = Network(name, definition, None, past, snapshot, digests)
    book = network.book
    steps = book.packed_steps.load(snapshot.seq if snapshot else 0, fields)
    records = book.packed_records.load(snapshot.records if snapshot else 0, fields)
    snapshots = Snapshots(len(fields.get("snapshot", b"")), len(digests), book.loose_bytes)
    network.take_up(steps, records)
    record_count = sum(field.startswith("log:") for field in fields)
    if (len(book.packed_steps.loose), len(book.packed_records.loose)) != (step_count, record_count):
        raise ValueError("a step or a record is missing")
    if "forecast" in fields:
        network.take_forecast(msgspec.msgpack.decode(fields["forecast"], type=StoredForecast))
    return network, snapshots
