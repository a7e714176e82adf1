"""A network's nodes and edges as its log describes them, in plain Python. Amounts are in micros."""

import heapq
import math
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate

from stream_sndp._events import Edge, EdgeChange, NetworkEvent, Node, Update, to_micros
from stream_sndp._replay.errors import require

_EARTH_RADIUS_KM = 6371.0088


@dataclass(slots=True, eq=False)
class Link:
    """`paid` is None unless it was bought. `slack` is how far a computed cost or length may be off."""

    id: str
    u: str
    v: str
    cost: int
    length: int | None = None
    risks: frozenset[str] = frozenset()
    is_held: bool = False
    paid: int | None = None
    slack: int = 0

    def other_end(self, node: str) -> str:
        return self.v if node == self.u else self.u


# None bars an edge.
Price = Callable[[Link], int | None]


class Ground:
    """Listed edges. One that was removed is gone."""

    has_exact_costs = True

    def __init__(self, event: NetworkEvent) -> None:
        self.nodes: set[str] = set()
        self._links: dict[str, Link] = {}
        self._add(event.nodes or (), event.edges or ())

    @property
    def edge_count(self) -> int:
        return len(self._links)

    def find(self, edge_id: str) -> Link | None:
        return self._links.get(edge_id)

    def link(self, edge_id: str) -> Link:
        link = self.find(edge_id)
        require(link, f"the network has no edge {edge_id}")
        assert link
        return link

    def links_at(self, node: str) -> Iterable[Link]:
        return self._adjacent.get(node, ())

    def apply(self, update: Update) -> None:
        self._add(update.nodes or (), update.edges or ())
        for change in update.change or ():
            _set(self.link(change.id), change)
        for edge_id in update.remove or ():
            del self._links[self.link(edge_id).id]
        if update.edges or update.remove:
            vars(self).pop("_adjacent", None)

    def cheapest_paths(self, s: str, t: str, most: int, price: Price) -> tuple[int, int]:
        """How many edge-disjoint paths there are, up to `most`, and the least price of that many.

        Successive shortest paths with potentials: networkx's min-cost flow would visit the whole network
        for every answer.
        """
        sent_from: dict[Link, str] = {}
        potential: dict[str, int] = {}
        for found in range(most):
            distance, via = self._search(s, t, price, sent_from, potential)
            if t not in distance:
                return found, sum(price(link) or 0 for link in sent_from)
            for node, reach in distance.items():
                potential[node] = potential.get(node, 0) + reach - distance[t]
            node = t
            while node != s:
                link = via[node]
                node = link.other_end(node)
                if sent_from.pop(link, None) is None:
                    sent_from[link] = node
        return most, sum(price(link) or 0 for link in sent_from)

    def path_count(self, s: str, t: str, most: int, is_barred: Callable[[Link], object]) -> int:
        return self.cheapest_paths(s, t, most, lambda link: None if is_barred(link) else 0)[0]

    def _search(
        self, s: str, t: str, price: Price, sent_from: dict[Link, str], potential: dict[str, int]
    ) -> tuple[dict[str, int], dict[str, Link]]:
        """Dijkstra's algorithm on the residual network, until it reaches t."""
        distance: dict[str, int] = {}
        via: dict[str, Link] = {}
        best, queue = {s: 0}, [(0, False, s)]
        while queue and t not in distance:
            reach, _, node = heapq.heappop(queue)
            if node in distance:
                continue
            distance[node], base = reach, reach + potential.get(node, 0)
            for link in self.links_at(node) if node != t else ():
                other = link.other_end(node)
                if other in distance or sent_from.get(link) == node or (cost := price(link)) is None:
                    continue
                further = base + (-cost if link in sent_from else cost) - potential.get(other, 0)
                if further < best.get(other, math.inf):
                    best[other], via[other] = further, link
                    heapq.heappush(queue, (further, other != t, other))
        return distance, via

    def _add(self, nodes: Iterable[Node], edges: Iterable[Edge]) -> None:
        self.nodes.update(node.id for node in nodes)
        for position, edge in enumerate(edges):
            link = Link(edge.id or f"e{position}", edge.u, edge.v, 0)
            require(self._links.setdefault(link.id, link) is link, f"there is an edge {link.id} already")
            self.nodes.update((edge.u, edge.v))
            _set(link, edge)

    @cached_property
    def _adjacent(self) -> dict[str, list[Link]]:
        adjacent: dict[str, list[Link]] = {}
        for link in self._links.values():
            adjacent.setdefault(link.u, []).append(link)
            adjacent.setdefault(link.v, []).append(link)
        return adjacent


def _set(link: Link, entry: Edge | EdgeChange) -> None:
    if entry.cost is not None:
        link.cost = to_micros(entry.cost)
    if entry.length is not None:
        link.length = to_micros(entry.length)
    if entry.risks is not None:
        link.risks = frozenset(entry.risks)
    link.is_held = link.is_held or bool(entry.owned)


class CompleteGround(Ground):
    """An edge for each pair of nodes, made when it is first named: there may be millions."""

    has_exact_costs = False

    def __init__(self, event: NetworkEvent) -> None:
        super().__init__(event)
        self._sites, self._on_sphere = event.nodes or [], event.metric == "haversine"
        self._places = {node.id: place for place, node in enumerate(self._sites)}
        self._first_edges = [0, *accumulate(range(len(self._sites) - 1, 0, -1))]

    @property
    def edge_count(self) -> int:
        return self._first_edges[-1]

    def find(self, edge_id: str) -> Link | None:
        number = int(edge_id[1:]) if edge_id[1:].isdecimal() else -1
        if edge_id not in self._links and edge_id == f"e{number}" and 0 <= number < self.edge_count:
            first = bisect_right(self._first_edges, number) - 1
            self._links[edge_id] = self._between(first, first + 1 + number - self._first_edges[first])
        return self._links.get(edge_id)

    def links_at(self, node: str) -> Iterator[Link]:
        place = self._places[node]
        for other in range(len(self._sites)):
            if other != place:
                link = self._between(min(place, other), max(place, other))
                yield self._links.setdefault(link.id, link)

    def _between(self, first: int, second: int) -> Link:
        u, v = self._sites[first], self._sites[second]
        micros = round(1e6 * (_great_circle_km(u, v) if self._on_sphere else _straight(u, v)))
        number = self._first_edges[first] + second - first - 1
        return Link(f"e{number}", u.id, v.id, micros, micros, slack=1 + micros // 10**14)


def _straight(u: Node, v: Node) -> float:
    return math.dist((u.x or 0, u.y or 0), (v.x or 0, v.y or 0))


def _great_circle_km(u: Node, v: Node) -> float:
    """By the arctangent, which keeps its digits for near and for opposite points alike."""
    first, second, apart = map(math.radians, (u.lat or 0, v.lat or 0, (v.lon or 0) - (u.lon or 0)))
    north = math.cos(first) * math.sin(second) - math.sin(first) * math.cos(second) * math.cos(apart)
    along = math.sin(first) * math.sin(second) + math.cos(first) * math.cos(second) * math.cos(apart)
    return _EARTH_RADIUS_KM * math.atan2(math.hypot(math.cos(second) * math.sin(apart), north), along)
