"""`import --against LOG`: which of a file's demands are new."""

from collections import Counter
from itertools import count
from typing import Any

from stream_sndp._engine import Network
from stream_sndp._engine.requests import requirement_fields
from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Order
from stream_sndp._wording import counted


def new_orders(network: Network, orders: list[Order], numbered: set[str], notes: list[str]) -> list[Order]:
    """Those that the network has not accepted. The ids in `numbered` only count the rows."""
    topology, accepted = network.topology, network.orders
    terms = {
        key: _terms(
            topology.node_ids[o.s],
            topology.node_ids[o.t],
            o.k,
            requirement_fields(o.requirements, topology),
        )
        for key, o in accepted.items()
    }
    given = {order.id for order in orders} - numbered
    unclaimed = Counter(each for key, each in terms.items() if key not in given)
    names = (name for number in count(1) if (name := f"d{number}") not in accepted and name not in given)
    new = []
    for order in orders:
        own = _terms(order.s, order.t, order.k, order.requirements)
        if order.id in numbered and unclaimed[own]:
            unclaimed[own] -= 1
        elif order.id in numbered or order.id not in accepted:
            order.id = next(names) if order.id in numbered else order.id
            new.append(order)
        elif terms[order.id] != own:
            raise InputError(
                f"{order.where}: the demand {order.id!r} was accepted on other terms. "
                "Cancel it, and give this one a new id"
            )
    if len(new) < len(orders):
        notes.append(f"Accepted already, so not sent again: {counted(len(orders) - len(new), 'demand')}.")
    if unlisted := unclaimed.total() if orders else 0:
        notes.append(
            f"In the log but not in the file, and not cancelled by this: {counted(unlisted, 'demand')}."
        )
    return new


def _terms(s: str, t: str, k: int | None, requirements: dict[str, Any]) -> object:
    """What a demand asks for, whatever the order of its ends and lists. Its budget is spent by now."""

    def unordered(value: Any) -> object:
        if isinstance(value, dict):
            return frozenset(
                (key, unordered(each)) for key, each in value.items() if key != "max_cost" and each != []
            )
        return frozenset(value) if isinstance(value, list) else value

    return frozenset((s, t)), k, unordered(requirements)
