"""One order as an integer program in HiGHS: slow, but it always decides."""

from collections.abc import Iterable

import highspy
import numpy as np
from numpy.typing import ArrayLike

from stream_sndp._errors import SndpError
from stream_sndp._graph import Demand, Flags, Indices, Micros
from stream_sndp._graph.flows import disjoint_routes
from stream_sndp._offline.demands import arcs_from
from stream_sndp._offline.effort import Deadline, OutOfTime
from stream_sndp._offline.requirements.rules import allowed_edges, edges_by_risk, excepted_risks, flagged
from stream_sndp._routing.orders import Order, Routes, Terrain, join_routes
from stream_sndp._routing.router import Router, RouteSearch

_Status = highspy.HighsModelStatus
_SCALED_DEAREST = 2.0**20


def cheapest_by_program(
    terrain: Terrain,
    order: Order,
    price: Micros,
    among: Flags | None = None,
    deadline: Deadline | None = None,
) -> Routes | None:
    """The cheapest routes that meet the order, to HiGHS's precision, or None if there are none.

    Each route is a unit of flow with a 0/1 column for each arc. Raises OutOfTime at the deadline.
    """
    search = Router(terrain).search(order)
    allowed = allowed_edges(search) if among is None else allowed_edges(search) & among
    program = _Program(search, allowed, price)
    limit = search.requirements.max_length
    while (routes := program.solve(deadline or Deadline(None))) is not None:
        # HiGHS lets a length pass its limit by a tolerance. The true limit is exact.
        too_long = [route for route in routes if limit is not None and terrain.measure[route].sum() > limit]
        if not too_long:
            return join_routes(routes)
        program.forbid(too_long[0])
    return None


class _Program:
    def __init__(self, search: RouteSearch, allowed: Flags, price: Micros) -> None:
        self._search, self._graph = search, flagged(search.router.graph, allowed)
        self._highs = highspy.Highs()
        self._highs.silent()
        self._highs.setOptionValue("mip_rel_gap", 0.0)
        k, wanted, edges = search.order.k, search.requirements, np.flatnonzero(allowed)
        # By route, edge and direction.
        self._column = np.full((k, len(allowed), 2), -1, np.int32)
        scaled = price[edges] * (_SCALED_DEAREST / price[edges].max(initial=1))
        self._column[:, edges] = self._new_columns(np.tile(np.repeat(scaled, 2), k)).reshape(k, -1, 2)
        self._add_flows()
        for edge in edges.tolist():
            self._row(self._column[:, edge], most=1)
        if wanted.max_length is not None:
            scale = max(1, wanted.max_length)
            for columns in self._column[:, edges]:
                self._row(
                    columns,
                    wanted.max_length / scale,
                    np.repeat(search.router.terrain.measure[edges] / scale, 2),
                )
        if wanted.risk_diverse:
            excepted, groups = excepted_risks(search), edges_by_risk(search.router.terrain)
            self._add_risks(group[allowed[group]] for risk, group in groups.items() if risk not in excepted)

    def solve(self, deadline: Deadline) -> list[list[int]] | None:
        s, t, *_ = self._search.order
        if not self._graph.degree[s] or not self._graph.degree[t]:
            return None
        self._highs.setOptionValue("time_limit", deadline.remaining_s())
        self._highs.run()
        status = self._highs.getModelStatus()
        if status == _Status.kTimeLimit:
            raise OutOfTime
        if status == _Status.kInfeasible:
            return None
        if status != _Status.kOptimal:
            raise SndpError(f"HiGHS could not route a demand: {self._highs.modelStatusToString(status)}")
        value = np.array(self._highs.getSolution().col_value)
        used = (value[self._column] > 0.5).any(axis=2) & self._graph.member
        # A flow may carry loops of free edges, so each route is a path within it.
        flows = (flagged(self._graph, edges) for edges in used)
        workspace = self._search.router.workspace
        return [route for flow in flows for route in disjoint_routes(flow, workspace, Demand(s, t, 1)) or ()]

    def forbid(self, route: list[int]) -> None:
        for columns in self._column[:, route]:
            self._row(columns, most=len(route) - 1)

    def _add_flows(self) -> None:
        s, t, k = self._search.order.demand
        by_arc = self._column.reshape(k, -1)
        for node in np.flatnonzero(self._graph.degree).tolist():
            arcs, surplus = arcs_from(self._graph, node), int(node == s) - int(node == t)
            for columns in by_arc:
                self._row([columns[arcs], columns[arcs ^ 1]], surplus, np.repeat([1, -1], len(arcs)), surplus)
            if self._search.requirements.node_diverse and not surplus:
                self._row(by_arc[:, arcs], most=1)

    def _add_risks(self, groups: Iterable[Indices]) -> None:
        for edges in groups:
            takes_risk = self._new_columns(np.zeros(len(self._column)))
            self._row(takes_risk, most=1)
            for taker, columns in zip(takes_risk.tolist(), self._column[:, edges].tolist(), strict=True):
                for both_ways in columns:
                    self._row([*both_ways, taker], 0, [1, 1, -1])

    def _new_columns(self, cost: np.ndarray) -> Indices:
        count = len(cost)
        columns: Indices = self._highs.getNumCol() + np.arange(count, dtype=np.int32)
        self._highs.addVars(count, np.zeros(count), np.ones(count))
        self._highs.changeColsCost(count, columns, cost)
        self._highs.changeColsIntegrality(count, columns, np.ones(count, np.uint8))
        return columns

    def _row(
        self, columns: ArrayLike, most: float, weights: ArrayLike = 1, least: float = -highspy.kHighsInf
    ) -> None:
        flat = np.array(columns, np.int32).ravel()
        self._highs.addRow(least, most, len(flat), flat, np.full(len(flat), weights, np.float64))
