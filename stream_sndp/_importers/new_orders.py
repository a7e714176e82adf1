"""`import --against LOG`: which of a file's demands are new, and which have changed."""

import hashlib
from collections import defaultdict
from collections.abc import Mapping
from itertools import count
from typing import Any

from msgspec.structs import replace

from stream_sndp._errors import InputError
from stream_sndp._events import DemandRecord, encode, to_micros
from stream_sndp._importers.changes import Standing
from stream_sndp._importers.draft import Order, quoted
from stream_sndp._importers.events import Event, checked
from stream_sndp._wording import counted, some

_TERMS = ("s", "t", "k", "bandwidth", "diverse", "except_risks", "max_length", "avoid", "diverse_from")
_SHOWN = 10


def changed_orders(
    standing: Standing, orders: list[Order], numbered: set[str], notes: list[str]
) -> tuple[list[Order], list[Event], list[Event]]:
    """The new orders, and the `modify` events to send before them and after them.

    The ids in `numbered` only count the rows, so those orders are recognised by their terms.
    """
    records = standing.demands
    # A tie ends when either demand is cancelled.
    ended = {record.id for record in records.values() if record.state == "cancelled"}
    for order in orders:
        if ties := [name for name in order.terms.pop("diverse_from", ()) if name not in ended]:
            order.terms["diverse_from"] = ties
    records = {
        key: replace(record, diverse_from=[name for name in record.diverse_from or () if name not in ended])
        for key, record in records.items()
    }
    given = {order.id for order in orders} - numbered
    unclaimed = defaultdict(list)
    for record in records.values():
        if record.id not in given:
            unclaimed[_gist(_terms_of(record))].append(record)
    names = (name for number in count(1) if (name := f"d{number}") not in records and name not in given)
    new, modifies, cancelled = [], [], []
    for order in orders:
        if order.id in numbered and (same := unclaimed[_gist(order.request)]):
            same.pop()
        elif order.id in numbered or order.id not in records:
            order.id = next(names) if order.id in numbered else order.id
            new.append(order)
        elif (record := records[order.id]).state == "cancelled":
            cancelled.append(record.id)
        elif fields := _changes(record, order):
            modifies.append(_modify(standing, record, fields))
    left = [record for each in unclaimed.values() for record in each if record.state != "cancelled"]
    _check_none_is_ordered_twice([order for order in new if order.id not in given], left)
    if same_count := len(orders) - len(new) - len(modifies) - len(cancelled):
        notes.append(f"Accepted already, so not sent again: {counted(same_count, 'demand')}.")
    if cancelled:
        notes.append(
            f"CANCELLED in the log, so not sent; a new id orders one again: {some(cancelled, _SHOWN)}."
        )
    if modifies:
        what = (
            f"{each['demand']} ({', '.join(field for field in _TERMS if field in each)})" for each in modifies
        )
        notes.append(f"Changed demands: {len(modifies):,}, {some(what, _SHOWN)}.")
    if left and orders:
        notes.append(
            f"In the log but not in the file, and not cancelled by this: {counted(len(left), 'demand')}."
        )
    coming = {order.id for order in new}
    early = [each for each in modifies if coming.isdisjoint(each.get("diverse_from") or ())]
    if refused := [f"{each['demand']} ({why})" for each in early if (why := standing.would_reject(each))]:
        notes.append(f"Will be REJECTED, and stay as they are: {some(refused)}.")
    return new, early, [each for each in modifies if not coming.isdisjoint(each.get("diverse_from") or ())]


def _check_none_is_ordered_twice(unnamed: list[Order], left: list[DemandRecord]) -> None:
    between = {_ends(_terms_of(record)): record for record in left}
    for order in unnamed:
        if record := between.get(_ends(order.request)):
            raise InputError(
                f"{order.where}: {order.s} - {order.t} may be a new demand, or {quoted(record.id)} on "
                "other terms. "
                "Give the row that id or a new one, in a column `id` or one that --column demand-id=NAME "
                "names"
            )


def _terms_of(record: DemandRecord) -> dict[str, Any]:
    return {field: getattr(record, field) for field in _TERMS}


def _ends(terms: Mapping[str, Any]) -> object:
    s, t = terms["s"], terms["t"]
    return (s, frozenset(t)) if isinstance(t, list) else frozenset((s, t))


def _unordered(value: Any) -> object:
    if isinstance(value, dict):
        return frozenset((key, _unordered(each)) for key, each in value.items() if each) or None
    if isinstance(value, list):
        return frozenset(value) or None
    return value if value is None or isinstance(value, str) else to_micros(value)


def _term(terms: Mapping[str, Any], field: str) -> object:
    value = terms.get(field)
    if field == "diverse" and "node" in (value or ()):  # which implies `end`
        value = [kind for kind in value or () if kind != "end"]
    return _unordered(value)


def _gist(terms: Mapping[str, Any]) -> object:
    """What a demand asks for, whatever the order of its ends and lists. Its budget is spent by now."""
    return _ends(terms), *(_term(terms, field) for field in _TERMS[2:])


def _changes(record: DemandRecord, order: Order) -> dict[str, Any]:
    """The fields of a `modify`. None removes a term."""
    old, new = _terms_of(record), order.request
    new.setdefault("bandwidth", record.bandwidth)  # which is read only on request
    fields = {
        field: new[field] for field in _TERMS[:2] if _ends(old) != _ends(new) and new[field] != old[field]
    }
    fields |= {field: new.get(field) for field in _TERMS[2:] if _term(new, field) != _term(old, field)}
    if not fields:
        return {}
    return fields | {field: new[field] for field in ("max_cost", "meta") if field in new}


def _modify(standing: Standing, record: DemandRecord, fields: dict[str, Any]) -> Event:
    # With the demand's `seq` in it, a change that was undone and comes again is not taken for a repeat.
    digest = hashlib.sha256(encode([record.id, fields], "json")).hexdigest()[:12]
    event = {"type": "modify", "network": standing.network.name, "id": f"m{record.seq}-{digest}"}
    return checked(event | {"demand": record.id} | fields)
