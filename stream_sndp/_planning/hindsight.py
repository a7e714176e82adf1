"""The least that anyone could have spent on what a network has served, had they known its whole log.

They too must serve each demand from its acceptance until it is cancelled or degraded, on the edges that
there are at the time. They may buy an edge early, at any price that it has had, and get nothing back.
"""

from collections import deque
from typing import Literal, NamedTuple

from stream_sndp._engine import Network, Topology
from stream_sndp._engine.book import order_of
from stream_sndp._engine.stored import Amendment, Cancellation, unpack_record
from stream_sndp._engine.timeline import lowest_costs
from stream_sndp._graph import Micros, build_graph
from stream_sndp._offline import Bound, Design
from stream_sndp._offline.requirements import Stage, bound_stages, solve_stages
from stream_sndp._planning.changes import amendments, has_changed
from stream_sndp._routing.orders import Order, Requirements, Risks, Terrain, no_risks

Basis = Literal["unchanged", "hindsight", "loosened"]

# Each stage keeps arrays by edge, and so does each order that it lists.
_MOST_STAGE_EDGES = 3_000_000
_MOST_ORDERS_LISTED_AGAIN = 20_000


class Hindsight(NamedTuple):
    """Only where `basis` is `loosened` may the stages' optimum be below what anyone could have spent."""

    basis: Basis
    stages: list[Stage]


def hindsight_of(network: Network) -> Hindsight:
    orders = list(network.orders.values())
    if not amendments(network):
        basis: Basis = "hindsight" if has_changed(network) else "unchanged"
        return Hindsight(basis, [Stage(network.topology.terrain, orders)])
    if (stages := _stages(network)) is None:
        return Hindsight("loosened", [_loosest_stage(network, orders)])
    return Hindsight("hindsight", stages)


def hindsight_design(network: Network, time_limit_s: float | None) -> tuple[Basis, Design]:
    basis, stages = hindsight_of(network)
    return basis, solve_stages(stages, time_limit_s)


def hindsight_bound(network: Network, time_limit_s: float | None) -> Bound:
    """Quicker and weaker than the optimum."""
    return bound_stages(hindsight_of(network).stages, time_limit_s)


def _stages(network: Network) -> list[Stage] | None:
    """One for each time between two updates that asks for anything new. None if that is too much."""
    book, topology = network.book, network.opening_topology()
    records = deque(map(unpack_record, book.packed_records))
    price, stages, listed_again = topology.cost.copy(), list[Stage](), 0
    served: dict[int, Order] = {}
    orders: list[Order] = []

    def end_stage() -> None:
        if orders or not (stages or records):
            stages.append(Stage(_snapshot(topology, price), list(dict.fromkeys(orders))))

    for seq in range(book.seq + 1):
        if seq:
            demand = book.accepted[book.step(seq).id]
            served[demand] = order_of(book.step(demand))
            orders.append(served[demand])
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
        or (update.added.edge_ids and wanted.except_unavoidable)
    )


def _snapshot(topology: Topology, price: Micros) -> Terrain:
    graph, measure, (start, end, ids, size) = topology.terrain
    return Terrain(graph._replace(cost=price), measure.copy(), Risks(start.copy(), end.copy(), ids, size))


def _loosest_stage(network: Network, orders: list[Order]) -> Stage:
    """Every edge that there ever was, at its lowest price, for what no update can make easier."""
    topology = network.opening_topology()
    price = topology.cost.copy()
    for update in amendments(network):
        topology.amend(update)
        price = lowest_costs(topology, price)
    u, v = topology.true_ends.T
    graph = build_graph(len(topology.node_ids), u, v, price)
    return Stage(Terrain(graph, price, no_risks()), list(map(_lasting, orders)))


def _lasting(order: Order) -> Order:
    wanted = order.requirements or Requirements()
    lasting = Requirements(
        wanted.node_diverse, avoid_nodes=wanted.avoid_nodes, avoid_edges=wanted.avoid_edges
    )
    return order._replace(requirements=lasting)
