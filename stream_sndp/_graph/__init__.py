"""Graphs as arrays, and the compiled kernels on them. Costs are int64 micros."""

from stream_sndp._graph.compiled import (
    Flags,
    Floats,
    Indices,
    Micros,
    hot_inner_kernel,
    hot_kernel,
    inner_kernel,
    kernel,
)
from stream_sndp._graph.graph import (
    Demand,
    Graph,
    add_edge,
    add_edges,
    build_graph,
    padded,
    remove_edge,
    subgraph,
)
from stream_sndp._graph.workspace import Workspace, new_workspace

__all__ = [
    "Demand",
    "Flags",
    "Floats",
    "Graph",
    "Indices",
    "Micros",
    "Workspace",
    "add_edge",
    "add_edges",
    "build_graph",
    "hot_inner_kernel",
    "hot_kernel",
    "inner_kernel",
    "kernel",
    "new_workspace",
    "padded",
    "remove_edge",
    "subgraph",
]
