"""Matching a file's demands to the nodes of its network."""

import difflib
from collections import defaultdict
from collections.abc import Sequence

from stream_sndp._errors import InputError
from stream_sndp._events import limits
from stream_sndp._importers.draft import Draft, Order, quoted
from stream_sndp._wording import some


def resolve_orders(draft: Draft, orders: Sequence[Order], default_k: int) -> list[Order]:
    """The orders with node ids for ends, a k, and an id of their own.

    An end may be a node's id, its id in the file, or its name in any letter case.
    """
    by_name = defaultdict(list)
    for site in draft.sites.values():
        for name in {site.id.casefold(), (site.name or site.id).casefold()}:
            by_name[name].append(site.id)

    def node(end: str, where: str) -> str:
        if end in draft.sites:
            return end
        matches = [draft.aliases[end]] if end in draft.aliases else by_name.get(end.casefold(), [])
        if len(matches) > 1:
            raise InputError(f"{where}: {quoted(end)} names several nodes; write one of {some(matches, 8)}")
        if not matches:
            near = difflib.get_close_matches(end[: limits.MAX_ID_CHARS], draft.sites, 1, cutoff=0.7)
            hint = f"; did you mean {quoted(near[0])}?" if near else ""
            raise InputError(f"{where}: the network has no node {quoted(end)}{hint}")
        return matches[0]

    given = {order.id for order in orders}
    resolved: dict[str, Order] = {}
    for number, order in enumerate(orders, 1):
        where = order.where
        s, t, k = node(order.s, where), node(order.t, where), default_k if order.k is None else order.k
        if s == t:
            raise InputError(f"{where}: both ends of the demand are {quoted(s)}")
        if not 1 <= k <= limits.MAX_K:
            raise InputError(f"{where}: k is {k}, but must be from 1 to {limits.MAX_K}")
        order_id = order.id or f"d{number}"
        while order.id is None and order_id in given:
            order_id += "'"
        if order_id in resolved:
            raise InputError(f"{where}: the id {quoted(order_id)} is taken by {resolved[order_id].where}")
        resolved[order_id] = Order(s, t, where, order_id, k)
    return list(resolved.values())
