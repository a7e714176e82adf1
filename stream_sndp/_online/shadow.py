"""The shadow: Algorithm 1, run beside the real purchases on a network that changes."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import Self

import numpy as np
from msgspec import Struct

from stream_sndp._graph import Demand, Flags, padded
from stream_sndp._graph.flows import max_flow
from stream_sndp._graph.low_stretch import draw_base_tree, mend_tree, total_stretch
from stream_sndp._graph.packing import Sparse, flags_from, pack_array, pack_flags, sparse, unpack_array
from stream_sndp._graph.trees import Tree, index_tree
from stream_sndp._online.edge_set import EdgeSet
from stream_sndp._online.tasks import Change
from stream_sndp._routing import effort
from stream_sndp._routing.augmenter import Augmenter, base_tree_edges
from stream_sndp._routing.design import NodeClasses
from stream_sndp._routing.orders import Order
from stream_sndp._routing.router import Router
from stream_sndp._routing.setup import Setup

_EFFORT_PER_EVENT = 80_000_000
_EFFORT_PER_EDGE_TO_MEND = 60
# A mended tree gives way to a new one that has less than this fraction of its stretch.
_STRETCH_DIVISOR = 2
# An edge that is not held leaves the shadow when its price has risen by more than this factor.
_MOST_PRICE_FACTOR = 2
_MOST_NOTED = 32
_MENDED, _REDRAWN = 0, 1


class ShadowState(Struct, array_like=True):
    """`backlog` has the s, t and k of each demand after the `seen` ones. `joined` has each k's classes."""

    edges: bytes
    tree: bytes
    weight: Sparse
    k_bound: int
    tree_fits: bool
    has_lost_edges: bool
    price_at_entry: dict[int, int]
    seen: int
    backlog: bytes
    joined: dict[int, bytes]


class Shadow:
    """Keeps its edges and weights through updates, since starting afresh would forget what it has learnt.

    It sees every demand, in order, but only when `advance` asks: the guard seldom needs it to be up to date.
    The base tree is mended when the shadow next has to grow. What `advance` does is unrecorded until
    `take_memo`, and `abandon` undoes it.
    """

    def __init__(
        self, augmenter: Augmenter, edges: Flags, tree: Flags, router: Callable[[], Router], seed: int
    ) -> None:
        self._augmenter, self._router, self._seed = augmenter, router, seed
        self.edges, self._tree_member = EdgeSet(lambda: router().graph, edges), tree
        self._tree_fits = True  # no update has come since the tree was made
        self._is_attached = False  # the augmenter works on today's graph and on this tree
        self._recorded_weight = augmenter.weight.copy()
        self._recorded_k_bound = augmenter.k_bound
        self._price_at_entry: dict[int, int] = {}  # of the edges whose price has changed since
        self._new_edges: list[int] = []
        self._new_cuts: list[int] = []
        self._new_tree: list[int] = []  # how it came about, then the edges that joined or left it
        self._noted: list[Order] = []
        self._backlog = array("i")  # s, t and k of each demand after the first `_dropped`
        self._seen = self._recorded_seen = self._dropped = 0
        # By k: the nodes that earlier demands join. A demand between two of them adds nothing.
        self._joined: defaultdict[int, NodeClasses] = defaultdict(NodeClasses)
        self._has_lost_edges = False
        self.steps_left = 0

    @classmethod
    def new(cls, setup: Setup, router: Callable[[], Router]) -> Self:
        edges, tree = np.zeros((2, len(setup.graph.cost)), np.bool_)
        edges[setup.owned], tree[base_tree_edges(setup)] = True, True
        augmenter = Augmenter.resumed(setup.seed, np.zeros(len(edges)), setup.k_max or 1)
        return cls(augmenter, edges, tree, router, setup.seed)

    @classmethod
    def restored(cls, state: ShadowState, size: int, router: Callable[[], Router], seed: int) -> Self:
        augmenter = Augmenter.resumed(seed, state.weight.dense(size, "f8"), state.k_bound)
        shadow = cls(augmenter, flags_from(state.edges, size), flags_from(state.tree, size), router, seed)
        shadow._tree_fits, shadow._has_lost_edges = state.tree_fits, state.has_lost_edges
        shadow._price_at_entry = dict(state.price_at_entry)
        shadow._seen = shadow._recorded_seen = shadow._dropped = state.seen
        shadow._backlog.frombytes(unpack_array(state.backlog, "i4").tobytes())
        for k, packed in state.joined.items():
            shadow._joined[k] = NodeClasses(unpack_array(packed, "i4").reshape(-1, 2).tolist())
        return shadow

    def state(self) -> ShadowState:
        """Between events."""
        self._enter_noted()
        return ShadowState(
            pack_flags(self.edges.flags),
            pack_flags(self._tree_member),
            sparse(self._augmenter.weight, "f8"),
            self._augmenter.k_bound,
            self._tree_fits,
            self._has_lost_edges,
            dict(sorted(self._price_at_entry.items())),
            self._seen,
            pack_array(self._backlog[3 * (self._seen - self._dropped) :], "i4"),
            {k: pack_array(roots, "i4") for k in sorted(self._joined) if (roots := self._joined[k].roots())},
        )

    @property
    def size_bytes(self) -> int:
        return 4 * len(self._backlog)

    @property
    def has_unrecorded(self) -> bool:
        return self._seen != self._recorded_seen

    def begin(self) -> None:
        self.steps_left = _EFFORT_PER_EVENT

    def note(self, order: Order) -> None:
        """It has been accepted. Orders enter the backlog some at a time, which is quicker."""
        self._noted.append(order)
        if len(self._noted) >= _MOST_NOTED:
            self._enter_noted()

    def unnoted(self, orders: Iterable[Order]) -> list[Demand]:
        """Those that would enter the backlog if they were noted now."""
        self._enter_noted()
        demands = [order.demand for order in orders if not order.ends]
        return [each for each in demands if self._joined[each.k].are_apart(each.s, each.t)]

    def advance(self, upcoming: Sequence[Demand]) -> list[int] | None:
        """Grow for the next demand of the backlog, or after it of `upcoming`, and return the new edges.

        None if there is no demand, or no effort left. One that spends the effort stays half served.
        """
        self._enter_noted()
        place = 3 * (self._seen - self._dropped)
        beyond = (place - len(self._backlog)) // 3
        if beyond >= len(upcoming) or self.steps_left <= 0:
            return None
        demand, counters = (
            Demand(*self._backlog[place : place + 3]) if beyond < 0 else upcoming[beyond],
            self._router().counters,
        )
        self._seen += 1
        before = effort.spent(counters)
        with effort.at_most(counters, self.steps_left):
            edges = self._grow(demand)
        self.steps_left -= effort.spent(counters) - before + effort.PER_CALL
        return edges

    def take_memo(self) -> list[Sequence[int]]:
        memo: list[Sequence[int]] = [
            (self._augmenter.k_bound, self._seen),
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
        self._augmenter.k_bound, self._seen = self._recorded_k_bound, self._recorded_seen
        np.copyto(self._augmenter.weight, self._recorded_weight)
        if self._new_tree:
            self._toggle_tree(self._new_tree[1:])
            self._tree_fits = False
        self._new_edges, self._new_cuts, self._new_tree = [], [], []

    def recall(
        self, counts: Sequence[int], edges: Sequence[int], cuts: Sequence[int], tree: Sequence[int]
    ) -> None:
        if tree:
            self._take_tree(tree)
        self.edges.add(edges)
        self._augmenter.k_bound, self._seen = counts
        if cuts:
            self._attach()
            self._augmenter.raise_for(cuts)
        self._new_cuts, self._new_tree = list(cuts), list(tree)
        self._mark_recorded()

    def follow(self, change: Change) -> None:
        self._enter_noted()
        flags, lost = padded(self.edges.flags, change.edge_count), [*change.removed, *change.released]
        for edge, (before, now) in change.repriced.items():
            if flags[edge] and now > _MOST_PRICE_FACTOR * self._price_at_entry.setdefault(edge, before):
                del self._price_at_entry[edge]
                lost.append(edge)
        self.edges.follow(change.edge_count, change.owned, lost)
        self._tree_member = padded(self._tree_member, change.edge_count)
        self._augmenter.weight = padded(self._augmenter.weight, change.edge_count)
        self._recorded_weight = padded(self._recorded_weight, change.edge_count)
        self._tree_fits = self._is_attached = False
        self._has_lost_edges |= bool(change.removed or change.released)
        if lost:
            self._joined.clear()

    def _enter_noted(self) -> None:
        """The paper knows no order with several ends."""
        for s, t, k, _, _, ends, _, _ in self._noted:
            if not ends and self._joined[k].join(s, t):
                self._backlog.extend((s, t, k))
        self._noted.clear()

    def _grow(self, demand: Demand) -> list[int]:
        if self._has_lost_edges or not self._tree_fits:
            router = self._router()
            if max_flow(self.edges.graph, router.workspace, *demand) == demand.k:
                return []
            if max_flow(router.graph, router.workspace, *demand) < demand.k:
                return []
            if not self._tree_fits:
                self._mend()
        self._attach()
        edges, _, cuts = self._augmenter.connect(demand)
        self._new_edges += edges
        self._new_cuts += cuts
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
        self._recorded_k_bound, self._recorded_seen = self._augmenter.k_bound, self._seen
        done = min(self._seen - self._dropped, len(self._backlog) // 3)
        del self._backlog[: 3 * done]
        self._dropped += done
        self._new_edges, self._new_cuts, self._new_tree = [], [], []
