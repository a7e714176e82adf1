"""A network's nodes and edges as its log describes them, in plain Python. Amounts are in micros."""

import math
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple, Self

from stream_sndp._events import Avoid, Edge, EdgeChange, NetworkEvent, Node, Update, to_micros
from stream_sndp._replay.covers import Menu
from stream_sndp._replay.errors import require

_EARTH_RADIUS_KM = 6371.0088


@dataclass(slots=True, eq=False)
class Link:
    """`paid` is None unless it was bought. `slack` is how far a computed cost or length may be off.

    `capacity` comes with holding it, and `added_capacity` is that of the modules bought.
    """

    id: str
    u: str
    v: str
    cost: int
    length: int | None = None
    risks: frozenset[str] = frozenset()
    is_held: bool = False
    paid: int | None = None
    slack: int = 0
    has_limit: bool = False
    capacity: int = 0
    menu: Menu = ()
    added_capacity: int = 0
    paid_for_modules: int = 0

    @property
    def charge(self) -> int:
        """For a whole term."""
        return self.cost + self.paid_for_modules

    def other_end(self, node: str) -> str:
        return self.v if node == self.u else self.u


class Parts(NamedTuple):
    """Things that can fail, or be avoided."""

    edges: frozenset[str] = frozenset()
    nodes: frozenset[str] = frozenset()
    risks: frozenset[str] = frozenset()

    @classmethod
    def of(cls, listed: Avoid | None) -> Self:
        return cls(*map(frozenset, (listed.edges, listed.nodes, listed.risks))) if listed else cls()

    def hit(self, link: Link) -> bool:
        return (
            link.id in self.edges
            or link.u in self.nodes
            or link.v in self.nodes
            or not self.risks.isdisjoint(link.risks)
        )

    def joined(self, other: "Parts") -> "Parts":
        return Parts(*map(frozenset.union, self, other))

    def without(self, other: "Parts") -> "Parts":
        return Parts(*map(frozenset.difference, self, other))


NO_PARTS = Parts()


class Ground:
    """Listed edges. One that was removed is gone, and is a new one if it is listed again."""

    has_exact_costs = True

    def __init__(self, event: NetworkEvent) -> None:
        self.nodes: set[str] = set()
        self.down = NO_PARTS
        self.limited: set[str] = set()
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

    def held_links(self) -> list[Link]:
        return [link for link in self._links.values() if link.is_held]

    def out_of_service(self) -> set[str]:
        if self.down.risks:
            return {link.id for link in self._links.values() if self.down.hit(link)}
        at_nodes = {link.id for node in self.down.nodes for link in self.links_at(node)}
        return at_nodes.union(filter(self.find, self.down.edges))

    def apply(self, update: Update) -> None:
        self._add(update.nodes or (), update.edges or ())
        for change in update.change or ():
            self._set(self.link(change.id), change)
        for edge_id in update.remove or ():
            del self._links[self.link(edge_id).id]
            self.limited.discard(edge_id)
        for link in map(self.link, update.release or ()):
            link.is_held, link.paid, link.added_capacity, link.paid_for_modules = False, None, 0, 0
        self.down = self.down.joined(Parts.of(update.down)).without(Parts.of(update.up))
        if update.edges or update.remove:
            vars(self).pop("_adjacent", None)

    def _add(self, nodes: Iterable[Node], edges: Iterable[Edge]) -> None:
        self.nodes.update(node.id for node in nodes)
        for position, edge in enumerate(edges):
            link = Link(edge.id or f"e{position}", edge.u, edge.v, 0)
            require(self._links.setdefault(link.id, link) is link, f"there is an edge {link.id} already")
            self.nodes.update((edge.u, edge.v))
            self._set(link, edge)

    def _set(self, link: Link, entry: Edge | EdgeChange) -> None:
        if entry.cost is not None:
            link.cost = to_micros(entry.cost)
        if entry.length is not None:
            link.length = to_micros(entry.length)
        if entry.risks is not None:
            link.risks = frozenset(entry.risks)
        if entry.capacity is not None:
            link.capacity = to_micros(entry.capacity)
        if entry.modules is not None:
            link.menu = tuple((to_micros(each.capacity), to_micros(each.cost)) for each in entry.modules)
        if entry.capacity is not None or entry.modules is not None:
            link.has_limit = True
            self.limited.add(link.id)
        link.is_held = link.is_held or bool(entry.owned)

    @cached_property
    def _adjacent(self) -> dict[str, list[Link]]:
        adjacent: dict[str, list[Link]] = {}
        for link in self._links.values():
            adjacent.setdefault(link.u, []).append(link)
            adjacent.setdefault(link.v, []).append(link)
        return adjacent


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
