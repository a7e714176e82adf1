"""An order's requirements as sets of edges."""

import numpy as np

from stream_sndp._graph import Flags, Graph, Indices, subgraph
from stream_sndp._graph.flows import flow_edges, max_flow
from stream_sndp._routing.orders import Order, Requirements, Terrain
from stream_sndp._routing.parts import separates
from stream_sndp._routing.search import RouteSearch


def simplest(order: Order) -> Order:
    """One route shares nothing with another, so without a tie its diversity asks for nothing."""
    wanted = order.requirements or Requirements()
    if order.k == 1 and not order.ties:
        wanted = wanted._replace(
            node_diverse=False, risk_diverse=False, except_risks=(), except_unavoidable=False
        )
    return order._replace(requirements=None if wanted == Requirements() else wanted)


def flagged(graph: Graph, edges: Flags) -> Graph:
    return subgraph(graph, np.flatnonzero(edges).astype(np.int32))


def allowed_edges(search: RouteSearch) -> Flags:
    allowed = search.router.graph.member.copy()
    if search.requirements.avoids:
        allowed[search.avoided_edges] = False
    return allowed


def edges_by_risk(terrain: Terrain) -> dict[int, Indices]:
    """The risks that two edges or more have. No two routes can share another."""
    edges: dict[int, list[int]] = {}
    for edge in np.flatnonzero(terrain.graph.member).tolist() if terrain.risks.size else ():
        for risk in terrain.risks.of(edge):
            edges.setdefault(risk, []).append(edge)
    return {risk: np.array(group, np.int32) for risk, group in edges.items() if len(group) > 1}


def excepted_risks(search: RouteSearch) -> set[int]:
    """The risks that the routes of a risk-diverse order may share."""
    router, (s, t, *_) = search.router, search.order
    if not search.requirements.except_unavoidable:
        return set(search.requirements.except_risks)
    if search.order.ends:
        far = router.toward(search.order.ends, apart=False)
        return excepted_risks(far.search(Order(s, len(far.graph.degree) - 1, 1, search.requirements)))
    # An unavoidable risk is on every path, so those of any one path are all that need a look.
    graph, risks = flagged(router.graph, allowed_edges(search)), router.terrain.risks
    max_flow(graph, router.workspace, s, t, 1)
    on_path = {
        risk for edge in flow_edges(router.workspace, router.nothing).tolist() for risk in risks.of(edge)
    }
    parts = {risk: np.array([router.first_risk + risk], np.int32) for risk in on_path}
    return {
        risk
        for risk, part in parts.items()
        if separates(graph, risks, part, s, t, router.marks, router.nothing, router.counters)
    }
