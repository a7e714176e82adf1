"""Decisions and refusals, written in the users' names."""

from stream_sndp._engine.refusal import Refusal
from stream_sndp._engine.stored import Step
from stream_sndp._engine.topology import Topology
from stream_sndp._events import (
    Answer,
    BoughtEdge,
    Connection,
    CostShare,
    Purchase,
    Rejection,
    encode,
    from_micros,
    limits,
)
from stream_sndp._events.parsing import echoed_id, echoed_meta

# Upper bounds for an answer's size, in either encoding.
_BYTES_PER_CHAR = 6
_BYTES_AROUND_AN_ID = 32
_BYTES_APART_FROM_EDGES = 32 * 1024


def purchase(name: str, topology: Topology, step: Step, total_before: int) -> Purchase:
    edges, spent = [], 0
    if step.edges:
        cost_of, edge_id, edge_ends = topology.cost.item, topology.edge_id, topology.edge_ends
        for edge, level in zip(step.edges, step.rounds, strict=True):
            (u, v), micros = edge_ends(edge), cost_of(edge)
            edges.append(BoughtEdge(id=edge_id(edge), u=u, v=v, cost=from_micros(micros), round=level))
            spent += micros
    return Purchase(
        network=name,
        seq=step.seq,
        demand=step.id,
        cost=from_micros(spent),
        total=from_micros(total_before + spent),
        edges=edges,
        cause=step.cause,
        meta=step.meta,
    )


def connection(
    name: str, topology: Topology, step: Step, total_before: int, routes: list[list[int]]
) -> Connection:
    bought, node_ids = purchase(name, topology, step, total_before), topology.node_ids
    share = CostShare(
        network=name,
        seq=step.seq,
        demand=step.id,
        s=node_ids[step.s],
        t=node_ids[step.t],
        k=step.k,
        amount=bought.cost,
        routes=[topology.edge_ids(route) for route in routes],
        lengths=list(map(from_micros, step.lengths)) if step.lengths else None,
        shared_nodes=[node_ids[node] for node in step.shared_nodes] if step.shared_nodes else None,
        shared_risks=[topology.risk_ids[risk] for risk in step.shared_risks] if step.shared_risks else None,
        least_cost=None if step.least is None else from_micros(step.least),
        unproven=step.unproven,
        unguarded=step.unguarded,
        cause=step.cause,
        meta=step.meta,
    )
    return Connection(bought, share)


def size_refusal(topology: Topology, answers: Connection) -> Refusal | None:
    """An answer that a broker would not take must not become a purchase. Most are plainly small."""
    bought, share = answers.purchase, answers.share
    id_count = 3 * len(bought.edges) + sum(map(len, share.routes))
    id_count += len(share.shared_nodes or ()) + len(share.shared_risks or ())
    bytes_per_id = _BYTES_PER_CHAR * topology.longest_id_chars + _BYTES_AROUND_AN_ID
    if id_count * bytes_per_id + _BYTES_APART_FROM_EDGES <= limits.MAX_ANSWER_BYTES:
        return None
    size = max(_encoded_size(bought), _encoded_size(share))
    if size <= limits.MAX_ANSWER_BYTES:
        return None
    message = f"the answer would take {size} bytes; the limit is {limits.MAX_ANSWER_BYTES}. Use shorter ids"
    return Refusal("limit_exceeded", message)


def _encoded_size(answer: Answer) -> int:
    return max(len(encode(answer, "json")), len(encode(answer, "msgpack")))


def rejection(refusal: Refusal, network: str, event_id: str | None, meta: object, source: str) -> Rejection:
    return Rejection(
        network=echoed_id(network),
        id=echoed_id(event_id),
        code=refusal.code,
        message=refusal.message,
        source=source,
        meta=echoed_meta(meta),
        **refusal.fields,
    )
