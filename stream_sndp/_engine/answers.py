"""Decisions and refusals, written in the users' names."""

from collections.abc import Sequence

from msgspec.structs import replace

from stream_sndp._engine.refusal import Refusal
from stream_sndp._engine.stored import Step
from stream_sndp._engine.topology import Topology
from stream_sndp._events import (
    Answer,
    BoughtEdge,
    BoughtModules,
    Connection,
    CostShare,
    Purchase,
    Rejection,
    encode,
    from_micros,
    limits,
)
from stream_sndp._events.parsing import echoed_id, echoed_meta
from stream_sndp._online.stocking import cost_of
from stream_sndp._routing.ends import stops_of
from stream_sndp._routing.orders import Routes

# Upper bounds for an answer's size, in either encoding.
_BYTES_PER_CHAR = 6
_BYTES_AROUND_AN_ID = 32
_BYTES_APART_FROM_EDGES = 32 * 1024


def bought_edges(
    topology: Topology, edges: Sequence[int], rounds: Sequence[int], prices: Sequence[int]
) -> list[BoughtEdge]:
    edge_id, names, end = topology.edge_id, topology.node_ids, topology.ends.item
    return [
        BoughtEdge(
            id=edge_id(edge),
            u=names[end(2 * edge)],
            v=names[end(2 * edge + 1)],
            cost=from_micros(price),
            round=level,
        )
        for edge, level, price in zip(edges, rounds, prices, strict=True)
    ]


def purchase(name: str, topology: Topology, step: Step, total_before: int) -> Purchase:
    edges, modules, spent = [], None, 0
    if step.edges:
        prices = step.prices or topology.cost[list(step.edges)].tolist()
        edges, spent = bought_edges(topology, step.edges, step.rounds, prices), sum(prices)
    if step.modules:
        spent += cost_of(step.modules)
        modules = [
            BoughtModules(
                edge=topology.edge_id(edge), capacity=from_micros(size), cost=from_micros(cost), count=count
            )
            for edge, size, cost, count in step.modules
        ]
    return Purchase(
        network=name,
        seq=step.seq,
        demand=step.id,
        cost=spent and from_micros(spent),
        total=from_micros(total_before + spent if step.total is None else step.total),
        edges=edges,
        modules=modules,
        dearer_by_guard=step.dearer_by_guard,
        cause=step.cause,
        meta=step.meta,
    )


def connection(
    name: str,
    topology: Topology,
    step: Step,
    total_before: int,
    routes: Routes,
    marks: list[int] | None = None,
) -> Connection:
    """`total_before` counts only where the step has no total of its own. See `route_ids` for `marks`."""
    bought, node_ids = purchase(name, topology, step, total_before), topology.node_ids
    # With more than 15 keywords, Python would build a dict for the call.
    share = CostShare(
        network=name,
        seq=step.seq,
        demand=step.id,
        s=node_ids[step.s],
        t=node_ids[step.t],
        k=step.k,
        amount=bought.cost,
        routes=topology.route_ids(routes, marks),
        lengths=list(map(from_micros, step.lengths)) if step.lengths else None,
        shared_nodes=list(map(node_ids.__getitem__, step.shared_nodes)) if step.shared_nodes else None,
        shared_risks=[topology.risk_ids[risk] for risk in step.shared_risks] if step.shared_risks else None,
        least_cost=None if step.least is None else from_micros(step.least),
        cause=step.cause,
        meta=step.meta,
    )
    if step.ends:
        ends = [node_ids[end] for end in stops_of(topology.ends, routes, step.ends)]
        share = replace(share, t=ends[0], ends=ends)
    if step.working is not None or step.unproven or step.unguarded:
        share = replace(share, working=step.working, unproven=step.unproven, unguarded=step.unguarded)
    return Connection(bought, share)


def most_ids(topology: Topology) -> int:
    """An answer with no more ids than this is small enough, however they are spelt."""
    bytes_per_id = _BYTES_PER_CHAR * topology.longest_id_chars + _BYTES_AROUND_AN_ID
    return (limits.MAX_ANSWER_BYTES - _BYTES_APART_FROM_EDGES) // bytes_per_id


def id_count(bought: int, routed: int, shared_risks: int) -> int:
    """At most three for each line of the purchase, and for each edge of the routes its own and a node's."""
    return 3 * bought + 2 * routed + shared_risks


def size_refusal(topology: Topology, answers: Connection, step: Step, routes: Routes) -> Refusal | None:
    """An answer that a broker would not take must not become a purchase. Most are plainly small."""
    if id_count(len(step.edges) + len(step.modules), len(routes), len(step.shared_risks)) <= most_ids(
        topology
    ):
        return None
    size = max(_encoded_size(answers.purchase), _encoded_size(answers.share))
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
