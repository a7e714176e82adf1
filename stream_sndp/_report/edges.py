"""Which edges the page draws, and what became of each: when it came, changed, was held and went."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from stream_sndp._engine import Network
from stream_sndp._engine.stored import Amendment, unpack_array
from stream_sndp._engine.timeline import Moment, topology_to_amend
from stream_sndp._events import from_micros
from stream_sndp._graph import Graph, Indices

# In place of the moment from which an edge is held.
NEVER = -1

# Past both of these, all candidates together would only be a grey area.
_ALWAYS_DRAWN_EDGES = 200
_DENSE_EDGES_PER_NODE = 8
_CHEAPEST_PER_NODE = 4


class EdgeHistory:
    """`updates` has what each update did, by its moment. `sizes` are [moment, nodes, edges] from then on."""

    def __init__(self, network: Network, moments: list[Moment]) -> None:
        today = self._today = network.topology
        eventful = np.flatnonzero(today.is_held | today.removed)
        self.drawn: Indices = np.union1d(_candidates_to_draw(today.graph), eventful).astype(np.int32)
        self.updates: dict[int, dict[str, Any]] = {}
        self.sizes: list[list[int]] = []
        self._then = topology_to_amend(network, moments)
        self._first_terms: list[list[Any]] = []
        self._held_from = np.full(len(self.drawn), NEVER)
        self._since = np.zeros(len(self.drawn), np.int64)
        self._take_new(0)
        for at, (record, steps) in enumerate(moments, 1):
            if isinstance(record, Amendment):
                self.updates[at] = self._follow(record, at)
            for step in steps:
                if step.edges:
                    self._hold(step.edges, at)

    def places(self, edges: Iterable[int]) -> dict[int, int]:
        """The number on the page of each of these edges that is drawn."""
        wanted = np.fromiter(edges, np.int64)
        places = np.searchsorted(self.drawn, wanted)
        is_drawn = places < np.searchsorted(self.drawn, wanted, "right")
        return dict(zip(wanted[is_drawn].tolist(), places[is_drawn].tolist(), strict=True))

    def columns(self) -> dict[str, Any]:
        """`terms` are an edge's [cost, length, risks] when it came. Updates carry the later ones."""
        return {
            "id": self._today.edge_ids(self.drawn.tolist()),
            "terms": self._first_terms,
            "since": self._since.tolist(),
            "heldFrom": self._held_from.tolist(),
            "isBought": self._today.is_bought[self.drawn].astype(np.int8).tolist(),
        }

    def _follow(self, update: Amendment, at: int) -> dict[str, Any]:
        then, risks = self._then, update.added.risks
        touched = {*update.prices, *update.lengths, *(unpack_array(risks.edges, "i4") if risks else ())}
        before = {edge: self._terms(edge) for edge in sorted(map(int, touched)) if edge < then.edge_count}
        then.amend(update)
        self._take_new(at)
        self._hold(update.owned, at)
        changed = [edge for edge, terms in before.items() if terms != self._terms(edge)]
        return {
            "addedNodes": len(update.added.node_ids),
            "addedEdges": len(update.added.edge_ids),
            "changedCount": len(changed),
            "changed": [[place, self._terms(edge)] for edge, place in self.places(changed).items()],
            "removed": list(self.places(update.removed).values()),
        }

    def _take_new(self, at: int) -> None:
        then = self._then
        start, stop = len(self._first_terms), np.searchsorted(self.drawn, then.edge_count)
        new = self.drawn[start:stop]
        self._first_terms += map(self._terms, new.tolist())
        self._since[start:stop] = at
        self._hold(new[then.is_held[new] & ~then.is_bought[new]].tolist(), at)
        self.sizes.append([at, len(then.node_ids), then.present_edge_count])

    def _hold(self, edges: Iterable[int], at: int) -> None:
        places = np.searchsorted(self.drawn, list(edges))
        self._held_from[places[self._held_from[places] == NEVER]] = at

    def _terms(self, edge: int) -> list[Any]:
        then = self._then
        length = None if then.length is None else from_micros(then.length.item(edge))
        return [from_micros(then.list_price.item(edge)), length, then.risks.of(edge)]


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
