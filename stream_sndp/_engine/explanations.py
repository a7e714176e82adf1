"""Why an order was not served, and what would work."""

from collections.abc import Sequence

from stream_sndp._engine.refusal import Refusal
from stream_sndp._engine.topology import Topology
from stream_sndp._events import encode, from_micros
from stream_sndp._online.buyer import Unserved
from stream_sndp._routing.orders import Order, Requirements
from stream_sndp._routing.remedies import Remedy, plain_blockage, remedies
from stream_sndp._routing.router import Blockage, Router
from stream_sndp._wording import counted, some

_NAMED_CUT_EDGES = 4
_NAMED_RISKS = 20


def too_few_paths(topology: Topology, s: str, t: str, cut: Sequence[int]) -> Refusal:
    """For a plain arrival."""
    ids = [topology.edge_id(edge) for edge in cut]
    return Refusal("infeasible", _cut_message(topology, s, t, cut), max_k=len(ids), cut=ids)


def unserved(topology: Topology, result: Unserved, max_cost: int | None) -> Refusal:
    router, order, blockage = result.search.router, result.search.order, result.search.blockage
    s, t = topology.node_ids[order.s], topology.node_ids[order.t]
    if result.least is not None:
        least, routes = (
            from_micros(result.least),
            "routes" if result.proven else "routes that the search found",
        )
        message = (
            f"the cheapest {routes} add {least} to the spend, and `max_cost` is {from_micros(max_cost or 0)}"
        )
        return Refusal("over_budget", f"{message}. It would work with `max_cost` {least}", least_cost=least)
    if order.requirements is None:
        return too_few_paths(topology, s, t, blockage.edges if blockage else [])
    plain = plain_blockage(router, order) if blockage else None
    advice = _advice(topology, router, order, order.k if plain is None else len(plain.edges))
    asked = f"{counted(order.k, 'route')} from {s} to {t} with {_names(order.requirements)}"
    if not result.proven:
        message = (
            f"the search for {asked} used up its work, with neither routes nor a proof that there are none"
        )
        return Refusal("undecided", message + advice)
    if plain is not None:
        blockage, message = plain, _cut_message(topology, s, t, plain.edges)
    elif blockage is not None:
        message = f"there cannot be {asked}: {_obstacle(topology, blockage, order.requirements.avoids)}"
    else:
        blockage, message = Blockage([], [], []), f"there cannot be {asked}: the search was exhaustive"
    return Refusal(
        "infeasible",
        message + advice,
        cut=topology.edge_ids(blockage.edges),
        cut_nodes=[topology.node_ids[node] for node in blockage.nodes],
        cut_risks=[topology.risk_ids[risk] for risk in blockage.risks],
    )


def _cut_message(topology: Topology, s: str, t: str, cut: Sequence[int]) -> str:
    if not cut:
        return f"no candidate edges lead from {s} to {t}"
    paths = counted(len(cut), "edge-disjoint path")
    return f"{s} and {t} have at most {paths}: every route crosses {_one_of(_with_ends(topology, cut))}"


def _with_ends(topology: Topology, edges: Sequence[int]) -> list[str]:
    return [f"{topology.edge_id(edge)} ({'-'.join(topology.edge_ends(edge))})" for edge in edges]


def _one_of(named: list[str]) -> str:
    if len(named) > _NAMED_CUT_EDGES:
        named = [*named[:_NAMED_CUT_EDGES], f"{len(named) - _NAMED_CUT_EDGES} more"]
    return named[0] if len(named) == 1 else f"one of {', '.join(named)}"


def _names(wanted: Requirements) -> str:
    named = {
        "no site in common": wanted.node_diverse,
        "no risk in common": wanted.risk_diverse,
        f"`max_length` {from_micros(wanted.max_length or 0)}": wanted.max_length is not None,
        "this `avoid`": wanted.avoids,
    }
    return " and ".join(name for name, is_asked in named.items() if is_asked)


def _obstacle(topology: Topology, blockage: Blockage, avoids: bool) -> str:
    named = [f"the site {topology.node_ids[node]}" for node in blockage.nodes]
    named += [f"the risk {topology.risk_ids[risk]}" for risk in blockage.risks]
    named += [f"the edge {edge}" for edge in _with_ends(topology, blockage.edges)]
    if not named:
        return "every route uses something that it must avoid"
    return f"every route {'that `avoid` leaves ' if avoids else ''}depends on {_one_of(named)}"


def _advice(topology: Topology, router: Router, order: Order, most_k: int) -> str:
    options = [" and ".join(_changes(topology, router, remedy)) for remedy in remedies(router, order, most_k)]
    return f". It would work {'; or '.join(options)}" if options else ""


def _changes(topology: Topology, router: Router, remedy: Remedy) -> list[str]:
    changes = []
    if remedy.k is not None:
        changes.append(f"with `k` {remedy.k}")
    if remedy.max_length is not None:
        changes.append(f"with `max_length` {from_micros(remedy.max_length)}")
    if len(remedy.except_risks) > _NAMED_RISKS:
        changes.append("without `risk` in `diverse`")
    elif remedy.except_risks:
        names = [topology.risk_ids[risk] for risk in remedy.except_risks]
        changes.append(f"with `except_risks` {encode(names, 'json').decode()}")
    if remedy.shared_nodes:
        sites = some(topology.node_ids[node] for node in remedy.shared_nodes)
        changes.append(f"without `node` in `diverse` (the routes then share {sites})")
    if remedy.unavoided_parts:
        parts = [_part_name(topology, router, part) for part in remedy.unavoided_parts]
        changes.append(f"without {some(parts, _NAMED_RISKS)} in `avoid`")
    return changes


def _part_name(topology: Topology, router: Router, part: int) -> str:
    if part >= router.first_risk:
        return topology.risk_ids[part - router.first_risk]
    return (
        topology.node_ids[part - router.first_node] if part >= router.first_node else topology.edge_id(part)
    )
