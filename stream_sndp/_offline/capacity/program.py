"""The whole problem as one integer program: edges, counts of modules, and each circuit's flows."""

import math
from collections.abc import Sequence

import numpy as np

from stream_sndp._graph import Floats, Indices
from stream_sndp._offline.capacity.problem import Problem
from stream_sndp._offline.demands import arcs_from
from stream_sndp._offline.effort import Deadline
from stream_sndp._offline.integer_program import IntegerProgram
from stream_sndp._offline.requirements.route_program import Flows, keep_apart
from stream_sndp._offline.requirements.rules import allowed_edges, excepted_risks
from stream_sndp._routing.orders import Routes, join_routes

# On more pairs of a circuit and an edge, HiGHS seldom gets beyond the quick bounds.
_MOST_PAIRS = 40_000
_MOST_PEAK_PAIRS = 400_000
# Its tolerances would swallow a bandwidth or a module that is a smaller share of all the bandwidth.
_WIDEST_RANGE = 10**6
_SCALED_TOTAL = 2.0**20


def suits_a_program(problem: Problem) -> bool:
    edge_count, widths = int(problem.terrain.graph.member.sum()), problem.bandwidths.tolist()
    sizes = [size for menu in problem.menus.values() for size, _ in menu]
    return (
        0 < len(problem.circuits) * edge_count <= _MOST_PAIRS
        and sum(map(len, problem.peaks)) * edge_count <= _MOST_PEAK_PAIRS
        and (not problem.menus or sum(widths) <= _WIDEST_RANGE * min(filter(None, widths + sizes), default=1))
    )


class DesignProgram(IntegerProgram):
    """Raises OutOfTime if the deadline passes while it is built."""

    def __init__(self, problem: Problem, typical_micros: int, deadline: Deadline) -> None:
        super().__init__(max(1, typical_micros) / _SCALED_TOTAL)
        self._problem, graph = problem, problem.terrain.graph
        self._unit = max(1, int(problem.bandwidths.max()))
        self._holds = self.columns(graph.cost)
        self._counts = {
            edge: self.columns([price for _, price in menu], math.inf) for edge, menu in problem.menus.items()
        }
        self._has_module = self.columns(np.zeros(len(graph.cost)))
        for edge, counts in self._counts.items():
            self.row((self._has_module[edge], 1), (counts, -1), most=0)
            self.row((self._has_module[edge], 1), (self._holds[edge], -1), most=0)
        self._flows = []
        for index in range(len(problem.circuits)):
            deadline.remaining_s()
            self._flows.append(self._add_circuit(index))
        for index, circuit in enumerate(problem.circuits):
            for other in circuit.tied_to:
                deadline.remaining_s()
                self._add_tie(index, other)
        for peak in problem.peaks:
            deadline.remaining_s()
            self._add_loads([index for index in peak if problem.bandwidths[index]])

    def routes(self, values: Floats) -> list[Routes]:
        return [join_routes(flows.routes(values)) for flows in self._flows]

    def _add_circuit(self, index: int) -> Flows:
        problem = self._problem
        search = problem.router.search(problem.circuits[index].order)
        allowed = allowed_edges(search)
        flows = Flows(self, search, allowed, np.zeros(len(allowed), np.int64))
        for edge in np.flatnonzero(allowed).tolist():
            is_short = edge in problem.menus and problem.bandwidths[index] > problem.links.capacity[edge]
            self.row(
                (flows.columns[edge], 1), ((self._has_module if is_short else self._holds)[edge], -1), most=0
            )
        return flows

    def _add_tie(self, asker: int, other: int) -> None:
        problem, (graph, _, risks) = self._problem, self._problem.terrain
        search = problem.router.search(problem.circuits[asker].order)
        both = [self._flows[index].columns for index in (asker, other)]
        by_risk: dict[int, list[int]] = {}
        for edge in np.flatnonzero(graph.member).tolist():
            self.row((both[0][edge], 1), (both[1][edge], 1), most=1)
            for risk in risks.of(edge) if search.requirements.risk_diverse else ():
                by_risk.setdefault(risk, []).append(edge)
        for risk in sorted(by_risk.keys() - excepted_risks(search)) if by_risk else ():
            keep_apart(self, both, np.array(by_risk[risk], np.int32))
        shared = set(search.order.sites).intersection(problem.circuits[other].order.sites)
        for node in np.flatnonzero(graph.degree).tolist() if search.requirements.node_diverse else ():
            if node not in shared:
                keep_apart(self, both, arcs_from(graph, node) >> 1)

    def _add_loads(self, circuits: Sequence[int]) -> None:
        problem, graph = self._problem, self._problem.terrain.graph
        if not circuits or not problem.menus:
            return
        widths = problem.bandwidths[list(circuits)] / self._unit
        flows = [self._flows[index].columns.reshape(len(graph.cost), -1) for index in circuits]
        columns, weights = np.hstack(flows), np.repeat(widths, [each.shape[1] for each in flows])
        for edge in problem.menus:
            supply, sizes = self._supply(edge, widths.sum())
            self.row((supply, sizes), (columns[edge], -weights), least=0)
        # These rows follow from the others, but HiGHS rounds them to much stronger ones.
        at_node: dict[int, float] = {}
        for index, width in zip(circuits, widths.tolist(), strict=True):
            order = problem.circuits[index].order
            for node in order.sites[:1] if order.ends else order.sites:
                at_node[node] = at_node.get(node, 0) + order.k * width
        for node, load in at_node.items():
            edges = (arcs_from(graph, node) >> 1).tolist()
            if all(edge in problem.menus for edge in edges):
                self.row(*(self._supply(edge, load) for edge in edges), least=load)

    def _supply(self, edge: int, enough: float) -> tuple[Indices, Floats]:
        """The columns that give an edge capacity, and how much each gives."""
        sizes = [self._problem.links.capacity.item(edge), *(size for size, _ in self._problem.menus[edge])]
        return np.append(self._holds[edge], self._counts[edge]), np.minimum(
            np.array(sizes) / self._unit, enough
        )
