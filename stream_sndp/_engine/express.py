"""The desk's stages in a straight line, for the usual order: a new id, two known sites and a k.

At the desk, most of such an order's time goes to Python asking about terms that it does not have.
"""

from bisect import bisect_left
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stream_sndp._engine import answers
from stream_sndp._engine.route_index import MOST_SHORT_EDGES, write_short
from stream_sndp._engine.state import State
from stream_sndp._engine.stored import Changes, Step
from stream_sndp._engine.topology import Topology
from stream_sndp._events import Connection, CostShare, Purchase, from_micros, limits
from stream_sndp._events.money import MICROS_PER_UNIT
from stream_sndp._events.oversize import meta_excess
from stream_sndp._graph import Indices, Micros, hot_inner_kernel
from stream_sndp._online import Buyer
from stream_sndp._online.tasks import Served
from stream_sndp._routing.orders import NO_TERMS, Order, Risks
from stream_sndp._routing.parts import survey

_new_tuple = tuple.__new__
_NOTHING_BOUGHT = Served(np.empty(0, np.int32))


def suits(topology: Topology) -> bool:
    """On a larger or a complete network the searches outweigh Python."""
    is_usual = topology.links is None and topology.outages.out is None
    return is_usual and 0 < len(topology.listed_edge_ids) <= MOST_SHORT_EDGES


class Express:
    """It serves the network as it is now, so an update needs a new one. It never refuses."""

    def __init__(self, state: State, buyer: Buyer) -> None:
        topology, router = state.topology, buyer.router
        self._state, self._topology, self._buyer = state, topology, buyer
        self._search, self._found = buyer.plain_search(), router.scratch.found.data
        self._most_k, self._most_ids = state.header.k_max or limits.MAX_K, answers.most_ids(topology)
        self._most_total = limits.MAX_SPEND * MICROS_PER_UNIT
        self._first_risk, self._surveyed = len(topology.node_ids), router.surveyed.data
        packed, (graph, measure, risks) = np.empty(2 * len(self._found), np.uint8), router.terrain
        self._packed = packed.data
        self._arrays = graph.ends, measure, risks, router.scratch.found, router.marks, router.surveyed, packed

    def arrive(
        self, name: str, start: str, end: str, k: int, meta: Any, changes: Changes
    ) -> Connection | None:
        """What the desk would answer and store. With None, the order is the desk's."""
        state, topology, buyer = self._state, self._topology, self._buyer
        s, t, seq = topology.node_index.get(start), topology.node_index.get(end), state.seq + 1
        if (
            s is None
            or t is None
            or s == t
            or k > self._most_k
            or len(name) > limits.MAX_ID_CHARS
            or state.roster.knows(name)
            or (meta is not None and meta_excess(meta, 1))
        ):
            return None
        order = _new_tuple(Order, (s, t, k) + NO_TERMS)  # noqa: RUF005
        if size := self._search.shortest(s, t, k):
            served, total = _NOTHING_BOUGHT, state.total
        elif (bought := buyer.serve_plain(self._search, order, seq)) is not None:
            served, total, size = bought, state.total + bought.cost, len(bought.routes)
        else:
            return None

        found = self._surveyed[: _survey_and_pack(*self._arrays, size, s, self._first_risk)].tolist()
        edges, nodes, risks, routes, first = served.edges, sorted(found[: -2 * k]), [], [], 0
        if nodes and nodes[-1] >= self._first_risk:
            count = bisect_left(nodes, self._first_risk)
            nodes, risks = nodes[:count], [part - self._first_risk for part in nodes[count:]]
        if answers.id_count(len(edges), size, len(risks)) > self._most_ids or total > self._most_total:
            buyer.withdraw(served)
            return None
        lengths = [] if topology.length is None else found[-2 * k :: 2]
        edge_id = topology.edge_id
        for mark in found[1 - 2 * k :: 2]:
            routes.append(list(map(edge_id, self._found[first:mark])))
            first = mark + 1

        cost = from_micros(served.cost) if edges else 0
        purchase = Purchase(
            network=state.name,
            seq=seq,
            demand=name,
            cost=cost,
            total=from_micros(total),
            edges=answers.bought_edges(topology, edges, served.rounds, served.prices) if edges else [],
            meta=meta,
        )
        share = CostShare(
            network=state.name,
            seq=seq,
            demand=name,
            s=start,
            t=end,
            k=k,
            amount=cost,
            routes=routes,
            lengths=list(map(from_micros, lengths)) if lengths else None,
            shared_nodes=list(map(topology.node_ids.__getitem__, nodes)) if nodes else None,
            shared_risks=list(map(topology.risk_ids.__getitem__, risks)) if risks else None,
            least_cost=None if served.least is None else from_micros(served.least),
            meta=meta,
        )
        packed, memo = self._packed[: 2 * size].tobytes(), buyer.keep(order, served)
        step = Step(seq, name, s, t, k, edges, served.rounds, memo, meta, packed, lengths, nodes, risks)
        step.least, step.prices = served.least, served.prices
        if state.rules.state_format > 2:
            step.total = total
        state.write_step(step, changes, order)
        return Connection(purchase, share)


@hot_inner_kernel
def _survey_and_pack(
    ends: Indices,
    measure: Micros,
    risks: Risks,
    found: Indices,
    marks: Micros,
    surveyed: Micros,
    packed: NDArray[np.uint8],
    size: int,
    s: int,
    first_risk: int,
) -> int:
    write_short(found[:size], packed)
    return survey(ends, measure, risks, found[:size], s, first_risk, marks, surveyed)
