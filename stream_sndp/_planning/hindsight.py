"""The least that anyone could have spent on what a network has served, had they known its whole log.

They too must serve each demand from its acceptance until it is cancelled or degraded, on the edges that
there are at the time. They may buy an edge early, at any price that it has had, and get nothing back.
Like the service, they may not move a demand to make room.
"""

from collections import deque
from typing import Literal, NamedTuple

from stream_sndp._engine import Network, Topology
from stream_sndp._engine.stored import Amendment, Cancellation
from stream_sndp._engine.timeline import lowest_costs
from stream_sndp._graph import Micros, build_graph
from stream_sndp._offline import Bound, Design
from stream_sndp._offline.capacity import Problem, bound_problem, solve_problem
from stream_sndp._offline.requirements import Stage, bound_stages, solve_stages
from stream_sndp._planning.changes import amendments, has_changed
from stream_sndp._planning.circuits import best_links, further_term, links_from_nothing, past_circuits
from stream_sndp._routing.orders import Order, Requirements, Risks, Terrain, no_risks

Basis = Literal["unchanged", "hindsight", "loosened"]

# Each stage keeps arrays by edge, and so does each order that it lists.
_MOST_STAGE_EDGES = 3_000_000
_MOST_ORDERS_LISTED_AGAIN = 20_000


class Hindsight(NamedTuple):
    """Stages know only edges and pairs. Where that is not all, there is a problem instead, or as well.

    Only where `basis` is `loosened` may their optimum be below what anyone could have spent.
    """

    basis: Basis
    stages: list[Stage]
    problem: Problem | None = None

    def time_for_each(self, time_limit_s: float | None) -> float | None:
        return time_limit_s / 2 if time_limit_s and self.stages and self.problem else time_limit_s


def hindsight_of(network: Network) -> Hindsight:
    orders, topology = [step.order for step in network.book.steps()], network.topology
    updates = [each for each in amendments(network) if each.changes_terrain or each.added.offers]
    basis: Basis = "hindsight" if has_changed(network) else "unchanged"
    has_limits = bool(network.stored.topology.offers) or any(each.added.offers for each in updates)
    pairs = [_as_pair(order) for order in orders if not order.ends]
    if not any(further_term(order, has_limits) for order in orders):
        return _of_edges(network, pairs) if updates else Hindsight(basis, [Stage(topology.terrain, pairs)])
    circuits, peaks, is_whole, before = past_circuits(network, only_widest=bool(updates))
    if not updates:
        problem = Problem(topology.terrain, links_from_nothing(topology), circuits, peaks)
        return Hindsight(basis if is_whole else "loosened", [], problem)
    then, price = _after(network, before)
    problem = Problem(_snapshot(then, price), best_links(network, before), circuits, peaks)
    return Hindsight("loosened", _of_edges(network, pairs).stages, problem)


def hindsight_design(network: Network, time_limit_s: float | None) -> tuple[Basis, Design]:
    basis, stages, problem = hindsight = hindsight_of(network)
    time_limit_s = hindsight.time_for_each(time_limit_s)
    designs = [solve_stages(stages, time_limit_s)] if stages else []
    if problem is not None:
        layout, bound = solve_problem(problem, time_limit_s)
        designs.append(Design(layout.edges, layout.cost_micros, bound.micros, bound.timed_out))
    return basis, max(designs, key=lambda design: design.bound_micros)


def hindsight_bound(network: Network, time_limit_s: float | None) -> Bound:
    """Quicker and weaker than the optimum."""
    _, stages, problem = hindsight = hindsight_of(network)
    time_limit_s = hindsight.time_for_each(time_limit_s)
    bounds = [bound_stages(stages, time_limit_s)] if stages else []
    bounds += [] if problem is None else [bound_problem(problem, time_limit_s)]
    return Bound(max(each.micros for each in bounds), any(each.timed_out for each in bounds))


def _as_pair(order: Order) -> Order:
    return Order(*order.demand, order.requirements)


def _of_edges(network: Network, orders: list[Order]) -> Hindsight:
    """Stages pay for an edge once, even if it was given up and had to be bought again."""
    if (stages := _stages(network)) is None:
        return Hindsight("loosened", [Stage(_loosest_terrain(network), list(map(_lasting, orders)))])
    is_exact = not any(each.released or each.returned for each in amendments(network))
    return Hindsight("hindsight" if is_exact else "loosened", stages)


def _stages(network: Network) -> list[Stage] | None:
    """One for each time between two updates that asks for anything new. None if that is too much."""
    book, topology = network.book, network.opening_topology()
    records = deque(book.records())
    price, stages, listed_again = topology.cost.copy(), list[Stage](), 0
    served: dict[int, Order] = {}
    orders: list[Order] = []

    def end_stage() -> None:
        if orders or not (stages or records):
            stages.append(Stage(_snapshot(topology, price), list(dict.fromkeys(orders))))

    for seq in range(book.seq + 1):
        if seq:
            step = book.step(seq)
            served.pop(book.accepted[step.id], None)
            if not step.ends:
                served[book.accepted[step.id]] = order = _as_pair(step.order)
                orders.append(order)
        while records and records[0].after_seq == seq:
            if isinstance(record := records[0], Cancellation):
                served.pop(book.accepted[record.id], None)
            elif isinstance(record, Amendment):
                end_stage()
                topology.amend(record)
                price = lowest_costs(topology, price)
                for demand in record.degraded:
                    served.pop(demand, None)
                orders = [order for order in served.values() if _may_break(record, order)]
                listed_again += len(orders)
                if listed_again > _MOST_ORDERS_LISTED_AGAIN or len(stages) * len(price) > _MOST_STAGE_EDGES:
                    return None
            records.popleft()
    end_stage()
    return stages


def _may_break(update: Amendment, order: Order) -> bool:
    """Whether any routes that met the order before the update could fail it afterwards."""
    if update.removed or (wanted := order.requirements) is None:
        return bool(update.removed)
    return bool(
        (update.lengths and wanted.max_length is not None)
        or (update.added.risks is not None and (wanted.risk_diverse or wanted.avoid_risks))
        # A new edge may be a way round a risk that was unavoidable.
        or ((update.added.edge_ids or update.returned) and wanted.except_unavoidable)
    )


def _snapshot(topology: Topology, price: Micros) -> Terrain:
    graph, measure, (start, end, ids, size) = topology.terrain
    return Terrain(graph._replace(cost=price), measure.copy(), Risks(start.copy(), end.copy(), ids, size))


def _after(network: Network, updates: list[Amendment]) -> tuple[Topology, Micros]:
    """The edges after these updates, and the lowest price that each had had."""
    topology = network.opening_topology()
    price = topology.cost.copy()
    for update in updates:
        topology.amend(update)
        price = lowest_costs(topology, price)
    return topology, price


def _loosest_terrain(network: Network) -> Terrain:
    """Every edge that there ever was, at its lowest price."""
    topology, price = _after(network, amendments(network))
    u, v = topology.true_ends.T
    graph = build_graph(len(topology.node_ids), u, v, price)
    return Terrain(graph, price, no_risks())


def _lasting(order: Order) -> Order:
    """With the requirements that no update can make easier."""
    wanted = order.requirements or Requirements()
    lasting = Requirements(
        wanted.node_diverse, avoid_nodes=wanted.avoid_nodes, avoid_edges=wanted.avoid_edges
    )
    return order._replace(requirements=lasting)
