"""From a request in the user's names to an order by index, and back."""

from collections.abc import Iterable
from typing import Any

from stream_sndp._engine.refusal import Refusal, invalid, refuse_excess
from stream_sndp._engine.stored import Step, pack_canonical
from stream_sndp._engine.topology import Topology
from stream_sndp._events import Avoid, Money, Request, from_micros, limits, to_micros
from stream_sndp._events.oversize import request_excess, requirements_excess
from stream_sndp._routing.orders import Order, Requirements
from stream_sndp._wording import shorten

_NONE = Requirements()
_NOTHING_AVOIDED = Avoid()


def check_applies(request: Request, topology: Topology) -> None:
    if request.max_length is not None and topology.length is None:
        raise invalid(
            "`max_length` needs lengths, and the network's edges have none; an `update` can add them"
        )


def order_for(request: Request, topology: Topology, k_max: int | None, depth: int) -> Order:
    """Or a Refusal. `depth` counts the maps and lists around the request's `meta`."""
    s, t = topology.index_of(request.s, "s", True), topology.index_of(request.t, "t", True)
    requirements = _requirements(request, topology)
    refuse_excess(request_excess(request, k_max, depth))
    if requirements is not None:
        refuse_excess(requirements_excess(request))
    return Order(s, t, request.k, requirements)


def budget_of(request: Request) -> int | None:
    return _bound(request.max_cost, limits.MAX_TOTAL_COST)


def check_repeat(request: Request, accepted: Step, topology: Topology) -> None:
    """Refuse a request whose id is that of another."""
    s, t = topology.node_ids[accepted.s], topology.node_ids[accepted.t]
    if (request.s, request.t, request.k) != (s, t, accepted.k):
        content = f"s {s}, t {t} and k {accepted.k}"
    elif pack_canonical(request.meta) != pack_canonical(accepted.meta):
        content = "other `meta`"
    elif budget_of(request) != accepted.max_cost:
        content = "another `max_cost`"
    elif not _has_requirements(request, accepted.requirements, topology):
        content = "other requirements"
    else:
        return
    raise Refusal("id_conflict", f"the `id` {shorten(request.id)} was accepted with {content}; use a new id")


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


def _has_requirements(request: Request, requirements: Requirements | None, topology: Topology) -> bool:
    try:
        return _requirements(request, topology) == requirements
    except Refusal:
        return False


def _requirements(request: Request, topology: Topology) -> Requirements | None:
    """An edge that was removed may still be named: no route uses it, which is what was asked."""
    if not request.diverse and request.max_length is None and request.avoid is None:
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
