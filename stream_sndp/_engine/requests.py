"""From a request in the user's names to an order by index, and back."""

import hashlib
from collections.abc import Callable, Iterable
from typing import Any

from msgspec import UNSET

from stream_sndp._engine.refusal import Refusal, invalid, refuse_excess
from stream_sndp._engine.stored import pack_canonical
from stream_sndp._engine.topology import Topology
from stream_sndp._events import Avoid, Modify, Money, Request, from_micros, limits, to_micros
from stream_sndp._events.oversize import request_excess, requirements_excess, terms_excess
from stream_sndp._routing.orders import Order, Requirements
from stream_sndp._wording import shorten

TERMS = "s", "t", "k", "diverse", "except_risks", "max_length", "avoid", "bandwidth", "diverse_from"
_NONE = Requirements()
_NOTHING_AVOIDED = Avoid()


def check_applies(request: Request, topology: Topology) -> None:
    if request.max_length is not None and topology.length is None:
        raise invalid(
            "`max_length` needs lengths, and the network's edges have none; an `update` can add them"
        )


def check_has_bandwidth(request: Request, topology: Topology) -> None:
    if request.bandwidth is None and topology.capacities.links is not None:
        raise invalid(
            "missing required field `bandwidth`: edges of this network have a capacity. It may be 0"
        )


def order_for(
    request: Request,
    topology: Topology,
    k_max: int | None,
    depth: int,
    is_standing: Callable[[str], bool] = lambda _: True,
) -> Order:
    """Or a Refusal. `depth` counts the maps and lists around the request's `meta`."""
    order = _order(request, topology)
    if order.ties:
        check_ties(request.diverse_from or (), is_standing)
    if order.k > (k_max or limits.MAX_K) or len(request.id) > limits.MAX_ID_CHARS or request.meta is not None:
        refuse_excess(request_excess(request, k_max, depth))
    if order.requirements is not None:
        refuse_excess(requirements_excess(request))
    if order.bandwidth or order.ends or order.ties:
        refuse_excess(terms_excess(request))
    if order.end_diverse and not order.ends and order.k > 1:
        message = "`end` in `diverse` keeps the routes' ends apart, and `t` is one site"
        raise Refusal("infeasible", f"{message}. It would work with several sites in `t`, or without `end`")
    return order


def check_ties(ties: Iterable[str], is_standing: Callable[[str], bool]) -> None:
    for position, other in enumerate(ties):
        if not is_standing(other):
            raise Refusal("unknown_demand", f"`diverse_from[{position}]`: no demand {shorten(other)} stands")


def _order(request: Request, topology: Topology) -> Order:
    s, t = topology.index_of(request.s, "s", True), request.t
    ends: tuple[int, ...] = ()
    if not isinstance(t, str):
        ends = tuple(topology.index_of(end, f"t[{at}]", True) for at, end in enumerate(t))
    return Order(
        s,
        topology.index_of(t, "t", True) if isinstance(t, str) else ends[0],
        request.k,
        _requirements(request, topology),
        None if request.bandwidth is None else _bound(request.bandwidth, 2 * limits.MAX_CAPACITY),
        ends,
        "end" in (request.diverse or ()),
        tuple(dict.fromkeys(request.diverse_from)) if request.diverse_from else (),
    )


def budget_of(request: Request) -> int | None:
    return _bound(request.max_cost, limits.MAX_TOTAL_COST)


def modified(event: Modify, order: Order, meta: Any, topology: Topology) -> Request:
    """The arrival that asks for what the demand does once it is changed, or a Refusal."""
    given = {field: value for field in (*TERMS, "meta") if (value := getattr(event, field)) is not UNSET}
    fields = {**term_fields(order, topology), "meta": meta}
    # Exceptions that stay come back into force with `risk`, so they need not go with it.
    staying = fields.pop("except_risks", None)
    if "avoid" in fields:
        fields["avoid"] = Avoid(**fields["avoid"])
    try:
        request = Request(**fields | given, id=event.id, max_cost=event.max_cost)
    except ValueError as error:
        raise invalid(str(error)) from None
    request.except_risks = given.get("except_risks", staying)
    return request


def content_of(order: Order, meta: Any, max_cost: int | None) -> bytes:
    return hashlib.blake2b(pack_canonical((order, meta, max_cost)), digest_size=8).digest()


def check_content(request: Request, content: bytes, topology: Topology, since: str) -> None:
    """Refuse a request whose id is that of another, of which only `content_of` is known."""
    order = _order_if_known(request, topology)
    if (
        order is None
        or order.k > limits.MAX_K
        or content_of(order, request.meta, budget_of(request)) != content
    ):
        raise _conflict(request, f"other content, and has been {since} since")


def check_same(
    request: Request, accepted: Order, meta: Any, max_cost: int | None, topology: Topology
) -> None:
    """Refuse a request whose id is that of another."""
    s, t = topology.node_ids[accepted.s], _t_of(accepted, topology)
    if (request.s, request.t, request.k) != (s, t, accepted.k):
        raise _conflict(request, f"s {s}, t {t if isinstance(t, str) else ', '.join(t)} and k {accepted.k}")
    if pack_canonical(request.meta) != pack_canonical(meta):
        raise _conflict(request, "other `meta`")
    if budget_of(request) != max_cost:
        raise _conflict(request, "another `max_cost`")
    if (order := _order_if_known(request, topology)) != accepted:
        differs = order is not None and order.bandwidth != accepted.bandwidth
        raise _conflict(request, "another `bandwidth`" if differs else "other requirements")


def _conflict(request: Request, content: str) -> Refusal:
    return Refusal("id_conflict", f"the `id` {shorten(request.id)} was accepted with {content}; use a new id")


def _order_if_known(request: Request, topology: Topology) -> Order | None:
    try:
        return _order(request, topology)
    except Refusal:
        return None


def _t_of(order: Order, topology: Topology) -> str | list[str]:
    return [topology.node_ids[end] for end in order.ends] or topology.node_ids[order.t]


def term_fields(order: Order, topology: Topology) -> dict[str, Any]:
    """The fields of an arrival that would ask for this."""
    fields: dict[str, Any] = {"s": topology.node_ids[order.s], "t": _t_of(order, topology), "k": order.k}
    fields |= requirement_fields(order.requirements, topology)
    if order.end_diverse:
        fields["diverse"] = [*fields.get("diverse", ()), "end"]
    if order.bandwidth is not None:
        fields["bandwidth"] = from_micros(order.bandwidth)
    if order.ties:
        fields["diverse_from"] = list(order.ties)
    return fields


def requirement_fields(wanted: Requirements | None, topology: Topology) -> dict[str, Any]:
    """The fields of an arrival that would ask for these requirements."""
    if wanted is None:
        return {}
    avoid = {
        "nodes": [topology.node_ids[node] for node in wanted.avoid_nodes],
        "edges": topology.edge_ids(list(wanted.avoid_edges)),
        "risks": [topology.risk_ids[risk] for risk in wanted.avoid_risks],
    }
    excepted = [topology.risk_ids[risk] for risk in wanted.except_risks]
    fields = {
        "diverse": ["node"] * wanted.node_diverse + ["risk"] * wanted.risk_diverse or None,
        "except_risks": "unavoidable" if wanted.except_unavoidable else excepted or None,
        "max_length": None if wanted.max_length is None else from_micros(wanted.max_length),
        "avoid": {kind: names for kind, names in avoid.items() if names} or None,
    }
    return {field: value for field, value in fields.items() if value is not None}


def _requirements(request: Request, topology: Topology) -> Requirements | None:
    """An edge that was removed may still be named: no route uses it, which is what was asked."""
    if (
        not request.diverse
        and request.max_length is None
        and request.avoid is None
        and not request.except_risks
    ):
        return None
    diverse, avoid, excepted = request.diverse or (), request.avoid or _NOTHING_AVOIDED, request.except_risks
    nodes = _sorted(
        topology.index_of(node, f"avoid.nodes[{at}]", True) for at, node in enumerate(avoid.nodes)
    )
    edges = _sorted(edge_index(topology, edge, f"avoid.edges[{at}]") for at, edge in enumerate(avoid.edges))
    wanted = Requirements(
        node_diverse="node" in diverse,
        risk_diverse="risk" in diverse,
        except_risks=_risks(topology, excepted, "except_risks") if isinstance(excepted, list) else (),
        except_unavoidable=excepted == "unavoidable",
        max_length=_bound(request.max_length, limits.MAX_TOTAL_LENGTH),
        avoid_nodes=nodes,
        avoid_edges=edges,
        avoid_risks=_risks(topology, avoid.risks, "avoid.risks"),
    )
    return None if wanted == _NONE else wanted


def edge_index(topology: Topology, edge_id: str, field: str) -> int:
    if (edge := topology.find_edge(edge_id)) is None:
        raise Refusal("unknown_edge", f"`{field}`: the network has no edge {shorten(edge_id)}")
    return edge


def _risks(topology: Topology, names: list[str], field: str) -> tuple[int, ...]:
    for position, name in enumerate(names):
        if name not in topology.risk_index:
            raise Refusal("unknown_risk", f"`{field}[{position}]`: the network has no risk {shorten(name)}")
    return _sorted(map(topology.risk_index.__getitem__, names))


def _sorted(indices: Iterable[int]) -> tuple[int, ...]:
    return tuple(sorted(set(indices)))


def _bound(amount: Money | None, most: int) -> int | None:
    """A bound above the limit on a network's total binds no more than that limit does."""
    return None if amount is None else to_micros(min(amount, most))
