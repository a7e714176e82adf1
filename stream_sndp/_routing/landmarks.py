"""Distances from a few far-flung nodes, which point a search for short routes toward its goal."""

import numpy as np

from stream_sndp._graph import Graph, Micros
from stream_sndp._graph.workspace import new_counters
from stream_sndp._routing.disjoint import NO_LANDMARKS, UNREACHED
from stream_sndp._routing.paths import distances

_LANDMARKS = 8
# A smaller network gains nothing, and a larger one would take too long to prepare.
_LEAST_NODES = 200
_MOST_EDGES = 500_000


def landmark_distances(graph: Graph, measure: Micros) -> Micros:
    """A row for each landmark. Each is the node farthest from those before it.

    The effort is not counted: a decision must not depend on whether this was known already.
    """
    if len(graph.degree) < _LEAST_NODES or len(graph.cost) > _MOST_EDGES:
        return NO_LANDMARKS

    def row(node: int) -> Micros:
        found = distances(graph, measure, node, new_counters())
        return np.where(found < UNREACHED, found, 0)

    rows = [row(int(row(int(graph.degree.argmax())).argmax()))]
    nearest = rows[0]
    while len(rows) < _LANDMARKS:
        rows.append(row(int(nearest.argmax())))
        nearest = np.minimum(nearest, rows[-1])
    return np.stack(rows)
