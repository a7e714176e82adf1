"""A network's candidate edges: the arrays for the kernels, and the users' names for their entries."""

from collections.abc import Callable
from functools import cached_property

import msgspec
import numpy as np

from stream_sndp._engine.refusal import Refusal
from stream_sndp._engine.stored import StoredTopology, unpack_array
from stream_sndp._events import Node
from stream_sndp._graph import build_graph
from stream_sndp._graph.metric import complete_graph
from stream_sndp._wording import shorten

_MOST_CHARS_OFF = 2


class Topology:
    """Nodes and edges by index. In `graph` an owned edge costs 0; `list_price` has its price."""

    def __init__(self, stored: StoredTopology, metric: str | None) -> None:
        self.node_ids = stored.node_ids
        self.node_index = {node: index for index, node in enumerate(stored.node_ids)}
        self.owned = unpack_array(stored.owned, "i4")
        self._packed_nodes, self._edge_ids = stored.nodes, stored.edge_ids
        self.edge_id: Callable[[int], str]
        if metric is None:
            self.edge_id = stored.edge_ids.__getitem__
            self.list_price = unpack_array(stored.list_price, "i8")
            ends, cost = unpack_array(stored.ends, "i4"), self.list_price.copy()
            cost[self.owned] = 0
            self.graph = build_graph(len(self.node_ids), ends[0::2], ends[1::2], cost)
        else:
            self.edge_id = "e{}".format
            on_sphere = metric == "haversine"
            points = [(node.lon, node.lat) if on_sphere else (node.x, node.y) for node in self.nodes]
            self.graph = complete_graph(np.array(points, np.float64).reshape(-1, 2), on_sphere)
            self.list_price = self.graph.cost
        self.longest_id_chars = max(map(len, [*stored.node_ids, *stored.edge_ids, f"e{self.edge_count}"]))
        self.text_bytes = len(stored.nodes) + sum(map(len, stored.node_ids)) + sum(map(len, stored.edge_ids))

    @property
    def edge_count(self) -> int:
        return len(self.graph.cost)

    @cached_property
    def nodes(self) -> list[Node]:
        """Every node by index, with whatever coordinates and name it was given."""
        listed = msgspec.msgpack.decode(self._packed_nodes, type=list[Node])
        return listed + [Node(id=node) for node in self.node_ids[len(listed) :]]

    def edge_index(self, edge_id: str) -> int:
        """The inverse of `edge_id`."""
        return self._edge_indices[edge_id] if self._edge_ids else int(edge_id.removeprefix("e"))

    @cached_property
    def _edge_indices(self) -> dict[str, int]:
        return {edge: index for index, edge in enumerate(self._edge_ids)}

    def edge_ends(self, edge: int) -> tuple[str, str]:
        ends = self.graph.ends
        return self.node_ids[ends.item(2 * edge)], self.node_ids[ends.item(2 * edge + 1)]

    def index_of(self, node: str, field: str) -> int:
        """The node's index, or a Refusal that names it and a near match."""
        index = self.node_index.get(node)
        if index is not None:
            return index
        match = self._near_match(node.casefold())
        hint = "" if match is None else f"; did you mean {match}?"
        raise Refusal("unknown_node", f"`{field}`: the network has no node {shorten(node)}{hint}")

    def _near_match(self, wanted: str) -> str | None:
        """The node whose id or name differs least, in one short stretch of characters."""
        best, fewest_off = None, min(_MOST_CHARS_OFF, len(wanted) // 2) + 1
        for node in self.nodes:
            for text in (node.id,) if node.name is None else (node.id, node.name):
                if abs(len(text) - len(wanted)) < fewest_off:
                    chars_off = _chars_off(text.casefold(), wanted)
                    if chars_off < fewest_off:
                        best, fewest_off = node.id, chars_off
        return best


def _chars_off(text: str, other: str) -> int:
    shorter = min(len(text), len(other))
    start = end = 0
    while start < shorter and text[start] == other[start]:
        start += 1
    while start + end < shorter and text[-1 - end] == other[-1 - end]:
        end += 1
    return max(len(text), len(other)) - start - end
