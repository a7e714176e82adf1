"""The shadow of revision 2: Algorithm 1, run beside the real purchases on a network that changes."""

from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from stream_sndp._graph import Demand, padded
from stream_sndp._graph.flows import max_flow
from stream_sndp._graph.low_stretch import draw_base_tree, mend_tree, total_stretch
from stream_sndp._graph.trees import Tree, index_tree
from stream_sndp._online.buyer import Change
from stream_sndp._online.edge_set import EdgeSet
from stream_sndp._routing import effort
from stream_sndp._routing.augmenter import Augmenter
from stream_sndp._routing.design import NodeClasses
from stream_sndp._routing.router import Router

_EFFORT_PER_EVENT = 80_000_000
_EFFORT_PER_EDGE_TO_MEND = 60
# A mended tree gives way to a new one that has less than this fraction of its stretch.
_STRETCH_DIVISOR = 2
# An edge that is not held leaves the shadow when its price has risen by more than this factor.
_MOST_PRICE_FACTOR = 2
_MENDED, _REDRAWN = 0, 1


class Shadow:
    """Keeps its edges and weights through updates, since starting afresh would forget what it has learnt.

    The base tree is mended when the shadow next has to grow. Growth is unrecorded until `take_memo`, and
    `abandon` undoes what is unrecorded.
    """

    def __init__(self, augmenter: Augmenter, router: Callable[[], Router], seed: int) -> None:
        self._augmenter, self._router, self._seed = augmenter, router, seed
        self.edges = EdgeSet(lambda: router().graph, augmenter.built.member.copy())
        self._size = int(self.edges.flags.sum())
        self._tree_member = augmenter.cycles.tree.member
        self._tree_fits = True  # no update has come since the tree was made
        self._is_attached = False  # the augmenter works on today's graph and on this tree
        self._recorded_weight = augmenter.weight.copy()
        self._recorded_k_bound = augmenter.k_bound
        self._price_at_entry: dict[int, int] = {}  # of the edges whose price has changed since
        self._new_edges: list[int] = []
        self._new_cuts: list[int] = []
        self._new_tree: list[int] = []  # how it came about, then the edges that joined or left it
        # By k: nodes that the shadow is known to connect. It only spares flows, whose effort is estimated.
        self._connected: defaultdict[int, NodeClasses] = defaultdict(NodeClasses)
        self._steps_left = 0

    @property
    def has_unrecorded(self) -> bool:
        return bool(self._new_edges or self._new_cuts or self._new_tree)

    def begin(self) -> None:
        self._steps_left = _EFFORT_PER_EVENT

    def feed(self, demand: Demand) -> tuple[list[int], bool]:
        """Grow to serve a feasible demand. The new edges, and whether the event's effort sufficed."""
        if self._steps_left <= 0:
            return [], False
        self._steps_left -= demand.k * self._size // 4
        if not self._connected[demand.k].join(demand.s, demand.t):
            return [], True
        counters = self._router().counters
        before = effort.spent(counters)
        with effort.at_most(counters, max(1, self._steps_left)):
            edges = self._grow(demand)
            is_whole = effort.spent(counters) == before or effort.left(counters) > 0
        self._steps_left -= effort.spent(counters) - before
        if not is_whole:
            self._connected.clear()
        return edges, is_whole

    def take_memo(self) -> list[Sequence[int]]:
        memo: list[Sequence[int]] = [
            [self._augmenter.k_bound],
            self._new_edges,
            self._new_cuts,
            self._new_tree,
        ]
        self._mark_recorded()
        return memo

    def abandon(self) -> None:
        if not self.has_unrecorded:
            return
        self.edges.discard(self._new_edges)
        self._size -= len(self._new_edges)
        self._augmenter.k_bound = self._recorded_k_bound
        np.copyto(self._augmenter.weight, self._recorded_weight)
        if self._new_tree:
            self._toggle_tree(self._new_tree[1:])
            self._tree_fits = False
        self._connected.clear()
        self._new_edges, self._new_cuts, self._new_tree = [], [], []

    def recall(
        self, k_bound: Sequence[int], edges: Sequence[int], cuts: Sequence[int], tree: Sequence[int]
    ) -> None:
        if tree:
            self._take_tree(tree)
        self.edges.add(edges)
        self._size += len(edges)
        (self._augmenter.k_bound,) = k_bound
        if cuts:
            self._attach()
            self._augmenter.raise_for(cuts)
        self._new_cuts, self._new_tree = list(cuts), list(tree)
        self._mark_recorded()

    def follow(self, change: Change) -> None:
        flags, lost = padded(self.edges.flags, change.edge_count), list(change.removed)
        for edge, (before, now) in change.repriced.items():
            if flags[edge] and now > _MOST_PRICE_FACTOR * self._price_at_entry.setdefault(edge, before):
                del self._price_at_entry[edge]
                lost.append(edge)
        self.edges.follow(change.edge_count, change.owned, lost)
        self._size = int(np.count_nonzero(self.edges.flags))
        self._tree_member = padded(self._tree_member, change.edge_count)
        self._augmenter.weight = padded(self._augmenter.weight, change.edge_count)
        self._recorded_weight = padded(self._recorded_weight, change.edge_count)
        self._tree_fits = self._is_attached = False
        if lost:
            self._connected.clear()

    def _grow(self, demand: Demand) -> list[int]:
        if not self._tree_fits:
            router = self._router()
            before = effort.spent(router.counters)
            paths = max_flow(self.edges.graph, router.workspace, *demand)
            effort.charge(router.counters, before - effort.spent(router.counters))
            if paths == demand.k:
                return []
            self._mend()
        self._attach()
        edges, _, cuts = self._augmenter.connect(demand)
        self._new_edges += edges
        self._new_cuts += cuts
        self._size += len(edges)
        return edges

    def _mend(self) -> None:
        router = self._router()
        graph = router.graph
        effort.charge(router.counters, _EFFORT_PER_EDGE_TO_MEND * len(graph.cost))
        mended, drawn = mend_tree(graph, self._tree_member), draw_base_tree(graph, self._seed, most_draws=1)
        is_better = _STRETCH_DIVISOR * total_stretch(graph, drawn) < total_stretch(graph, mended)
        tree = drawn if is_better else mended
        self._new_tree = [_REDRAWN if is_better else _MENDED]
        self._new_tree += np.flatnonzero(tree.member != self._tree_member).tolist()
        self._take_tree(self._new_tree)
        self._attach(tree)

    def _take_tree(self, change: Sequence[int]) -> None:
        self._toggle_tree(change[1:])
        self._tree_fits = True
        if change[0] == _REDRAWN:
            self._augmenter.weight[:] = 0

    def _toggle_tree(self, edges: Sequence[int]) -> None:
        self._tree_member = self._tree_member.copy()
        self._tree_member[list(edges)] ^= True
        self._is_attached = False

    def _attach(self, tree: Tree | None = None) -> None:
        if not self._is_attached:
            router = self._router()
            tree = tree or index_tree(router.graph, np.flatnonzero(self._tree_member).astype(np.int32))
            self._augmenter.move_to(router.graph, tree, self.edges.graph, router.workspace)
            self._is_attached = True

    def _mark_recorded(self) -> None:
        if self._new_cuts or self._new_tree:
            np.copyto(self._recorded_weight, self._augmenter.weight)
        self._recorded_k_bound = self._augmenter.k_bound
        self._new_edges, self._new_cuts, self._new_tree = [], [], []
