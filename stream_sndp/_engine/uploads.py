"""Networks, forecasts and updates that come in parts, and the digests by which a repeat is known."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

import msgspec
from msgspec import UNSET
from msgspec.structs import asdict, replace

from stream_sndp._engine.refusal import Refusal, refuse_excess
from stream_sndp._engine.revisions import DEFAULT_POLICY
from stream_sndp._engine.stored import Changes, Part, pack, pack_canonical
from stream_sndp._events import (
    Edge,
    EdgeChange,
    Forecast,
    Modify,
    Money,
    NetworkEvent,
    Settle,
    Update,
    decode_value,
    encode,
    limits,
    to_micros,
)
from stream_sndp._events.oversize import excess

Large = TypeVar("Large", NetworkEvent, Forecast, Update)
InParts = NetworkEvent | Forecast | Update

_LIST_LIMITS = {
    "nodes": limits.MAX_NODES,
    "edges": limits.MAX_EDGES,
    "demands": limits.MAX_FORECAST_PAIRS,
    "change": limits.MAX_EDGES,
    "remove": limits.MAX_EDGES,
    "release": limits.MAX_EDGES,
}
_LISTS_OF_FORMAT_1, _LISTS_OF_FORMAT_2 = 3, 5
_AMOUNTS = "max_length", "max_cost", "bandwidth"
_PART_FIELDS = ("part", "parts", "upload")


def content_digest(event: InParts | Settle | Modify, as_first_contract: bool = False) -> str:
    """Equal for the same content in either encoding. The event must be within its limits.

    `as_first_contract` leaves out the lengths, risks and courses of a network's edges.
    """
    if isinstance(event, Modify):
        given = {name: value for name, value in asdict(event).items() if value is not UNSET}
        if event.k is not UNSET:
            given["k"] = min(event.k, limits.MAX_K + 1)
        return _digest(given | {name: _bounded(given[name]) for name in _AMOUNTS if name in given})
    fields = {name: value for name, value in asdict(event).items() if value is not None}
    if isinstance(event, NetworkEvent):
        edges = [_edge_content(edge, as_first_contract) for edge in event.edges or ()]
        fields |= {"edges": edges, "policy": event.policy or DEFAULT_POLICY, "seed": event.seed or 0}
        if event.invest is not None:
            fields["invest"] = to_micros(event.invest)
    elif isinstance(event, Update):
        fields["edges"] = [_edge_content(edge, False) for edge in event.edges or ()]
        fields["change"] = [
            (
                each.id,
                _micros(each.cost),
                each.owned,
                _micros(each.length),
                each.risks,
                each.course,
                each.meta,
                *_offer(each),
            )
            for each in event.change or ()
        ]
        fields |= {"type": "update", "nodes": event.nodes or [], "remove": event.remove or []}
    elif isinstance(event, Forecast):
        fields["demands"] = [
            pair
            if pair.bandwidth is None
            else (pair.s, pair.t, pair.k, pair.p, _bounded(pair.bandwidth), pair.meta)
            for pair in event.demands
        ]
    return _digest(fields)


def _edge_content(edge: Edge, as_first_contract: bool) -> tuple[object, ...]:
    content = edge.id, edge.u, edge.v, to_micros(edge.cost), edge.owned, edge.meta
    if as_first_contract or (edge.length is None and not edge.risks and not edge.course):
        return *content, *_offer(edge)
    return *content, _micros(edge.length), edge.risks or None, edge.course or None, *_offer(edge)


def _offer(edge: Edge | EdgeChange) -> tuple[object, ...]:
    if edge.capacity is None and edge.modules is None:
        return ()
    return _micros(edge.capacity), edge.modules and [
        (_micros(m.capacity), _micros(m.cost)) for m in edge.modules
    ]


def _bounded(amount: Money | None) -> int | None:
    """Any amount beyond the limits has the same effect."""
    return None if amount is None else to_micros(min(amount, 2 * limits.MAX_CAPACITY))


def _micros(amount: Money | None) -> int | None:
    return None if amount is None else to_micros(amount)


def _digest(value: object) -> str:
    return hashlib.blake2b(pack_canonical(value), digest_size=16).hexdigest()


class Uploads:
    """The parts that have come under one network name. A later part replaces one of the same number."""

    def __init__(self, fields: Mapping[str, bytes]) -> None:
        keys = msgspec.msgpack.decode(fields["uploads"], type=list[str]) if "uploads" in fields else []
        self._pending: dict[str, dict[int, Part]] = {key: {} for key in keys}
        for field, packed in fields.items() if keys else ():
            if field.startswith("part:"):
                _, key, number = field.split(":")
                self._pending[key][int(number)] = msgspec.msgpack.decode(packed, type=Part)

    @property
    def size_bytes(self) -> int:
        return sum(len(part.event) for parts in self._pending.values() for part in parts.values())

    def whole_with(self, event: Large) -> Large | None:
        """The whole event if this part completes it. Changes nothing."""
        others = self._other_parts(event)
        if len(others) + 1 != event.parts:
            return None
        parts: list[Large] = [msgspec.convert(decode_value(part.event), type(event)) for part in others]
        parts.append(event)
        parts.sort(key=lambda part: part.part or 0)
        return _joined(parts)

    def keep(self, event: InParts, digest: str, changes: Changes) -> None:
        """Store a part until the rest have come."""
        key, number, others = _upload_key(event), event.part or 0, self._other_parts(event)
        count = _LISTS_OF_FORMAT_2 + bool(event.release) if isinstance(event, Update) else _LISTS_OF_FORMAT_1
        lists = list(_LIST_LIMITS)[:count]
        part = Part([len(getattr(event, name, None) or ()) for name in lists], digest, encode(event, "json"))
        stored = self._pending.get(key, {}).get(number)
        if stored is not None and stored.digest == digest:
            return
        for index, name in enumerate(lists):
            count = sum(each.sizes[index] for each in (*others, part) if index < len(each.sizes))
            refuse_excess(excess(f"the number of {name} in the parts so far", count, _LIST_LIMITS[name]))
        size = sum(len(each.event) for each in (*others, part))
        refuse_excess(
            excess("the size of the parts so far, in bytes of JSON,", size, limits.MAX_PENDING_BYTES)
        )
        refuse_excess(
            excess("the size of the part, in bytes of JSON,", len(part.event), limits.MAX_EVENT_BYTES)
        )
        self._pending[key] = self._pending.pop(key, {}) | {number: part}
        changes[f"part:{key}:{number}"], changes["uploads"] = pack(part), pack(list(self._pending))
        while len(self._pending) > limits.MAX_PENDING_UPLOADS or self.size_bytes > limits.MAX_PENDING_BYTES:
            self._forget(next(iter(self._pending)), changes)

    def finish(self, event: InParts, changes: Changes, is_opening: bool) -> list[str]:
        """Forget an accepted event's other parts, and return their digests."""
        digests = [part.digest for part in self._other_parts(event)]
        if is_opening:  # all uploads under its name were attempts at it
            self.forget_all(changes)
        self._forget(_upload_key(event), changes)
        return digests

    def forget_all(self, changes: Changes) -> None:
        for key in list(self._pending):
            self._forget(key, changes)

    def _other_parts(self, event: InParts) -> list[Part]:
        return [
            part for number, part in self._pending.get(_upload_key(event), {}).items() if number != event.part
        ]

    def _forget(self, key: str, changes: Changes) -> None:
        if key in self._pending:
            changes |= {f"part:{key}:{number}": None for number in self._pending.pop(key)}
            changes["uploads"] = pack(list(self._pending)) if self._pending else None


def _upload_key(event: InParts) -> str:
    kind = "update" if isinstance(event, Update) else isinstance(event, Forecast)
    return _digest((kind, getattr(event, "id", None), event.upload, event.parts))


def _joined(parts: Sequence[Large]) -> Large:
    """Lists are joined in order. Any other field may stand in any part, but must agree."""
    fields: dict[str, Any] = {}
    for part in parts:
        for name, value in asdict(part).items():
            if value is None or name in _PART_FIELDS:
                continue
            if name in _LIST_LIMITS:
                fields.setdefault(name, []).extend(value)
            elif fields.setdefault(name, value) != value:
                raise Refusal(
                    "invalid_event", f"`{name}` in part {part.part} differs from that in an earlier part"
                )
    return replace(parts[0], **fields, **dict.fromkeys(_PART_FIELDS))
