"""Routes that share no risk and keep to a length, by branching on what they share.

The problem is NP-hard. Each route is a cheapest path off its own barred parts, so their prices sum to a
lower bound. A part that two routes share is barred either to one of them or to all the others.
"""

from collections import Counter
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Graph
from stream_sndp._routing import effort
from stream_sndp._routing.disjoint import BARRED, UNREACHED
from stream_sndp._routing.orders import END, Order, Risks, Routes, price_of
from stream_sndp._routing.parts import shared_parts
from stream_sndp._routing.paths import PathSpace, cheapest_path

# Branchings by price before asking whether there are any routes at all.
_PATIENCE = 6
_NO_PARTS = np.empty(0, np.int32)


class _Path(NamedTuple):
    edges: Routes
    price: int
    barred: tuple[int, ...]


class _Branch(NamedTuple):
    """Ordered by its bound, then by how few parts are shared, then the latest first."""

    bound: int
    conflict_count: int
    serial: int
    paths: list[_Path]
    conflicts: list[tuple[int, int]]  # a part, and the bits of its routes


class ConflictSearch:
    def __init__(self, graph: Graph, risks: Risks, space: PathSpace, order: Order, limit: int) -> None:
        self._graph, self._risks, self._space, self._order, self._limit = graph, risks, space, order, limit
        self._best: Routes | None = None
        self._best_price, self._floor = UNREACHED, 0
        self._queue: list[_Branch] = []
        self._serials = count(0, -1)
        # How often barring a part has ended a branch. Such parts are tried first, which keeps proofs short.
        self._dead_ends: Counter[int] = Counter()

    def run(self, flow: Routes, known: Routes | None) -> tuple[Routes | None, bool]:
        """The best routes, and whether the search was exhaustive. `flow` is the cheapest flow."""
        self._floor = self._price(flow)
        if known is not None:
            self._offer(known)
        self._start()
        if self._order.k == 2 and self._limit == UNREACHED:
            for route in np.split(flow, np.flatnonzero(flow == END)[:1] + 1):
                self._complete(route, self._price(route))
        self._branch_at_most(_PATIENCE)
        if self._best is None and self._queue and not self._find_any():
            return None, not self._is_spent()
        self._branch_at_most(UNREACHED)
        return self._best, not self._is_spent()

    def _find_any(self) -> bool:
        """Search with all prices at 0. Routes then share only what they must, which leaves few branches."""
        space = self._space
        to_go = space.to_go.copy()
        to_go[0] = 0
        free = space._replace(price=np.where(space.price == BARRED, BARRED, 0), to_go=to_go)
        search = ConflictSearch(self._graph, self._risks, free, self._order, self._limit)
        search._start()
        search._branch_at_most(UNREACHED)
        if search._best is not None:
            self._offer(search._best)
        return search._best is not None

    def _start(self) -> None:
        paths: list[_Path] = []
        for _ in range(self._order.k):
            if (path := self._path((), paths, UNREACHED)) is None:
                return
            paths.append(path)
        self._enqueue(paths)

    def _branch_at_most(self, branchings: int) -> None:
        while branchings and self._queue and not self._is_spent():
            branch = heappop(self._queue)
            if branch.bound >= self._best_price:
                self._queue.clear()
                return
            branchings -= 1
            paths, (part, bits) = branch.paths, self._conflict_to_split(branch.conflicts)
            keeper = (bits & -bits).bit_length() - 1
            self._complete(*paths[branch.serial % len(paths)][:2])
            self._bar(paths, part, bits, [route for route in range(len(paths)) if route != keeper])
            # While all are barred from the same parts, any route could be the one that keeps this part.
            if any(path.barred != paths[0].barred for path in paths):
                self._bar(paths, part, bits, [keeper])

    def _conflict_to_split(self, conflicts: list[tuple[int, int]]) -> tuple[int, int]:
        """A part that has ended branches before, else a risk, as near the middle of the routes as may be."""
        first_risk, middle = len(self._graph.cost) + len(self._graph.degree), len(conflicts) // 2
        outwards = conflicts[middle:] + conflicts[:middle][::-1]
        return max(outwards, key=lambda each: (self._dead_ends.get(each[0], 0), each[0] >= first_risk))

    def _bar(self, paths: list[_Path], part: int, bits: int, routes: list[int]) -> None:
        paths = paths.copy()
        for route in routes:
            path, others = paths[route], paths[:route] + paths[route + 1 :]
            barred = (*path.barred, part)
            if not bits >> route & 1:
                paths[route] = path._replace(barred=barred)
            elif new := self._path(barred, others, self._best_price - sum(other.price for other in others)):
                paths[route] = new
            else:
                self._dead_ends[part] += 1
                return
        self._enqueue(paths)

    def _enqueue(self, paths: list[_Path]) -> None:
        space = self._space
        routes = np.concatenate([path.edges for path in paths])
        effort.charge(space.counters, effort.PER_CALL + len(routes))
        shared = shared_parts(self._graph, self._risks, routes, self._order.s, space.marks).reshape(-1, 2)
        conflicts = shared[~space.ignored[shared[:, 0]]].tolist()
        if conflicts:
            bound = max(self._floor, sum(path.price for path in paths))
            heappush(self._queue, _Branch(bound, len(conflicts), next(self._serials), paths, conflicts))
        else:
            self._offer(routes)

    def _complete(self, kept: Routes, price: int) -> None:
        """Keep one route and add the others wholly apart from it, for an early answer."""
        paths = [_Path(kept, price, ())]
        while len(paths) < self._order.k:
            if (path := self._path((), paths, self._best_price - price, keep_apart=True)) is None:
                return
            paths.append(path)
            price += path.price
        self._offer(np.concatenate([path.edges for path in paths]))

    def _offer(self, routes: Routes) -> None:
        if (price := self._price(routes)) < self._best_price:
            self._best, self._best_price = routes, price

    def _path(
        self, barred: tuple[int, ...], others: list[_Path], below: int, keep_apart: bool = False
    ) -> _Path | None:
        taken = np.concatenate([path.edges for path in others]) if others else _NO_PARTS
        effort.charge(self._space.counters, effort.PER_CALL + len(taken) + len(barred))
        s, t, *_ = self._order
        edges, price = cheapest_path(
            self._graph,
            self._risks,
            self._space,
            np.array(barred, np.int32),
            taken,
            keep_apart,
            s,
            t,
            self._limit,
            below,
        )
        return _Path(edges, int(price), barred) if len(edges) else None

    def _price(self, routes: Routes) -> int:
        return price_of(routes, self._space.price)

    def _is_spent(self) -> bool:
        return effort.left(self._space.counters) <= 0
