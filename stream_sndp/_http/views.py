"""What the routes say about a network."""

from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any, TypeVar

import numpy as np

from stream_sndp._calls import reads
from stream_sndp._calls.results import Preview
from stream_sndp._engine import Ledger, Network
from stream_sndp._engine.requests import term_fields
from stream_sndp._engine.statuses import DemandStatus, first_seq, statuses_of
from stream_sndp._errors import InputError
from stream_sndp._events import Rejected, decode_event, from_micros
from stream_sndp._exports.loads import link_loads
from stream_sndp._http.requests import Failure, not_found, rejected
from stream_sndp._schemas.responses import BoughtEdges, Demand, DemandList, Loads, NetworkStatus, Quote
from stream_sndp._wording import shorten

_Result = TypeVar("_Result")


def status(network: Network) -> NetworkStatus:
    topology = network.topology
    lost = int(np.count_nonzero(topology.is_bought & topology.removed))
    return NetworkStatus(
        network=network.name,
        policy=network.definition.policy,
        revision=network.definition.revision,
        nodes=len(topology.node_ids),
        edges=topology.present_edge_count,
        arrivals=network.arrival_count,
        bought=int(np.count_nonzero(topology.is_bought)) - lost,
        total=from_micros(network.total_micros),
        lost=lost,
        repairs=network.seq - network.arrival_count,
        cancelled=network.cancelled_count,
        degraded=network.degraded_count,
        down=network.down_count,
        impaired=network.impaired_count,
        cut_off=network.cut_off_count,
        seed=network.definition.seed,
    )


def bought_edges(network: Network) -> BoughtEdges:
    topology = network.topology
    edges = [edge for purchase in network.purchases() for edge in purchase.edges]
    lost = topology.edge_ids(np.flatnonzero(topology.is_bought & topology.removed).tolist())
    return BoughtEdges(network.name, from_micros(network.total_micros), edges, lost)


def loads(network: Network) -> Loads:
    return Loads(network.name, link_loads(network))


def of_demand(read: Callable[[Network, str], _Result], network: Network, demand: str) -> _Result:
    try:
        return read(network, demand)
    except Rejected as error:
        raise not_found(error.rejection) from None


def quote(network: Network, fields: dict[str, Any]) -> Quote:
    try:
        return Quote.of(reads.quote(network, fields, fields.get("avoid", ())), network.arrival_count)
    except Rejected as error:
        raise rejected(error.rejection) from None
    except InputError as error:
        raise Failure(400, f"{error}.") from None


def preview(ledger: Ledger, payloads: list[bytes]) -> Preview:
    events = list(map(decode_event, payloads))
    for event in events:
        if event.network not in (None, ledger.name):
            raise Failure(400, f"The update is one of the network {shorten(event.network)}.")
    try:
        return reads.preview(ledger, events)
    except Rejected as error:
        raise rejected(error.rejection) from None
    except InputError as error:
        raise Failure(400, f"The body does not fit: {error}.") from None


def demand_page(network: Network, after: str | None, limit: int, state: str | None) -> DemandList:
    """Without dues. Only a page that may have cancelled demands reads the history."""
    start = 0 if after is None else first_seq(network.state, after)
    if start is None:
        raise not_found(reads.no_demand(network, str(after)).rejection)
    standing = network.state.roster.standing
    ids: Iterable[str] = network.demand_ids(after)
    if state == "cancelled":
        ids = (each for each in ids if each not in standing)
    elif state is not None:
        later = (each for each in standing.values() if each.first_seq > start)
        ids = (each.id for each in later if each.is_degraded == (state == "degraded"))
    found = list(islice(ids, limit + 1))
    demands = [_demand(network, each) for each in statuses_of(network.state, found[:limit])]
    return DemandList(network.name, demands, demands[-1].id if len(found) > limit else None)


def _demand(network: Network, status: DemandStatus) -> Demand:
    topology, length = network.topology, network.topology.length
    terms = term_fields(status.order, topology)
    return Demand(
        id=status.id,
        **{name: terms.pop(name) for name in ("s", "t", "k")},
        requirements=terms,
        state=status.state,
        routes=list(map(topology.edge_ids, status.routes)),
        working=status.working,
        lengths=None if length is None else [from_micros(int(length[each].sum())) for each in status.routes],
    )
