"""Scratch arrays for searches, made once so that no search allocates."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stream_sndp._graph.compiled import Indices, Micros, inner_kernel
from stream_sndp._graph.graph import Graph

# Places in `Workspace.counters`.
TOUCHED = 0  # length of `touched`
CLOSED_SIDE = 1  # after a failed search: the `side` that no further path can leave
WORK = 2  # the steps that pace the search for a design. Revision 1 decides by this count, so it is fixed
EFFORT = 3  # every step so far, in about the time that it takes to scan one arc
EFFORT_LIMIT = 4  # loops give up here; no decision is ever bounded by time

NO_LIMIT = 2**62


class Workspace(NamedTuple):
    """Serves a graph and all its subgraphs, one search at a time, and keeps the last flow."""

    flow: NDArray[np.int8]
    touched: Indices
    counters: Micros
    side: NDArray[np.int8]
    potential: Micros
    # These have a row for the search from s, and one for that from t.
    via: Indices
    heap: Indices
    position: Indices
    distance: Micros
    frontier: Micros


def new_counters() -> Micros:
    counters = np.zeros(EFFORT_LIMIT + 1, np.int64)
    counters[EFFORT_LIMIT] = NO_LIMIT
    return counters


@inner_kernel
def is_spent(counters: Micros) -> bool:
    return counters[EFFORT] >= counters[EFFORT_LIMIT]  # type: ignore[no-any-return]


def new_workspace(graph: Graph) -> Workspace:
    nodes, edges = len(graph.degree), len(graph.cost)
    return Workspace(
        flow=np.zeros(edges, np.int8),
        touched=np.empty(edges, np.int32),
        counters=new_counters(),
        side=np.zeros(nodes, np.int8),
        potential=np.zeros(nodes, np.int64),
        via=np.zeros((2, nodes), np.int32),
        heap=np.zeros((2, nodes), np.int32),
        position=np.zeros((2, nodes), np.int32),
        distance=np.zeros((2, nodes), np.int64),
        frontier=np.zeros((2, 2), np.int64),
    )
