"""What the routes say about a network."""

from itertools import islice
from typing import Any

import numpy as np

from stream_sndp._calls import reads
from stream_sndp._calls.results import Preview
from stream_sndp._engine import Ledger, Network
from stream_sndp._engine.book import order_of
from stream_sndp._engine.network import DemandStatus
from stream_sndp._engine.requests import requirement_fields
from stream_sndp._errors import InputError
from stream_sndp._events import Connection, Rejected, decode_event, from_micros
from stream_sndp._http.requests import Failure, not_found, rejected
from stream_sndp._schemas.responses import BoughtEdges, Demand, DemandList, NetworkStatus, Quote
from stream_sndp._wording import shorten


def status(network: Network) -> NetworkStatus:
    topology, book = network.topology, network.book
    lost = int(np.count_nonzero(topology.is_bought & topology.removed))
    return NetworkStatus(
        network=network.name,
        policy=network.definition.policy,
        revision=network.definition.revision,
        nodes=len(topology.node_ids),
        edges=topology.present_edge_count,
        arrivals=len(book.accepted),
        bought=int(np.count_nonzero(topology.is_bought)) - lost,
        total=from_micros(network.total_micros),
        lost=lost,
        repairs=network.seq - len(book.accepted),
        cancelled=len(book.cancelled),
        degraded=network.degraded_count,
    )


def bought_edges(network: Network) -> BoughtEdges:
    topology = network.topology
    edges = [edge for purchase in network.purchases() for edge in purchase.edges]
    lost = topology.edge_ids(np.flatnonzero(topology.is_bought & topology.removed).tolist())
    return BoughtEdges(network.name, from_micros(network.total_micros), edges, lost)


def first_answers(network: Network, demand: str) -> Connection:
    try:
        return reads.connection(network, demand)
    except Rejected as error:
        raise not_found(error.rejection) from None


def quote(network: Network, fields: dict[str, Any]) -> Quote:
    try:
        answer = reads.quote(network, fields, fields.get("avoid", ()))
    except Rejected as error:
        raise rejected(error.rejection) from None
    except InputError as error:
        raise Failure(400, f"{error}.") from None
    purchase, share = answer.purchase, answer.share
    return Quote(
        network=network.name,
        s=share.s,
        t=share.t,
        k=share.k,
        arrivals=len(network.book.accepted),
        cost=purchase.cost,
        edges=purchase.edges,
        routes=share.routes,
        seq=purchase.seq,
        total=purchase.total,
        lengths=share.lengths,
        shared_nodes=share.shared_nodes,
        shared_risks=share.shared_risks,
        least_cost=share.least_cost,
        unproven=share.unproven,
        unguarded=share.unguarded,
    )


def preview(ledger: Ledger, payload: bytes) -> Preview:
    event = decode_event(payload)
    if event.network not in (None, ledger.name):
        raise Failure(400, f"The update is one of the network {shorten(event.network)}.")
    try:
        return reads.preview(ledger, event)
    except Rejected as error:
        raise rejected(error.rejection) from None
    except InputError as error:
        raise Failure(400, f"The body does not fit: {error}.") from None


def demand_page(network: Network, after: str | None, limit: int, state: str | None) -> DemandList:
    """Without dues."""
    book = network.book
    if after is not None and after not in book.accepted:
        raise not_found(reads.no_demand(network, after).rejection)
    start = 0 if after is None else book.accepted[after]
    wanted = (
        (position, seq)
        for position, seq in enumerate(book.accepted.values())
        if seq > start and state in (None, book.state(seq))
    )
    found = list(islice(wanted, limit + 1))
    page = found[:limit]
    if not page or state in ("degraded", "cancelled"):
        steps = (book.step(seq) for _, seq in page)
        statuses = [DemandStatus(step.id, order_of(step), book.state(step.seq), []) for step in steps]
    else:
        statuses = network.statuses(page[0][0], page[-1][0] + 1)
    demands = [_demand(network, each) for each in statuses if state in (None, each.state)]
    return DemandList(network.name, demands, demands[-1].id if len(found) > limit else None)


def _demand(network: Network, status: DemandStatus) -> Demand:
    topology, order, length = network.topology, status.order, network.topology.length
    return Demand(
        id=status.id,
        s=topology.node_ids[order.s],
        t=topology.node_ids[order.t],
        k=order.k,
        requirements=requirement_fields(order.requirements, topology),
        state=status.state,
        routes=list(map(topology.edge_ids, status.routes)),
        lengths=None if length is None else [from_micros(int(length[each].sum())) for each in status.routes],
    )
