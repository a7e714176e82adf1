"""Demands that keep apart from others: the column `diverse from`."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from stream_sndp._errors import InputError
from stream_sndp._importers.columns import Columns
from stream_sndp._importers.draft import Order, quoted
from stream_sndp._importers.fields import NOTHING, listed
from stream_sndp._importers.names import similar_name
from stream_sndp._wording import some

_NAMES = ["diversefrom", "diversityfrom", "disjointfrom", "separatefrom", "apartfrom"]


def add_ties(orders: Sequence[Order], columns: Columns, standing: Collection[str]) -> None:
    """A cell names other rows by their ids, or demands that stand already."""
    if not orders or (column := columns.take("diverse-from", _NAMES)) is None:
        return
    by_id = {str(order.id): order for order in orders}
    ids = {similar_name(name): name for name in (*standing, *by_id)} | {
        name: name for name in (*standing, *by_id)
    }
    for order in orders:
        cell = order.fields.get(column, "")
        for name in [str(cell)] if str(cell) in ids else listed(cell):
            other = ids.get(name) or ids.get(similar_name(name))
            if other is None and name.casefold() in NOTHING:
                continue
            if other in (None, order.id):
                raise InputError(
                    f"{order.where}, {column}: {quoted(name)} is no other demand's id. "
                    "--column demand-id=NAME says where the ids are, and --against LOG adds those that stand"
                )
            if other not in order.terms.setdefault("diverse_from", []):
                order.terms["diverse_from"].append(other)
    for order in orders:
        for partner in (by_id[name] for name in _ties(order) if name in by_id):
            # A tie binds both ways, so of two rows that name each other the stricter one is enough.
            if order.id in _ties(partner) and _is_as_strict(partner, order):
                order.terms["diverse_from"].remove(partner.id)
        if not _ties(order):
            order.terms.pop("diverse_from", None)


def _ties(order: Order) -> list[str]:
    return list(order.terms.get("diverse_from", ()))


def _is_as_strict(order: Order, other: Order) -> bool:
    kinds, others = (set(each.terms.get("diverse", ())) - {"end"} for each in (order, other))
    excepted = order.terms.get("except_risks")
    return kinds >= others and ("risk" not in others or excepted in (None, other.terms.get("except_risks")))


def in_turn(orders: Sequence[Order]) -> list[Order]:
    """In the file's order, but each after those that it keeps apart from."""
    unsent = {order.id for order in orders}
    waiting: dict[str | None, list[Order]] = defaultdict(list)
    result = []
    for first in orders:
        ready = [first]
        for order in ready:
            if before := [name for name in _ties(order) if name in unsent]:
                waiting[before[0]].append(order)
            else:
                result.append(order)
                unsent.remove(order.id)
                ready += waiting.pop(order.id, ())
    if stuck := [order for order in orders if order.id in unsent]:
        raise InputError(
            f"{stuck[0].where}: {some(str(order.id) for order in stuck)} each wait for another to keep apart "
            "from. A tie binds both ways, so name it in one of the two rows only"
        )
    return result
