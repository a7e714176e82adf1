"""Why an order was not served, and what would work."""

from collections.abc import Sequence

from stream_sndp._engine.answers import most_ids
from stream_sndp._engine.refusal import Refusal
from stream_sndp._engine.topology import Topology
from stream_sndp._events import encode, from_micros, limits
from stream_sndp._graph import Demand, Indices
from stream_sndp._online.tasks import Unserved
from stream_sndp._routing.orders import Blockage, Order, Requirements
from stream_sndp._routing.remedies import Remedy, plain_blockage, remedies
from stream_sndp._routing.router import Router
from stream_sndp._routing.shortage import full_across, full_edges, most_routes, routes_off, widest_fit
from stream_sndp._wording import counted, some

_NAMED_CUT_EDGES = 4
_NAMED_RISKS = 20
_NO_BLOCKAGE = Blockage([], [], [])


def too_few_paths(topology: Topology, demand: Demand, cut: Sequence[int]) -> Refusal:
    """For a plain arrival."""
    s, t, ids = topology.node_ids[demand.s], topology.node_ids[demand.t], topology.edge_ids(list(cut))
    return Refusal("infeasible", _cut_message(topology, s, t, cut), max_k=len(ids), cut=ids)


def unserved(topology: Topology, result: Unserved, max_cost: int | None, untied: Sequence[int]) -> Refusal:
    """`untied` is what the order would have to keep off without its own ties."""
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
    if result.ceiling is not None:
        message = (
            f"the modules for this `bandwidth` would cost more than {limits.MAX_TOTAL_COST} over all edges"
        )
        return Refusal("limit_exceeded", f"{message}. Offer larger modules, or use a larger unit of money")
    if len(full := full_edges(result.search)) or order.ends or result.search.kept_off:
        return _hemmed_in(topology, result, full, untied)
    if order.requirements is None:
        return too_few_paths(topology, order.demand, blockage.edges if blockage else [])
    plain = plain_blockage(router, order) if blockage else None
    advice = _advice(_options(topology, router, order, order.k if plain is None else len(plain.edges)))
    asked = _asked(topology, order)
    if not result.proven:
        return _undecided(asked, advice)
    if plain is not None:
        blockage, message = plain, _cut_message(topology, s, t, plain.edges)
    elif blockage is not None:
        message = f"there cannot be {asked}: {_obstacle(topology, blockage, order.requirements.avoids)}"
    else:
        blockage, message = _NO_BLOCKAGE, f"there cannot be {asked}: the search was exhaustive"
    return _infeasible(topology, message + advice, blockage)


def _hemmed_in(topology: Topology, result: Unserved, full: Indices, untied: Sequence[int]) -> Refusal:
    """For an order with several ends, or one that ties or full edges bar from some edges."""
    search, blockage = result.search, result.search.blockage
    router, order, barred = search.router, search.order, [*search.kept_off, *full.tolist()]
    most_k = most_routes(router, order, barred)
    options = _options(topology, router, order, most_k, barred)
    if order.requirements is None and 0 < most_k < order.k:
        options.append(f"with `k` {most_k}")
    widest, witness = widest_fit(search, topology.links, full)
    if widest is not None:
        options.append(f"with `bandwidth` {from_micros(widest)}")
    if order.ties and routes_off(router, order, [*untied, *full.tolist()]) is not None:
        options.append("without `diverse_from`")
    if order.end_diverse and routes_off(router, order._replace(end_diverse=False), barred) is not None:
        options.append("without `end` in `diverse`")
    asked = _asked(topology, order) + (" beside the demands that it is tied to" if search.kept_off else "")
    if not result.proven:
        return _undecided(asked, _advice(options))
    in_the_way = (witness if blockage is None else full_across(search, blockage, full))[
        : most_ids(topology) // 2
    ]
    if blockage is None:
        reason = "the search was exhaustive"
    elif any(blockage):
        reason = f"every route that is left depends on {_one_of(_named(topology, blockage))}"
    else:
        reason = "no route is left"
    if in_the_way:
        reason += f", and there is no room on {some(_with_ends(topology, in_the_way), _NAMED_CUT_EDGES)}"
    refusal = _infeasible(
        topology, f"there cannot be {asked}: {reason}{_advice(options)}", blockage or _NO_BLOCKAGE
    )
    is_flow = not (order.requirements or order.end_diverse)
    refusal.fields |= {"full": topology.edge_ids(in_the_way) or None, "max_k": most_k if is_flow else None}
    return refusal


def _asked(topology: Topology, order: Order) -> str:
    node_ids, wanted = topology.node_ids, order.requirements or Requirements()
    named = {
        f"`bandwidth` {from_micros(order.bandwidth or 0)}": order.bandwidth,
        "no end in common": order.end_diverse,
        "no site in common": wanted.node_diverse,
        "no risk in common": wanted.risk_diverse,
        f"`max_length` {from_micros(wanted.max_length or 0)}": wanted.max_length is not None,
        "this `avoid`": wanted.avoids,
    }
    terms = " and ".join(name for name, is_asked in named.items() if is_asked)
    t = _one_of([node_ids[end] for end in order.sites[1:]])
    return f"{counted(order.k, 'route')} from {node_ids[order.s]} to {t}{terms and ' with '}{terms}"


def _undecided(asked: str, advice: str) -> Refusal:
    message = f"the search for {asked} used up its work, with neither routes nor a proof that there are none"
    return Refusal("undecided", message + advice)


def _infeasible(topology: Topology, message: str, blockage: Blockage) -> Refusal:
    return Refusal(
        "infeasible",
        message,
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


def _named(topology: Topology, blockage: Blockage) -> list[str]:
    named = [f"the site {topology.node_ids[node]}" for node in blockage.nodes]
    named += [f"the risk {topology.risk_ids[risk]}" for risk in blockage.risks]
    return named + [f"the edge {edge}" for edge in _with_ends(topology, blockage.edges)]


def _obstacle(topology: Topology, blockage: Blockage, avoids: bool) -> str:
    if not (named := _named(topology, blockage)):
        return "every route uses something that it must avoid"
    return f"every route {'that `avoid` leaves ' if avoids else ''}depends on {_one_of(named)}"


def _options(
    topology: Topology, router: Router, order: Order, most_k: int, barred: Sequence[int] = ()
) -> list[str]:
    return [
        " and ".join(_changes(topology, router, each)) for each in remedies(router, order, most_k, barred)
    ]


def _advice(options: list[str]) -> str:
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
