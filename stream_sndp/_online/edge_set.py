"""A set of edges in a network that changes."""

from collections.abc import Callable, Sequence

import numpy as np

from stream_sndp._graph import (
    Flags,
    Graph,
    Indices,
    add_edges,
    hot_inner_kernel,
    padded,
    remove_edge,
    subgraph,
)


class EdgeSet:
    """Its subgraph is built when a search needs it, so a run of updates costs one build.

    `flags` is the subgraph's `member` too, though it may flag a self-loop.
    """

    def __init__(self, whole: Callable[[], Graph], flags: Flags) -> None:
        self.flags, self._whole = flags, whole
        self._graph: Graph | None = None

    @property
    def graph(self) -> Graph:
        if self._graph is None:
            part = subgraph(self._whole(), np.flatnonzero(self.flags).astype(np.int32))
            self._graph = part._replace(member=self.flags)
        return self._graph

    def add(self, edges: Indices | Sequence[int]) -> None:
        if self._graph is None:
            self.flags[list(edges)] = True
        else:
            _add(self._graph, np.ascontiguousarray(edges, np.int32))

    def discard(self, edges: Sequence[int]) -> None:
        if self._graph is None:
            self.flags[list(edges)] = False
        else:
            for edge in edges:
                remove_edge(self._graph, edge)

    def follow(self, edge_count: int, gained: Sequence[int], lost: Sequence[int]) -> None:
        """The whole has changed."""
        self._graph, self.flags = None, padded(self.flags, edge_count)
        self.add(gained)
        self.discard(lost)


@hot_inner_kernel
def _add(graph: Graph, edges: Indices) -> None:
    add_edges(graph, edges)
