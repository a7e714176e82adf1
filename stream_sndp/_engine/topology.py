"""A network's edges as they are today: the arrays for the kernels, and the users' names for their entries."""

import unicodedata
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import count
from operator import itemgetter

import msgspec
import numpy as np

from stream_sndp._engine.refusal import Refusal
from stream_sndp._engine.stored import Amendment, StoredRisks, StoredTopology, unpack_array
from stream_sndp._events import Node
from stream_sndp._graph import Floats, Graph, Indices, Micros, build_graph, padded
from stream_sndp._graph.metric import complete_graph
from stream_sndp._online.buyer import Change
from stream_sndp._routing.orders import Risks, Terrain, no_risks
from stream_sndp._wording import shorten

_MOST_CHARS_OFF = 2


class Topology:
    """Nodes and edges by index, which they keep for good.

    `list_price` is today's. In `cost` an owned edge is 0, and a bought one stays at the price paid.
    `is_held` flags the owned and bought edges that have not been removed. In `graph` a removed edge is a
    self-loop, which no search takes.
    """

    def __init__(self, stored: StoredTopology, metric: str | None) -> None:
        self.node_ids: list[str] = []
        self.node_index: dict[str, int] = {}
        self.risk_ids: list[str] = []
        self.risk_index: dict[str, int] = {}
        self.risks = no_risks()
        self.courses: dict[int, Floats] = {}  # rows of (lon, lat), from u to v
        self.length: Micros | None = None
        self.longest_id_chars = self.text_bytes = 0
        self._edge_ids: list[str] = []
        self._listed_nodes: list[tuple[bytes, int]] = []  # packed, with the node count after them
        self._ends: Indices = np.empty(0, np.int32)
        self.list_price, self.cost = np.empty((2, 0), np.int64)
        self.is_held, self.is_bought, self.removed = np.empty((3, 0), np.bool_)
        self.edge_id: Callable[[int], str] = self._edge_ids.__getitem__ if metric is None else "e{}".format
        self._extend(stored)
        if metric is not None:
            on_sphere = metric == "haversine"
            points = [(node.lon, node.lat) if on_sphere else (node.x, node.y) for node in self.nodes]
            self.graph = complete_graph(np.array(points, np.float64).reshape(-1, 2), on_sphere)
            self._ends = self.graph.ends
            self.list_price = self.cost = self.length = self.graph.cost
            self.is_held, self.is_bought, self.removed = np.zeros((3, self.edge_count), np.bool_)
        self.longest_id_chars = max(self.longest_id_chars, len(f"e{self.edge_count}"))

    @property
    def edge_count(self) -> int:
        """Removed edges count too."""
        return len(self.cost)

    @property
    def present_edge_count(self) -> int:
        return self.edge_count - int(np.count_nonzero(self.removed))

    @property
    def true_ends(self) -> Indices:
        """A row for each edge. Unlike the graph, it keeps the ends of removed edges."""
        return self._ends.reshape(-1, 2)

    @property
    def owned(self) -> Indices:
        return np.flatnonzero(self.is_held & ~self.is_bought).astype(np.int32)

    @cached_property
    def graph(self) -> Graph:
        u, v = self._ends[0::2], self._ends[1::2]
        return build_graph(len(self.node_ids), u, np.where(self.removed, u, v), self.cost)

    @property
    def terrain(self) -> Terrain:
        return Terrain(self.graph, self.list_price if self.length is None else self.length, self.risks)

    @cached_property
    def nodes(self) -> list[Node]:
        """Every node by index, with whatever coordinates and name it was given."""
        nodes: list[Node] = []
        for packed, end in self._listed_nodes:
            nodes += msgspec.msgpack.decode(packed, type=list[Node])
            nodes += [Node(id=node) for node in self.node_ids[len(nodes) : end]]
        return nodes

    def edge_ids(self, edges: list[int]) -> list[str]:
        """`edge_id` of each, but quicker."""
        if len(edges) > 1 and self._edge_ids:
            return list(itemgetter(*edges)(self._edge_ids))
        return list(map(self.edge_id, edges))

    def edge_index(self, edge_id: str) -> int:
        """The inverse of `edge_id`."""
        if (edge := self.find_edge(edge_id)) is None:
            raise KeyError(edge_id)
        return edge

    def find_edge(self, edge_id: str) -> int | None:
        """Removed edges are found too."""
        if self._edge_ids:
            return self._edge_indices.get(edge_id)
        digits = edge_id[1:]
        edge = int(digits) if digits.isascii() and digits.isdigit() and len(digits) < 10 else -1
        return edge if 0 <= edge < self.edge_count and self.edge_id(edge) == edge_id else None

    @cached_property
    def _edge_indices(self) -> dict[str, int]:
        return {edge: index for index, edge in enumerate(self._edge_ids)}

    def edge_ends(self, edge: int) -> tuple[str, str]:
        return self.node_ids[self._ends.item(2 * edge)], self.node_ids[self._ends.item(2 * edge + 1)]

    def risks_of(self, edge: int) -> list[str]:
        return [self.risk_ids[risk] for risk in self.risks.of(edge)]

    def buy(self, edges: Sequence[int]) -> int:
        """Returns their cost."""
        bought = np.array(edges)
        self.is_held[bought] = self.is_bought[bought] = True
        return sum(self.cost[bought].tolist())

    def amend(self, amendment: Amendment) -> Change:
        """Apply an update that has been checked."""
        owned = self._extend(amendment.added).tolist()
        repriced = {}
        for edge, price in amendment.prices.items():
            self.list_price[edge] = price
            if not self.is_held[edge]:
                repriced[edge], self.cost[edge] = (self.cost.item(edge), price), price
        if amendment.lengths:
            self.length = np.zeros(self.edge_count, np.int64) if self.length is None else self.length
            self.length[list(amendment.lengths)] = list(amendment.lengths.values())
        for edge in amendment.owned:
            if not self.is_held[edge]:
                self.is_held[edge], self.cost[edge] = True, 0
                repriced.pop(edge, None)
                owned.append(edge)
        self.removed[amendment.removed], self.is_held[amendment.removed] = True, False
        vars(self).pop("graph", None)
        usable = [edge for edge in owned if self._ends[2 * edge] != self._ends[2 * edge + 1]]
        return Change(self.edge_count, usable, amendment.removed, repriced)

    def _extend(self, added: StoredTopology) -> Indices:
        """Returns the owned edges among the new."""
        first_edge, texts = self.edge_count, [*added.node_ids, *added.edge_ids]
        if added.node_ids:
            self.node_index.update(zip(added.node_ids, count(len(self.node_ids)), strict=False))
            self.node_ids += added.node_ids
            self._listed_nodes.append((added.nodes, len(self.node_ids)))
            vars(self).pop("nodes", None)
        owned = unpack_array(added.owned, "i4")
        if added.edge_ids:
            self._edge_ids += added.edge_ids
            if "_edge_indices" in vars(self):
                self._edge_indices.update(zip(added.edge_ids, count(first_edge), strict=False))
            price, size = unpack_array(added.list_price, "i8"), len(self._edge_ids)
            self._ends = np.concatenate((self._ends, unpack_array(added.ends, "i4")))
            self.list_price, self.cost = (
                np.concatenate((self.list_price, price)),
                np.concatenate((self.cost, price)),
            )
            self.is_held, self.is_bought = padded(self.is_held, size), padded(self.is_bought, size)
            self.removed = padded(self.removed, size)
            self.is_held[owned], self.cost[owned] = True, 0
            if added.length is not None or self.length is not None:
                self.length = np.zeros(size, np.int64) if self.length is None else padded(self.length, size)
                self.length[first_edge:] = 0 if added.length is None else unpack_array(added.length, "i8")
        if added.risks is not None or self.risks.size:
            self._set_risks(added.risks)
            texts += added.risks.names if added.risks else ()
        self.add_courses(added.courses)
        self.longest_id_chars = max(self.longest_id_chars, max(map(len, texts), default=0))
        self.text_bytes += len(added.nodes) + sum(map(len, texts))
        return owned

    def add_courses(self, courses: dict[int, bytes]) -> None:
        """An empty course is a straight line."""
        for edge, packed in courses.items():
            if packed:
                self.courses[edge] = unpack_array(packed, "f8").reshape(-1, 2)
                self.text_bytes += len(packed)
            else:
                self.courses.pop(edge, None)

    def _set_risks(self, stored: StoredRisks | None) -> None:
        """New lists go to the end of `ids`, so the time does not depend on how many there are."""
        start, end = padded(self.risks.start, self.edge_count), padded(self.risks.end, self.edge_count)
        ids = self.risks.ids
        if stored is not None:
            self.risk_index.update(zip(stored.names, count(len(self.risk_ids)), strict=False))
            self.risk_ids += stored.names
            edges, counts = unpack_array(stored.edges, "i4"), unpack_array(stored.counts, "i4")
            end[edges] = len(ids) + np.cumsum(counts)
            start[edges] = end[edges] - counts
            ids = np.concatenate((ids, unpack_array(stored.ids, "i4")))
        self.risks = Risks(start, end, ids, len(self.risk_ids))

    def index_of(self, node: str, field: str, spells_out: bool = False) -> int:
        """The node's index, or a Refusal that names it and a near match.

        With `spells_out`, a match that would look the same is shown by its code points.
        """
        index = self.node_index.get(node)
        if index is not None:
            return index
        match = self._near_match(node.casefold())
        hint = "" if match is None else f"; did you mean {match}?"
        if spells_out and (twin := self._other_normal_form(node)) is not None:
            hint = (
                f". It has {shorten(ascii(twin))}, and this is {shorten(ascii(node))}: use one Unicode form"
            )
        raise Refusal("unknown_node", f"`{field}`: the network has no node {shorten(node)}{hint}")

    def _other_normal_form(self, node: str) -> str | None:
        forms = (unicodedata.normalize(form, node) for form in ("NFC", "NFD"))
        return next((text for text in forms if text in self.node_index), None)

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
