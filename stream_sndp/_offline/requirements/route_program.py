"""An order's routes as columns of an integer program: slow, but it always decides."""

from collections.abc import Sequence

import numpy as np

from stream_sndp._graph import Flags, Floats, Indices, Micros
from stream_sndp._offline.demands import arcs_from
from stream_sndp._offline.effort import Deadline, OutOfTime
from stream_sndp._offline.integer_program import NO_COLUMN, IntegerProgram
from stream_sndp._offline.requirements.rules import allowed_edges, edges_by_risk, excepted_risks, flagged
from stream_sndp._routing.orders import Order, Routes, Terrain, join_routes
from stream_sndp._routing.router import Router
from stream_sndp._routing.search import RouteSearch

_SCALED_DEAREST = 2.0**20


def cheapest_by_program(
    terrain: Terrain,
    order: Order,
    price: Micros,
    among: Flags | None = None,
    deadline: Deadline | None = None,
) -> Routes | None:
    """The cheapest routes that meet the order, to HiGHS's precision, or None if there are none.

    Raises OutOfTime at the deadline.
    """
    search = Router(terrain).search(order)
    allowed = allowed_edges(search) if among is None else allowed_edges(search) & among
    program = IntegerProgram(price[allowed].max(initial=1) / _SCALED_DEAREST)
    flows, limit = Flows(program, search, allowed, price), search.requirements.max_length
    while (flows.columns != NO_COLUMN).any():
        values, _, is_finished = program.solve(deadline or Deadline(None))
        if not is_finished:
            raise OutOfTime
        if values is None:
            break
        routes = flows.routes(values)
        # HiGHS lets a length pass its limit by a tolerance. The true limit is exact.
        too_long = [route for route in routes if limit is not None and terrain.measure[route].sum() > limit]
        if not too_long:
            return join_routes(routes)
        for columns in flows.columns[too_long[0]].swapaxes(0, 1):
            program.row((columns, 1), most=len(too_long[0]) - 1)
    return None


def keep_apart(program: IntegerProgram, parties: Sequence[Indices], edges: Indices) -> None:
    """Only one of the parties may use any of these edges. Each has its columns by edge."""
    takers = program.columns(np.zeros(len(parties)))
    program.row((takers, 1), most=1)
    for taker, columns in zip(takers.tolist(), parties, strict=True):
        for edge in edges.tolist():
            program.row((columns[edge], 1), (taker, -1), most=0)


class Flows:
    """One flow of k units, or one of a unit for each route where risks or lengths tell them apart.

    `columns` is by edge, flow and direction.
    """

    def __init__(self, program: IntegerProgram, search: RouteSearch, allowed: Flags, price: Micros) -> None:
        self._program, self._order, self._graph = program, search.order, flagged(search.router.graph, allowed)
        order, wanted, terrain = search.order, search.requirements, search.router.terrain
        count, self._ends = 1 if search.is_flow else order.k, order.sites[1:]
        tails = self._graph.ends.reshape(-1, 2)
        is_arc = allowed[:, None] & ~np.isin(tails, self._ends) & (tails[:, ::-1] != order.s)
        is_column = np.repeat(is_arc[:, None], count, axis=1)
        self.columns = np.full(is_column.shape, NO_COLUMN, np.int32)
        self.columns[is_column] = program.columns(price[np.nonzero(is_column)[0]])
        self._add_nodes(wanted.node_diverse)
        # In one flow, an edge that is used both ways is as good as unused.
        for edge in np.flatnonzero(allowed).tolist() if count > 1 else ():
            program.row((self.columns[edge], 1), most=1)
        routes = list(self.columns.swapaxes(0, 1))
        if wanted.max_length is not None:
            scale = max(1, wanted.max_length)
            for columns in routes:
                program.row((columns, terrain.measure[:, None] / scale), most=wanted.max_length / scale)
        if wanted.risk_diverse and count > 1:
            excepted = excepted_risks(search)
            for risk, edges in edges_by_risk(terrain).items():
                if risk not in excepted:
                    keep_apart(program, routes, edges[allowed[edges]])

    def routes(self, values: Floats) -> list[list[int]]:
        """Paths within the flows, which may also carry loops of free edges."""
        is_used, routes = np.append(values, 0)[self.columns] > 0.5, []
        is_used &= ~is_used[:, :, ::-1]
        for flow in is_used.swapaxes(0, 1):
            arcs = flow.flatten()
            routes += [self._walk(arcs) for _ in range(self._order.k // is_used.shape[1])]
        return routes

    def _walk(self, arcs: Flags) -> list[int]:
        nodes, edges = [self._order.s], list[int]()
        while nodes[-1] not in self._ends:
            arc = next(arc for arc in arcs_from(self._graph, nodes[-1]).tolist() if arcs[arc])
            arcs[arc], node = False, self._graph.ends.item(arc ^ 1)
            if node in nodes:
                del edges[nodes.index(node) :], nodes[nodes.index(node) + 1 :]
            else:
                nodes.append(node)
                edges.append(arc >> 1)
        return edges

    def _add_nodes(self, are_private: bool) -> None:
        order, flows = self._order, self.columns.swapaxes(0, 1)
        by_arc = flows.reshape(len(flows), -1)
        for node in {order.s, *np.flatnonzero(self._graph.degree).tolist()}:
            arcs, surplus = arcs_from(self._graph, node), order.k // len(flows) if node == order.s else 0
            for columns in by_arc if node not in self._ends else ():
                self._program.row((columns[arcs], 1), (columns[arcs ^ 1], -1), least=surplus, most=surplus)
            if order.keeps_ends_apart if node in self._ends else are_private:
                self._program.row((by_arc[:, arcs ^ 1], 1), most=1)
