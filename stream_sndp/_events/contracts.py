"""What each contract added to the events. Release 0.1 read contract 1, and release 0.2 contract 2.

A record that was answered under a contract must get the same answer whenever it is read again.
"""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from stream_sndp._events.incoming import Forecast, NetworkEvent, Request, Unreadable

CONTRACT = 3
RELEASES = {"0.1": 1, "0.2": 2}

REQUIREMENTS = "diverse", "except_risks", "max_length", "avoid"


class Additions(NamedTuple):
    """Fields are listed under the name of the class that declares them."""

    events: tuple[str, ...] = ()
    fields: Mapping[str, tuple[str, ...]] = {}
    values: Mapping[str, Mapping[str, tuple[str, ...]]] = {}  # further choices in a list
    lists: Mapping[str, tuple[str, ...]] = {}  # fields that took only one value before


ADDITIONS = {
    2: Additions(
        events=("update", "cancel", "settle", "close", "upgrade"),
        fields={
            "NetworkEvent": ("invest",),
            "Edge": ("length", "risks", "course"),
            "Request": (*REQUIREMENTS, "max_cost"),
        },
    ),
    3: Additions(
        events=("modify", "checkpoint"),
        fields={
            "Edge": ("capacity", "modules"),
            "EdgeChange": ("capacity", "modules"),
            "ForecastPair": ("bandwidth",),
            "Request": ("bandwidth", "diverse_from"),
            "Update": ("release", "down", "up"),
            "Settle": ("term",),
        },
        values={"Request": {"diverse": ("end",)}},
        lists={"Request": ("t",)},
    ),
}
# The lists of entries in an event. Those of a batch are read, and judged, one by one.
_ENTRY_LISTS = {"NetworkEvent": ("edges",), "Update": ("edges", "change"), "Forecast": ("demands",)}

# `export` adds this field to a record that a release rejected. No version knows it, so all reject the line.
REJECTED_MARK = "rejected_when_sent"


class Later(NamedTuple):
    """What the contracts after some contract added to one class, the earliest first."""

    event: str | None
    fields: tuple[str, ...]
    values: tuple[tuple[str, str], ...]
    lists: tuple[str, ...]
    entry_lists: tuple[str, ...]


@cache
def added_after(kind: type, contract: int) -> Later:
    names = [base.__name__ for base in kind.__mro__]
    later = [ADDITIONS[number] for number in range(contract + 1, CONTRACT + 1)]
    tag = kind.__struct_config__.tag  # type: ignore[attr-defined]
    places = [(added, name) for added in later for name in names]
    return Later(
        tag if any(tag in added.events for added in later) else None,
        tuple(field for added, name in places for field in added.fields.get(name, ())),
        tuple(
            (field, value)
            for added, name in places
            for field, values in added.values.get(name, {}).items()
            for value in values
        ),
        tuple(field for added, name in places for field in added.lists.get(name, ())),
        tuple(field for name in names for field in _ENTRY_LISTS.get(name, ()) if later),
    )


def first_addition(event: Any, after_contract: int) -> str | None:
    """The first thing in an event, or an entry of one, that a later contract added, as a message names it."""
    kind, fields, values, lists, entry_lists = added_after(type(event), after_contract)  # type: ignore[arg-type]
    if kind:
        return f"`{kind}`"
    for field in fields:
        if getattr(event, field) is not None:
            return f"`{field}`"
    for field, value in values:
        if value in (getattr(event, field) or ()):
            return f"`{value}` in `{field}`"
    for field in lists:
        if type(getattr(event, field)) is list:
            return f"a list for `{field}`"
    for field in entry_lists:
        if found := _first_added_field(getattr(event, field), after_contract):
            return f"`{found}`"
    return None


def _first_added_field(entries: list[Any] | None, contract: int) -> str | None:
    for field in added_after(type(entries[0]), contract).fields if entries else ():  # type: ignore[arg-type]
        if any(getattr(entry, field) is not None for entry in entries or ()):
            return field
    return None


def added_edge_field(event: NetworkEvent) -> str | None:
    """The first field on an edge that contract 1 did not have."""
    return _first_added_field(event.edges, 1)


def upload_mark(event: NetworkEvent) -> str:
    """Starts the `upload` of a network with added fields on its edges, since not each part need show one."""
    needed = (number for number in reversed(ADDITIONS) if _first_added_field(event.edges, number - 1))
    return next((f"contract-{number}:" for number in needed), "")


def contract_of_upload(upload: str | None) -> int:
    return next((number for number in ADDITIONS if (upload or "").startswith(f"contract-{number}:")), 1)


def strict_reading(event: Request | Forecast) -> Unreadable | None:
    """What contract 1 made of an event whose k was written as a fraction."""
    return getattr(event, "strict_reading", None)
