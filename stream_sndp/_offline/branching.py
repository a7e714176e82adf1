"""Branch and cut: the cheapest 0/1 solution of a model.

HiGHS's own integer search takes no rows once it has started, and trusts floating point. This one uses
HiGHS for the relaxations only, and discards a branch only on a proof in integers.
"""

import heapq
import itertools
from typing import NamedTuple, Protocol

import numpy as np

from stream_sndp._graph import Flags, Floats
from stream_sndp._offline.effort import Deadline
from stream_sndp._offline.models import Model
from stream_sndp._offline.relaxation import INTEGRALITY, Proof, Relaxation

# A column's gains are measured by trial until it has this many of each kind; then their mean is trusted.
_TRIALS_TO_TRUST = 2
_TRIALS_PER_NODE = 8
_NODES_PER_ROUNDING = 20
_ROOT_SOLVES_PER_ROUNDING = 4


class Incumbent(Protocol):
    """The best design so far, as the search sees it."""

    @property
    def ceiling_micros(self) -> int:
        """The most that a better design can cost."""

    def round(self, edge_use: Floats) -> None:
        """Look for a design near a fractional one. Given a whole and feasible one, do at least as well."""

    def raise_bound(self, bound_micros: int) -> bool: ...


class _Node(NamedTuple):
    bound_micros: int
    order: int
    lower: bytes
    upper: bytes


class BranchAndCut:
    """Best bound first, with dives. Branches by reliable pseudo-costs (Achterberg, Koch and Martin, 2005)."""

    def __init__(self, model: Model, incumbent: Incumbent, deadline: Deadline) -> None:
        self._model, self._incumbent = model, incumbent
        self._relaxation = Relaxation(model, incumbent.ceiling_micros, deadline)
        self._open: list[_Node] = []
        self._order = itertools.count()
        self._gains, self._trials = np.zeros((2, 2, len(model.cost)))
        self._nodes = self._root_solves = 0

    def run(self) -> None:
        """Search until no better design is left. Raises OutOfTime at the deadline."""
        self._push(0, self._relaxation.lower, self._relaxation.upper)
        while self._open and self._open[0].bound_micros <= self._incumbent.ceiling_micros:
            node = heapq.heappop(self._open)
            self._relaxation.restrict(self._unpack(node.lower), self._unpack(node.upper))
            self._dive()
        self._incumbent.raise_bound(self._incumbent.ceiling_micros + 1)

    def _dive(self) -> None:
        while (proof := self._explore()) is not None:
            lower, upper = self._settle_columns(proof)
            free = np.flatnonzero(lower != upper)
            if not len(free) or free[0] >= self._model.edge_columns:
                self._incumbent.round(self._model.edge_use(lower.astype(float)))
                return
            column = self._choose_column(free, proof)
            upper[column] = False
            self._push(proof.micros, lower, upper)
            lower[column] = upper[column] = True
            self._relaxation.restrict(lower, upper)

    def _explore(self) -> Proof | None:
        """Solve the current node. None if nothing better than the incumbent is in it."""
        proof = self._relaxation.tighten(self._closes_node if self._nodes else self._closes_root)
        self._nodes += 1
        if proof is None or self._closes_node(proof):
            return None
        use = self._model.edge_use(self._relaxation.x)
        if self._nodes % _NODES_PER_ROUNDING == 1 or np.abs(use - np.rint(use)).max() < INTEGRALITY:
            self._incumbent.round(use)
        return None if self._closes_node(proof) else proof

    def _closes_root(self, proof: Proof) -> bool:
        """The first relaxation can take long, and a good design may end it early."""
        self._root_solves += 1
        if self._root_solves % _ROOT_SOLVES_PER_ROUNDING == 0:
            self._incumbent.round(self._model.edge_use(self._relaxation.x))
        return self._closes_node(proof)

    def _closes_node(self, proof: Proof) -> bool:
        self._incumbent.raise_bound(min([proof.micros] + [node.bound_micros for node in self._open[:1]]))
        return proof.micros > self._incumbent.ceiling_micros

    def _settle_columns(self, proof: Proof) -> tuple[Flags, Flags]:
        lower, upper = self._relaxation.lower, self._relaxation.upper
        settled = proof.settled(self._incumbent.ceiling_micros) & (lower != upper)
        lower, upper = lower | settled & (proof.reduced < 0), upper & ~(settled & (proof.reduced > 0))
        self._relaxation.restrict(lower, upper)
        return lower, upper

    def _choose_column(self, free: np.ndarray, proof: Proof) -> int:
        x = self._relaxation.x
        columns = free[np.minimum(x[free], 1 - x[free]) > INTEGRALITY]
        if not len(columns):
            # Whole, but the costs have more digits than the relaxation resolves. Split on the dearest.
            return int(free[(self._model.cost[free] * (1 + x[free])).argmax()])
        if columns[-1] >= self._model.edge_columns:
            columns = columns[columns >= self._model.edge_columns]  # a helper decides far more than an edge
        moves = np.array([x[columns], 1 - x[columns]])
        room = self._incumbent.ceiling_micros + 1 - proof.micros
        ranked = np.argsort(-self._scores(columns, moves, room), kind="stable")
        untried = ranked[self._trials[:, columns[ranked]].min(axis=0) < _TRIALS_TO_TRUST]
        for place in untried[:_TRIALS_PER_NODE].tolist():
            for side in (0, 1):
                gain = self._relaxation.estimate(columns[place], bool(side)) - proof.micros
                self._gains[side, columns[place]] += min(max(gain, 0), room) / moves[side, place]
                self._trials[side, columns[place]] += 1
        return int(columns[self._scores(columns, moves, room).argmax()])

    def _scores(self, columns: np.ndarray, moves: Floats, room: int) -> Floats:
        trials = self._trials[:, columns]
        mean = np.where(
            trials > 0, self._gains[:, columns] / np.maximum(trials, 1), self._model.cost[columns]
        )
        return np.prod(np.maximum(mean * moves, 1e-6 * room), axis=0)  # type: ignore[no-any-return]

    def _push(self, bound_micros: int, lower: Flags, upper: Flags) -> None:
        packed = np.packbits(lower).tobytes(), np.packbits(upper).tobytes()
        heapq.heappush(self._open, _Node(bound_micros, -next(self._order), *packed))

    def _unpack(self, flags: bytes) -> Flags:
        return np.unpackbits(np.frombuffer(flags, np.uint8), count=len(self._model.cost)).astype(np.bool_)
