"""What the page knows about a network, as columns of plain values.

Time is counted in moments: 0 is the opening, and each accepted arrival, update, cancellation, settlement or
upgrade is the next. Edges are numbered among those that are drawn.
"""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any

import numpy as np

from stream_sndp._engine import Network
from stream_sndp._engine.first_desk import published_routes
from stream_sndp._engine.route_index import unpack_routes
from stream_sndp._engine.stored import Amendment, Cancellation, Settlement, Step, Upgrading
from stream_sndp._engine.timeline import Moment
from stream_sndp._events import from_micros
from stream_sndp._exports.loads import NEARLY_FULL
from stream_sndp._graph import Indices
from stream_sndp._report.dues import dues_by_moment
from stream_sndp._report.edges import EdgeHistory
from stream_sndp._report.layout import lay_out
from stream_sndp._routing.orders import Requirements, split_routes

# Keeps a page to some megabytes. The page itself finds routes for later demands, if they are plain.
MAX_ROUTE_EDGES = 1_000_000


def scene(network: Network, moments: list[Moment]) -> dict[str, Any]:
    topology, edges = network.topology, EdgeHistory(network, moments)
    ends = topology.true_ends[edges.drawn]
    courses = {place: topology.courses[edge] for edge, place in edges.places(topology.courses).items()}
    layout = lay_out(topology.nodes, ends, topology.list_price[edges.drawn], courses)
    arrivals = [steps[0] for record, steps in moments if record is None]
    steps = [step for moment in moments for step in moment.steps]
    number_of = {step.id: number for number, step in enumerate(arrivals)}
    kinds = {each: kind for kind, each in enumerate(dict.fromkeys(step.requirements for step in steps))}
    seqs = accumulate((len(moment.steps) for moment in moments), initial=0)
    totals = network.book.totals
    return {
        "name": network.name,
        "policy": network.definition.policy,
        "closed": network.is_closed,
        "placement": layout.placement,
        "wrap": layout.wrap,
        "sizes": edges.sizes,
        "risks": topology.risk_ids,
        "nodes": {
            "id": topology.node_ids,
            "name": [node.name for node in topology.nodes],
            "x": layout.points[:, 0].tolist(),
            "y": layout.points[:, 1].tolist(),
        },
        "edges": edges.columns() | {"u": ends[:, 0].tolist(), "v": ends[:, 1].tolist()},
        "edgeCount": topology.edge_count,
        "courses": layout.courses,
        "requirements": [_requirements(each, network) for each in kinds],
        "demands": list(number_of),
        "tied": [],
        "nearlyFull": NEARLY_FULL,
        "purchases": {
            "moment": [at for at, moment in enumerate(moments, 1) for _ in moment.steps],
            "demand": [number_of[step.id] for step in steps],
            "s": [step.s for step in steps],
            "ends": [[step.t] for step in steps],
            "k": [step.k for step in steps],
            "bandwidth": [0 for step in steps],
            "requirements": [kinds[step.requirements] for step in steps],
            "modules": {},
            "cost": [from_micros(totals[step.seq] - totals[step.seq - 1]) for step in steps],
            "edgeCount": [len(step.edges) for step in steps],
            "least": [None if step.least is None else from_micros(step.least) for step in steps],
            "routes": list(_routes(network, moments, steps, edges.drawn)),
        },
        "events": {
            at: _event(moment, network, number_of) | edges.updates.get(at, {})
            for at, moment in enumerate(moments, 1)
            if moment.record is not None
        },
        "dues": dues_by_moment(network, moments, number_of),
        "spend": [from_micros(totals[seq]) for seq in seqs],
    }


def _event(moment: Moment, network: Network, number_of: dict[str, int]) -> dict[str, Any]:
    match moment.record:
        case Amendment(id=name, degraded=degraded):
            numbers = [[number_of[network.book.step(seq).id], []] for seq in degraded]
            return {"type": "update", "id": name, "degraded": numbers}
        case Cancellation(id=name):
            return {"type": "cancel", "id": name, "demand": number_of[name]}
        case Settlement(id=name):
            return {"type": "settle", "id": name}
    return {"type": "upgrade", "id": f"revision {network.definition.revision}"}


def _requirements(wanted: Requirements | None, network: Network) -> dict[str, Any] | None:
    if wanted is None:
        return None
    return {
        "nodeDiverse": wanted.node_diverse,
        "riskDiverse": wanted.risk_diverse,
        "exceptRisks": wanted.except_risks,
        "exceptUnavoidable": wanted.except_unavoidable,
        "maxLength": None if wanted.max_length is None else from_micros(wanted.max_length),
        "avoidNodes": wanted.avoid_nodes,
        "avoidEdges": network.topology.edge_ids(list(wanted.avoid_edges)),
        "avoidRisks": wanted.avoid_risks,
    }


def _routes(
    network: Network, moments: list[Moment], steps: list[Step], drawn: Indices
) -> Iterator[list[list[int]] | None]:
    """The published routes of each step. Only they are known to meet requirements, so those always stay."""
    upgrade = next((moment.record for moment in moments if isinstance(moment.record, Upgrading)), None)
    found_again = published_routes(network.book, 1, network.seq)
    room = MAX_ROUTE_EDGES
    for step in steps:
        if room < 0 and step.requirements is None:
            yield None
            continue
        packed = step.routes or (upgrade.routes[step.seq - 1] if upgrade else None)
        routes = next(found_again) if packed is None else split_routes(unpack_routes(packed))
        room -= sum(map(len, routes))
        yield [np.searchsorted(drawn, route).tolist() for route in routes]
