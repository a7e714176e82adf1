"""What the page knows about a network, as columns of plain values.

Time is counted in moments: 0 is the opening, and each accepted arrival, modification, update, cancellation,
settlement or upgrade is the next. Edges are numbered among those that are drawn.
"""

from collections.abc import Iterator
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from stream_sndp._engine import Network
from stream_sndp._engine.first_desk import published_routes
from stream_sndp._engine.revisions import RULES
from stream_sndp._engine.route_index import unpack_routes
from stream_sndp._engine.stored import Amendment, Cancellation, Settlement, Step, Upgrading
from stream_sndp._engine.timeline import Moment
from stream_sndp._events import Money, from_micros
from stream_sndp._exports.loads import NEARLY_FULL
from stream_sndp._graph import Indices
from stream_sndp._report.dues import dues_by_moment
from stream_sndp._report.edges import EdgeHistory
from stream_sndp._report.layout import lay_out
from stream_sndp._routing.orders import Requirements, split_routes

# Keeps a page to some megabytes. The page itself finds routes for later demands, if they are plain.
MAX_ROUTE_EDGES = 1_000_000


class _Needs(NamedTuple):
    requirements: Requirements | None
    keeps_ends_apart: bool
    ties: tuple[str, ...]


def scene(network: Network, moments: list[Moment]) -> dict[str, Any]:
    topology, edges = network.topology, EdgeHistory(network, moments)
    ends = topology.true_ends[edges.drawn]
    courses = {place: topology.courses[edge] for edge, place in edges.places(topology.courses).items()}
    layout = lay_out(topology.nodes, ends, topology.list_price[edges.drawn], courses)
    steps = [step for moment in moments for step in moment.steps]
    number_of = {demand: number for number, demand in enumerate(dict.fromkeys(step.id for step in steps))}
    needs = [_Needs(step.requirements, step.order.keeps_ends_apart, step.ties) for step in steps]
    kinds = {each: kind for kind, each in enumerate(dict.fromkeys(needs))}
    tied = {demand for step in steps if step.ties for demand in (step.id, *step.ties)}
    degraded = {steps[seq - 1].id for record, _ in moments for seq in getattr(record, "degraded", ())}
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
        "requirements": [_requirements(each, network, number_of) for each in kinds],
        "demands": list(number_of),
        "tied": sorted(number_of[demand] for demand in tied if demand in number_of),
        "nearlyFull": NEARLY_FULL,
        "purchases": {
            "moment": [at for at, moment in enumerate(moments, 1) for _ in moment.steps],
            "demand": [number_of[step.id] for step in steps],
            "s": [step.s for step in steps],
            "ends": [step.ends or [step.t] for step in steps],
            "k": [step.k for step in steps],
            "bandwidth": [from_micros(step.bandwidth or 0) for step in steps],
            "requirements": [kinds[each] for each in needs],
            "modules": {at: _modules(step, edges) for at, step in enumerate(steps) if step.modules},
            "cost": [from_micros(totals[step.seq] - totals[step.seq - 1]) for step in steps],
            "edgeCount": [len(step.edges) for step in steps],
            "least": [None if step.least is None else from_micros(step.least) for step in steps],
            "routes": list(_routes(network, moments, steps, edges.drawn, tied | degraded)),
        },
        "events": {
            at: event | edges.updates.get(at, {}) for at, event in _events(network, moments, number_of)
        },
        "dues": dues_by_moment(network, moments, number_of),
        "spend": [from_micros(totals[seq]) for seq in seqs],
    }


def _events(
    network: Network, moments: list[Moment], number_of: dict[str, int]
) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each moment that is no arrival."""
    revision = network.stored.header.revision
    for at, (record, steps) in enumerate(moments, 1):
        match record:
            case Amendment(id=name, degraded=degraded):
                numbers = [number_of[network.book.step(seq).id] for seq in degraded]
                yield (
                    at,
                    {
                        "type": "update",
                        "id": name,
                        "degraded": numbers,
                        "keepsRoutes": RULES[revision].keeps_routes,
                    },
                )
            case Cancellation(id=name):
                yield at, {"type": "cancel", "id": name, "demand": number_of[name]}
            case Settlement(id=name, term=term):
                yield at, {"type": "settle", "id": name, "term": term}
            case Upgrading(revision=revision):
                yield at, {"type": "upgrade", "id": f"revision {revision}"}
            case None if steps[0].is_modify:
                yield at, {"type": "modify", "id": steps[0].cause, "demand": number_of[steps[0].id]}


def _modules(step: Step, edges: EdgeHistory) -> list[tuple[int, Money, int]]:
    places = edges.places(edge for edge, *_ in step.modules)
    return [(places[edge], from_micros(capacity), count) for edge, capacity, _, count in step.modules]


def _requirements(needs: _Needs, network: Network, number_of: dict[str, int]) -> dict[str, Any] | None:
    if not any(needs):
        return None
    wanted = needs.requirements or Requirements()
    return {
        "endDiverse": needs.keeps_ends_apart,
        "apartFrom": [number_of[demand] for demand in needs.ties if demand in number_of],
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
    network: Network, moments: list[Moment], steps: list[Step], drawn: Indices, never_left_out: set[str]
) -> Iterator[list[list[int]] | None]:
    """The published routes of each step. The page can find others only for a plain demand."""
    upgrade = next((moment.record for moment in moments if isinstance(moment.record, Upgrading)), None)
    found_again = published_routes(network.book, 1, network.seq)
    room = MAX_ROUTE_EDGES
    for step in steps:
        is_plain = not (step.requirements or step.bandwidth or step.ends or step.id in never_left_out)
        if room < 0 and is_plain:
            yield None
            continue
        packed = step.routes or (upgrade.routes[step.seq - 1] if upgrade else None)
        routes = next(found_again) if packed is None else split_routes(unpack_routes(packed))
        room -= sum(map(len, routes))
        yield [np.searchsorted(drawn, route).tolist() for route in routes]
