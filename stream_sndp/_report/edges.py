"""Which edges the page draws, and what became of each: when it came, changed, was held and went."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from stream_sndp._engine import Network
from stream_sndp._engine.stored import Amendment, unpack_array
from stream_sndp._engine.timeline import Moment, topology_to_amend
from stream_sndp._events import from_micros
from stream_sndp._graph import Graph, Indices

# What an edge is. The numbers are those of timeline.js.
ABSENT, CANDIDATE, OWNED, BOUGHT = range(4)

# Past both of these, all candidates together would only be a grey area.
_ALWAYS_DRAWN_EDGES = 200
_DENSE_EDGES_PER_NODE = 8
_CHEAPEST_PER_NODE = 4


class EdgeHistory:
    """`updates` has what each update did, by its moment. `sizes` are [moment, nodes, edges] from then on."""

    def __init__(self, network: Network, moments: list[Moment]) -> None:
        today = self._today = network.topology
        updates = [record for record, _ in moments if isinstance(record, Amendment)]
        given_up = np.array([edge for each in updates for edge in (*each.removed, *each.released)], np.int64)
        eventful = np.union1d(np.flatnonzero(today.is_held), given_up)
        self.drawn: Indices = np.union1d(_candidates_to_draw(today.graph), eventful).astype(np.int32)
        self.updates: dict[int, dict[str, Any]] = {}
        self.sizes: list[list[int]] = []
        self._then = topology_to_amend(network, moments)
        self._first_terms: list[list[Any]] = []
        self._states: list[list[tuple[int, int]]] = []
        self._take_new(0)
        for at, (record, steps) in enumerate(moments, 1):
            if isinstance(record, Amendment):
                self.updates[at] = self._follow(record, at)
            if bought := [edge for step in steps for edge in step.edges]:
                if self._then is not today:
                    self._then.buy(bought)
                for place in self.places(bought).values():
                    self._states[place].append((at, BOUGHT))

    def places(self, edges: Iterable[int]) -> dict[int, int]:
        """The number on the page of each of these edges that is drawn."""
        wanted = np.fromiter(edges, np.int64)
        places = np.searchsorted(self.drawn, wanted)
        is_drawn = places < np.searchsorted(self.drawn, wanted, "right")
        return dict(zip(wanted[is_drawn].tolist(), places[is_drawn].tolist(), strict=True))

    def columns(self) -> dict[str, Any]:
        """`terms` are those that an edge came with, and `states` are [moment, what it is from then on]."""
        return {
            "id": self._today.edge_ids(self.drawn.tolist()),
            "terms": self._first_terms,
            "states": self._states,
        }

    def _follow(self, update: Amendment, at: int) -> dict[str, Any]:
        then, added = self._then, update.added
        listed = (unpack_array(each.edges, "i4").tolist() for each in (added.risks, added.offers) if each)
        touched = {*update.prices, *update.lengths}.union(*listed).difference(update.returned, update.removed)
        before = {edge: self._terms(edge) for edge in sorted(touched) if edge < then.edge_count}
        sites_down = set(then.outages.nodes)
        then.amend(update)
        new_drawn = self._take_new(at)
        for edge, place in self.places(
            {*update.owned, *update.removed, *update.released, *update.returned}
        ).items():
            if (state := self._state(edge)) != self._states[place][-1][1]:
                self._states[place].append((at, state))
        changed = [edge for edge, terms in before.items() if terms != self._terms(edge)] + update.returned
        changed_drawn = [[place, self._terms(edge)] for edge, place in self.places(changed).items()]
        out = then.outages.out
        return {
            "addedNodes": len(added.node_ids),
            "changed": changed_drawn,
            "notDrawn": len(added.edge_ids) - new_drawn + len(changed) - len(changed_drawn),
            "givenUp": list(self.places([*update.removed, *update.released]).values()),
            "edgeOutages": [
                [place, out is not None and out.item(edge)]
                for edge, place in self.places(then.outages.changed).items()
            ],
            "siteOutages": [
                [node, node not in sites_down] for node in sorted(sites_down ^ then.outages.nodes)
            ],
        }

    def _take_new(self, at: int) -> int:
        """Returns how many of the new edges are drawn."""
        then = self._then
        new = self.drawn[len(self._states) : np.searchsorted(self.drawn, then.edge_count)]
        self._first_terms += map(self._terms, new.tolist())
        is_owned = then.is_held[new] & ~then.is_bought[new]
        self._states += ([(at, state)] for state in np.where(is_owned, OWNED, CANDIDATE).tolist())
        self.sizes.append([at, len(then.node_ids), then.present_edge_count])
        return len(new)

    def _state(self, edge: int) -> int:
        then = self._then
        if then.is_held[edge]:
            return BOUGHT if then.is_bought[edge] else OWNED
        return ABSENT if then.removed[edge] else CANDIDATE

    def _terms(self, edge: int) -> list[Any]:
        """Its cost, length and risks. With a limit, also its own capacity and the modules on offer."""
        then = self._then
        length = None if then.length is None else from_micros(then.length.item(edge))
        terms = [from_micros(then.list_price.item(edge)), length, then.risks.of(edge)]
        if not then.capacities.is_limited(edge):
            return terms
        offers = [list(map(from_micros, module)) for module in then.capacities.modules_on_offer(edge)]
        return [*terms, from_micros(then.capacities.base.item(edge)), offers]


def _candidates_to_draw(graph: Graph) -> Indices:
    """All edges or, in a dense network, the cheapest few at each node."""
    if len(graph.cost) <= max(_ALWAYS_DRAWN_EDGES, _DENSE_EDGES_PER_NODE * len(graph.degree)):
        return np.arange(len(graph.cost), dtype=np.int32)
    chosen = []
    for first, degree in zip(graph.first.tolist(), graph.degree.tolist(), strict=False):
        edges = graph.arcs[first : first + degree] >> 1
        if degree > _CHEAPEST_PER_NODE:
            edges = edges[np.argpartition(graph.cost[edges], _CHEAPEST_PER_NODE)[:_CHEAPEST_PER_NODE]]
        chosen.append(edges)
    return np.concatenate(chosen)
