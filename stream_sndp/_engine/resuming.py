"""A ledger's stored fields as `checkpoint` events, which stand in a log for the events that were trimmed."""

import base64
import hashlib
import zlib
from collections.abc import Iterator, Mapping
from typing import Any

import msgspec

from stream_sndp._engine.refusal import invalid
from stream_sndp._engine.stored import Changes, pack_canonical
from stream_sndp._events import Checkpoint

_PART_CHARS = 600_000
_FIELD = "resume:"
_MAX_UNPACKED_BYTES = 1 << 31


def _digest(text: bytes) -> str:
    return hashlib.blake2b(text, digest_size=16).hexdigest()


def checkpoint_events(name: str, fields: Mapping[str, bytes]) -> Iterator[dict[str, Any]]:
    text = base64.b64encode(zlib.compress(pack_canonical(fields)))
    header, starts = (
        {"type": "checkpoint", "network": name, "digest": _digest(text)},
        range(0, len(text), _PART_CHARS),
    )
    for part, start in enumerate(starts, 1):
        yield header | {
            "part": part,
            "parts": len(starts),
            "data": text[start : start + _PART_CHARS].decode(),
        }


class Resuming:
    """The parts of a checkpoint that have come so far. Those of another checkpoint replace them."""

    def __init__(self, fields: Mapping[str, bytes]) -> None:
        self._parts = {field: value for field, value in fields.items() if field.startswith(_FIELD)}

    @property
    def size_bytes(self) -> int:
        return sum(map(len, self._parts.values()))

    def take(self, event: Checkpoint, changes: Changes) -> dict[str, bytes] | None:
        """The ledger's fields, once every part is there. They are then in `changes` too."""
        if not 1 <= event.part <= event.parts:
            raise invalid(f"`part`: {event.part} is not one of {event.parts} parts")
        stem = f"{_FIELD}{_digest(event.digest.encode())}:{event.parts}:"
        parts = {field: value for field, value in self._parts.items() if field.startswith(stem)}
        parts[field := f"{stem}{event.part}"] = event.data.encode()
        if len(parts) < event.parts:
            changes |= dict.fromkeys(sorted(self._parts.keys() - parts.keys()))
            if self._parts.get(field) != parts[field]:
                changes[field] = parts[field]
            self._parts = parts
            return None
        text = b"".join(parts[f"{stem}{number}"] for number in range(1, event.parts + 1))
        fields = _unpacked(text, event.digest) | {f"seen:{event.digest}": b""}
        self.forget(changes)
        changes |= fields
        return fields

    def forget(self, changes: Changes) -> None:
        changes |= dict.fromkeys(self._parts)
        self._parts = {}


def _unpacked(text: bytes, digest: str) -> dict[str, bytes]:
    damaged = invalid("`data`: the checkpoint is damaged; export it again")
    if _digest(text) != digest:
        raise damaged
    try:
        packed = zlib.decompressobj().decompress(base64.b64decode(text), _MAX_UNPACKED_BYTES)
        return msgspec.msgpack.decode(packed, type=dict[str, bytes])
    except (ValueError, zlib.error, msgspec.DecodeError):
        raise damaged from None
