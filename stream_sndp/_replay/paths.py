"""The cheapest disjoint paths, by successive shortest paths with potentials.

networkx's min-cost flow would visit the whole network for every answer.
"""

import heapq
import math
from collections.abc import Callable, Hashable, Iterator
from itertools import count
from typing import Literal, NamedTuple

from stream_sndp._replay.ground import Ground, Link

# None bars an edge.
Price = Callable[[Link], int | None]

# A node that only one path may use is entered at `(node,)`, from where one arc leads on.
_Vertex = str | tuple[str] | tuple[()]
_GOAL: _Vertex = ()
# What carries the unit, its tail, its head and its price.
_Arc = tuple[Hashable, _Vertex, _Vertex, int]


class Question(NamedTuple):
    """Paths from `s` that stop at the first of `ends`. They share no edge, nor what `apart` says."""

    s: str
    ends: frozenset[str]
    apart: Literal["node", "end"] | None = None


def cheapest_paths(ground: Ground, question: Question, most: int, price: Price) -> tuple[int, int]:
    """How many paths there are, up to `most`, and the least price of that many."""
    flow, found = _Flow(ground, question, price), 0
    while found < most and flow.send_one():
        found += 1
    return found, sum(arc[3] for arcs in flow.entering.values() for arc in arcs)


def path_count(ground: Ground, question: Question, most: int, is_barred: Callable[[Link], object]) -> int:
    return cheapest_paths(ground, question, most, lambda link: None if is_barred(link) else 0)[0]


class _Flow:
    """Each direction of an edge is an arc. A flow that uses both is no cheaper than one that uses neither."""

    def __init__(self, ground: Ground, question: Question, price: Price) -> None:
        self._ground, self._price = ground, price
        self._s, self._ends, apart = question
        self._ends_apart, self._nodes_apart = apart is not None and len(self._ends) > 1, apart == "node"
        self.entering: dict[_Vertex, dict[_Arc, None]] = {}
        self._potential: dict[_Vertex, int] = {}

    def send_one(self) -> bool:
        distance, via = self._search()
        if _GOAL not in distance:
            return False
        for vertex, reach in distance.items():
            self._potential[vertex] = self._potential.get(vertex, 0) + reach - distance[_GOAL]
        vertex = _GOAL
        while vertex != self._s:
            _, tail, head, _ = arc = via[vertex]
            if head == vertex:
                self.entering.setdefault(head, {})[arc] = None
            else:
                del self.entering[head][arc]
            vertex = tail if head == vertex else head
        return True

    def _search(self) -> tuple[dict[_Vertex, int], dict[_Vertex, _Arc]]:
        """Dijkstra's algorithm on the residual network, until it reaches the goal."""
        distance: dict[_Vertex, int] = {}
        via: dict[_Vertex, _Arc] = {}
        best: dict[_Vertex, int] = {self._s: 0}
        queue: list[tuple[int, int, _Vertex]] = [(0, 0, self._s)]
        potential, turn = self._potential, count(1)
        while queue:
            reach, _, vertex = heapq.heappop(queue)
            if vertex in distance:
                continue
            distance[vertex], base = reach, reach + potential.get(vertex, 0)
            if vertex == _GOAL:
                break
            for other, cost, arc in self._steps(vertex, distance):
                if (further := base + cost - potential.get(other, 0)) < best.get(other, math.inf):
                    best[other], via[other] = further, arc
                    heapq.heappush(queue, (further, 0 if other == _GOAL else next(turn), other))
        return distance, via

    def _steps(self, vertex: _Vertex, done: dict[_Vertex, int]) -> Iterator[tuple[_Vertex, int, _Arc]]:
        for arc in self.entering.get(vertex, ()):
            yield arc[1], -arc[3], arc
        if isinstance(vertex, str):
            for link in self._ground.links_at(vertex):
                head: _Vertex = (node := link.other_end(vertex))
                if node in self._ends:
                    head = (node,) if self._ends_apart else _GOAL
                elif self._nodes_apart:
                    head = (node,)
                if head in done or node == self._s or (cost := self._price(link)) is None:
                    continue
                if (arc := (link, vertex, head, cost)) not in self.entering.get(head, ()):
                    yield head, cost, arc
        elif vertex:
            head = _GOAL if vertex[0] in self._ends else vertex[0]
            if (arc := (None, vertex, head, 0)) not in self.entering.get(head, ()):
                yield head, 0, arc
