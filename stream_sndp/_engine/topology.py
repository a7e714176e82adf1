"""A network's edges as they are today: the arrays for the kernels, and the users' names for their entries."""

from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import count
from operator import itemgetter

import msgspec
import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from stream_sndp._engine.capacities import Capacities, CapacitiesState
from stream_sndp._engine.near_matches import unknown_node
from stream_sndp._engine.outages import Outages
from stream_sndp._engine.stored import Amendment, Parts, StoredOffers, StoredRisks, StoredTopology
from stream_sndp._events import Node
from stream_sndp._graph import Flags, Floats, Graph, Indices, Micros, build_graph, padded
from stream_sndp._graph.metric import complete_graph
from stream_sndp._graph.packing import flags_from, pack_array, pack_flags, unpack_array
from stream_sndp._online.edge_set import EdgeSet
from stream_sndp._online.stocking import Accounts
from stream_sndp._online.tasks import Change
from stream_sndp._routing.modules import Links
from stream_sndp._routing.orders import Risks, Routes, Terrain, no_risks, split_routes


class _Amended(Struct, array_like=True):
    """What updates have made of the opening. Names are those added since, and arrays are whole."""

    node_ids: list[str]
    listed_nodes: list[tuple[bytes, int]]
    edge_ids: list[str]
    risk_ids: list[str]
    ends: bytes
    list_price: bytes
    cost: bytes
    length: bytes | None
    removed: bytes
    risks: tuple[bytes, bytes, bytes]
    courses: dict[int, bytes]
    offers: StoredOffers | None
    longest_id_chars: int


class TopologyState(Struct, array_like=True):
    """With the opening, all that a topology is."""

    amended: _Amended | None
    held: bytes
    bought: bytes
    capacities: CapacitiesState
    down: Parts


class Topology:
    """Nodes and edges by index, which they keep for good.

    `list_price` is today's. In `cost` an owned edge is 0, and a bought one stays at the price paid.
    `held` has the owned and bought edges that have not been removed. In `graph` a removed edge is a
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
        self.listed_edge_ids: list[str] = []  # a complete network lists none
        self._listed_nodes: list[tuple[bytes, int]] = []  # packed, with the node count after them
        self.ends: Indices = np.empty(0, np.int32)  # as `true_ends`, but flat
        self.list_price, self.cost = np.empty((2, 0), np.int64)
        self.is_bought, self.removed = np.empty((2, 0), np.bool_)
        self.held = EdgeSet(lambda: self.graph, np.empty(0, np.bool_))
        self.capacities, self.outages = Capacities(), Outages()
        self._opening, self._is_amended = stored, False
        self._changed_courses: dict[int, bytes] = {}
        self.edge_id: Callable[[int], str] = (
            self.listed_edge_ids.__getitem__ if metric is None else "e{}".format
        )
        self._extend(stored)
        self.capacities.offer(stored.offers)
        if metric is not None:
            on_sphere = metric == "haversine"
            points = [(node.lon, node.lat) if on_sphere else (node.x, node.y) for node in self.nodes]
            self.graph = complete_graph(np.array(points, np.float64).reshape(-1, 2), on_sphere)
            self.ends = self.graph.ends
            self.list_price = self.cost = self.length = self.graph.cost
            self.held.flags, self.is_bought, self.removed = np.zeros((3, self.edge_count), np.bool_)
            self.capacities.grow(self.edge_count)
        self.longest_id_chars = max(self.longest_id_chars, len(f"e{self.edge_count}"))

    @property
    def edge_count(self) -> int:
        """Removed edges count too."""
        return len(self.cost)

    @property
    def is_held(self) -> Flags:
        return self.held.flags

    @property
    def links(self) -> Links | None:
        return self.capacities.links

    @property
    def present_edge_count(self) -> int:
        return self.edge_count - int(np.count_nonzero(self.removed))

    @property
    def true_ends(self) -> Indices:
        """A row for each edge. Unlike the graph, it keeps the ends of removed edges."""
        return self.ends.reshape(-1, 2)

    @property
    def owned(self) -> Indices:
        return np.flatnonzero(self.is_held & ~self.is_bought).astype(np.int32)

    @cached_property
    def graph(self) -> Graph:
        u, v = self.ends[0::2], self.ends[1::2]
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

    def edge_ids(self, edges: Sequence[int]) -> list[str]:
        """`edge_id` of each, but quicker."""
        if len(edges) > 1 and self.listed_edge_ids:
            return list(itemgetter(*edges)(self.listed_edge_ids))
        return list(map(self.edge_id, edges))

    def route_ids(self, routes: Routes, marks: list[int] | None = None) -> list[list[str]]:
        """It is quicker if told the places of their end `marks`."""
        if not self.listed_edge_ids:
            return list(map(self.edge_ids, split_routes(routes)))
        names, start, result = self._id_array.take(routes).tolist(), 0, []
        for end in marks or (routes < 0).nonzero()[0].tolist():
            result.append(names[start:end])
            start = end + 1
        return result

    @cached_property
    def _id_array(self) -> NDArray[np.object_]:
        return np.array(self.listed_edge_ids, object)

    def edge_index(self, edge_id: str) -> int:
        """The inverse of `edge_id`."""
        if (edge := self.find_edge(edge_id)) is None:
            raise KeyError(edge_id)
        return edge

    def find_edge(self, edge_id: str) -> int | None:
        """Removed edges are found too."""
        if self.listed_edge_ids:
            return self._edge_indices.get(edge_id)
        digits = edge_id[1:]
        edge = int(digits) if digits.isascii() and digits.isdigit() and len(digits) < 10 else -1
        return edge if 0 <= edge < self.edge_count and self.edge_id(edge) == edge_id else None

    @cached_property
    def _edge_indices(self) -> dict[str, int]:
        return {edge: index for index, edge in enumerate(self.listed_edge_ids)}

    def edge_ends(self, edge: int) -> tuple[str, str]:
        return self.node_ids[self.ends.item(2 * edge)], self.node_ids[self.ends.item(2 * edge + 1)]

    def risks_of(self, edge: int) -> list[str]:
        return [self.risk_ids[risk] for risk in self.risks.of(edge)]

    @property
    def accounts(self) -> Accounts:
        return Accounts(self.cost, self.capacities.paid, self.capacities.base)

    def buy(self, edges: Sequence[int]) -> int:
        """Returns their cost."""
        if not self.held.flags.item(edges[0]):  # a policy holds them as it decides
            self.held.add(edges)
        is_bought, cost, total = self.is_bought.data, self.cost.data, 0
        for edge in edges:
            is_bought[edge] = True
            total += cost[edge]
        return total

    def amend(self, amendment: Amendment) -> Change:
        """Apply an update that has been checked. The loads on edges that it takes away are the caller's."""
        if amendment.changes_terrain:
            self.held.follow(self.edge_count, (), ())
            vars(self).pop("graph", None)
        owned, returned = self._extend(amendment.added).tolist(), amendment.returned
        if returned:
            self.removed[returned] = self.is_bought[returned] = False
        self._changed_courses |= amendment.added.courses
        self.capacities.offer(amendment.added.offers)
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
        removed = amendment.removed
        if removed:
            self.removed[removed], self.is_held[removed] = True, False
        if released := [edge for edge in amendment.released if self.is_held[edge]]:
            self.is_held[released] = self.is_bought[released] = False
            self.cost[released] = self.list_price[released]
        self.capacities.give_up(removed, released)
        added = amendment.added
        self._is_amended |= bool(amendment.changes_terrain or added.offers or added.courses)
        self.outages.take(amendment.down, amendment.up, self.true_ends, self.risks, self.removed)
        usable = [edge for edge in owned if self.ends[2 * edge] != self.ends[2 * edge + 1]]
        return Change(self.edge_count, usable, removed, released, repriced)

    def state(self) -> TopologyState:
        return TopologyState(
            self._amended() if self._is_amended else None,
            pack_flags(self.is_held),
            pack_flags(self.is_bought),
            self.capacities.state(),
            self.outages.state(),
        )

    def _amended(self) -> _Amended:
        opening, (start, end, ids, _) = self._opening, self.risks
        return _Amended(
            self.node_ids[len(opening.node_ids) :],
            self._listed_nodes[bool(opening.node_ids) :],
            self.listed_edge_ids[len(opening.edge_ids) :],
            self.risk_ids[len(opening.risks.names) if opening.risks else 0 :],
            pack_array(self.ends, "i4"),
            pack_array(self.list_price, "i8"),
            pack_array(self.cost, "i8"),
            None if self.length is None else pack_array(self.length, "i8"),
            pack_flags(self.removed),
            (pack_array(start, "i4"), pack_array(end, "i4"), pack_array(ids, "i4")),
            self._changed_courses,
            self.capacities.offers(),
            self.longest_id_chars,
        )

    def resume(self, state: TopologyState) -> None:
        """Go from the opening to this state."""
        if (amended := state.amended) is not None:
            self._name(amended.node_ids, amended.edge_ids, amended.risk_ids)
            self._listed_nodes += amended.listed_nodes
            self.ends = unpack_array(amended.ends, "i4")
            self.list_price, self.cost = (
                unpack_array(amended.list_price, "i8"),
                unpack_array(amended.cost, "i8"),
            )
            self.length = None if amended.length is None else unpack_array(amended.length, "i8")
            self.removed = flags_from(amended.removed, self.edge_count)
            start, end, ids = (unpack_array(each, "i4") for each in amended.risks)
            self.risks = Risks(start, end, ids, len(self.risk_ids))
            self.add_courses(amended.courses)
            self._changed_courses, self._is_amended = amended.courses, True
            self.longest_id_chars, self.capacities = amended.longest_id_chars, Capacities()
            self.capacities.grow(self.edge_count)
            self.capacities.offer(amended.offers)
        self.held.flags = flags_from(state.held, self.edge_count)
        self.is_bought = flags_from(state.bought, self.edge_count)
        self.capacities.resume(state.capacities)
        self.outages.take(state.down, None, self.true_ends, self.risks, self.removed)

    def _name(self, node_ids: list[str], edge_ids: list[str], risk_ids: list[str]) -> None:
        """Give the next indices these names."""
        self.node_index.update(zip(node_ids, count(len(self.node_ids)), strict=False))
        self.risk_index.update(zip(risk_ids, count(len(self.risk_ids)), strict=False))
        if "_edge_indices" in vars(self):
            self._edge_indices.update(zip(edge_ids, count(len(self.listed_edge_ids)), strict=False))
        if edge_ids:
            vars(self).pop("_id_array", None)
        self.node_ids += node_ids
        self.listed_edge_ids += edge_ids
        self.risk_ids += risk_ids
        lengths = list(map(len, (*node_ids, *edge_ids, *risk_ids)))
        self.longest_id_chars = max(self.longest_id_chars, max(lengths, default=0))
        self.text_bytes += sum(lengths)

    def _extend(self, added: StoredTopology) -> Indices:
        """Returns the owned edges among the new."""
        first_edge, owned = self.edge_count, unpack_array(added.owned, "i4")
        self._name(added.node_ids, added.edge_ids, added.risks.names if added.risks else [])
        if added.node_ids:
            self._listed_nodes.append((added.nodes, len(self.node_ids)))
            self.text_bytes += len(added.nodes)
            vars(self).pop("nodes", None)
        if added.edge_ids:
            price, size = unpack_array(added.list_price, "i8"), len(self.listed_edge_ids)
            self.ends = np.concatenate((self.ends, unpack_array(added.ends, "i4")))
            self.list_price, self.cost = (
                np.concatenate((self.list_price, price)),
                np.concatenate((self.cost, price)),
            )
            self.held.flags, self.is_bought = padded(self.is_held, size), padded(self.is_bought, size)
            self.capacities.grow(size)
            self.removed = padded(self.removed, size)
            self.is_held[owned], self.cost[owned] = True, 0
            if added.length is not None or self.length is not None:
                self.length = np.zeros(size, np.int64) if self.length is None else padded(self.length, size)
                self.length[first_edge:] = 0 if added.length is None else unpack_array(added.length, "i8")
        if added.risks is not None or self.risks.size:
            self._set_risks(added.risks)
        self.add_courses(added.courses)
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
            edges, counts = unpack_array(stored.edges, "i4"), unpack_array(stored.counts, "i4")
            end[edges] = len(ids) + np.cumsum(counts)
            start[edges] = end[edges] - counts
            ids = np.concatenate((ids, unpack_array(stored.ids, "i4")))
        self.risks = Risks(start, end, ids, len(self.risk_ids))

    def index_of(self, node: str, field: str, spells_out: bool = False) -> int:
        """The node's index, or `unknown_node`'s Refusal."""
        if (index := self.node_index.get(node)) is None:
            raise unknown_node(node, field, self.nodes, self.node_index if spells_out else ())
        return index
