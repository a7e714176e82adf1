"""Matching a file's demands and forecast to the nodes of its network."""

import difflib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from stream_sndp._errors import InputError
from stream_sndp._events import limits
from stream_sndp._importers.columns import Columns
from stream_sndp._importers.draft import Draft, Order, finite, quoted
from stream_sndp._importers.fields import NOTHING, listed
from stream_sndp._importers.names import SiteIndex
from stream_sndp._wording import some

_CHANCE_NAMES = ["p", "chance", "probability", "prob", "likelihood"]


class NodeFinder:
    """Finds a node by its id, its id in the file, or its name in any letter case."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft
        self._index: SiteIndex | None = None

    def matches(self, name: str) -> list[str]:
        draft = self._draft
        if name in draft.sites:
            return [name]
        if draft.aliases.get(name) in draft.sites:
            return [draft.aliases[name]]
        self._index = self._index or SiteIndex(draft.sites.values())
        return self._index.find(name)

    def one(self, name: str, where: str) -> str:
        if len(matches := self.matches(name)) > 1:
            raise InputError(f"{where}: {quoted(name)} names several nodes; write one of {some(matches, 8)}")
        if not matches:
            near = difflib.get_close_matches(name[: limits.MAX_ID_CHARS], self._draft.sites, 1, cutoff=0.7)
            hint = f"; did you mean {quoted(near[0])}?" if near else ""
            raise InputError(f"{where}: the network has no node {quoted(name)}{hint}")
        return matches[0]

    def several(self, value: object, where: str) -> list[str]:
        """The nodes in a cell such as `DC1; DC2` or `DC1 or DC2`. One name may hold a comma itself."""
        names = (
            [str(value)] if self.matches(str(value)) else listed(re.sub(" (?:or|oder|ou) ", ";", str(value)))
        )
        return [self.one(name, where) for name in names or [str(value)]]


def _resolved(order: Order, nodes: NodeFinder, default_k: int, more: str | None = None) -> Order:
    where, k = order.where, default_k if order.k is None else order.k
    s, ends = nodes.one(order.s, where), nodes.several(order.t, where)
    if more and str(cell := order.fields.get(more, "")).casefold() not in NOTHING:
        ends += nodes.several(cell, where)
    if s in ends:
        raise InputError(f"{where}: both ends of the demand are {quoted(s)}")
    if not 1 <= k <= limits.MAX_K:
        raise InputError(f"{where}: k is {k}, but must be from 1 to {limits.MAX_K}")
    return replace(order, s=s, t=ends[0], ends=tuple(dict.fromkeys(ends)), k=k)


def resolve_orders(
    orders: Sequence[Order], columns: Columns, nodes: NodeFinder, default_k: int
) -> list[Order]:
    """The orders with node ids for ends, a k, and an id of their own."""
    given = {order.id for order in orders}
    resolved: dict[str, Order] = {}
    more = columns.take("more-ends", ["moreends", "to2", "orto", "secondend", "otherends"])
    for number, order in enumerate(orders, 1):
        order_id = order.id or f"d{number}"
        while order.id is None and order_id in given:
            order_id += "'"
        if order_id in resolved:
            raise InputError(
                f"{order.where}: the id {quoted(order_id)} is taken by {resolved[order_id].where}"
            )
        resolved[order_id] = _resolved(replace(order, id=order_id), nodes, default_k, more)
    return list(resolved.values())


def forecast_pairs(
    orders: Sequence[Order], columns: Columns, nodes: NodeFinder, default_k: int
) -> list[dict[str, Any]]:
    """The `demands` of a forecast."""
    if not orders:
        raise InputError("the forecast lists no pairs")
    if (column := columns.take("p", _CHANCE_NAMES)) is None:
        raise InputError(
            "a forecast needs a column `p`, `chance` or `probability`; --column p=NAME chooses among "
            + some(map(repr, columns.names), 12)
        )
    pairs, listed_at = [], dict[object, str]()
    for order in (_resolved(each, nodes, default_k) for each in orders):
        if len(order.ends) > 1:
            raise InputError(f"{order.where}: a forecast's pair has two sites, and not several ends")
        key = frozenset((order.s, order.t)), order.k
        if key in listed_at:
            raise InputError(
                f"{order.where}: {order.s} - {order.t} has a chance already, in {listed_at[key]}"
            )
        listed_at[key] = order.where
        pairs.append({"s": order.s, "t": order.t, "k": order.k, "p": _chance(order, column), **order.terms})
    return pairs


def _chance(order: Order, column: str) -> float:
    if (cell := order.fields[column]) == "":
        raise InputError(f"{order.where}: {order.s} - {order.t} has no chance. Fill it in, or delete the row")
    text = unicodedata.normalize("NFKC", str(cell)).replace(",", ".")
    # A workbook holds a cell that shows 30% as 0.3, whatever the header says.
    in_percent = text.endswith("%") or ("%" in column and getattr(cell, "unit", None) != "%")
    chance = finite(text.removesuffix("%"), f"{order.where}, column {quoted(column)}") / (
        100 if in_percent else 1
    )
    if not 0 <= chance <= 1:
        raise InputError(f"{order.where}: {quoted(cell)} is no chance. Write one from 0 to 1, or as 30%")
    return round(chance, 12)
