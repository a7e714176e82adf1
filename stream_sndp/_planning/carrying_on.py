"""A plan as a `network` event, for the service to carry on from."""

from decimal import Decimal
from typing import Any

import msgspec
from msgspec.structs import asdict, replace

from stream_sndp._errors import InputError
from stream_sndp._events import Edge, from_micros, limits
from stream_sndp._planning.instances import Instance


def owning_event(instance: Instance, buy: list[int], name: str | None) -> dict[str, Any]:
    """The network as it is today, with these edges owned."""
    opening, topology, header = instance.opening, instance.network.topology, instance.network.definition
    assert opening is not None
    if topology.edge_count > limits.MAX_EDGES:
        raise InputError(
            f"{opening.network}: only listed edges can be `owned`, and this complete network has "
            f"{topology.edge_count}, beyond the limit of {limits.MAX_EDGES}"
        )
    edges = _complete_edges(instance) if opening.metric else _listed_edges(instance)
    owned = {*buy, *instance.owned.tolist()}
    edges = [replace(edge, owned=at in owned) for at, edge in enumerate(edges)]
    event = replace(opening, network=name or opening.network, metric=None, edges=edges)
    if instance.updates:
        # Ids that were left to their position would shift, and a node may have lost its last edge.
        kept = [
            replace(each, id=topology.edge_id(at))
            for at, each in enumerate(edges)
            if not topology.removed[at]
        ]
        lists = opening.nodes, *(update.nodes for update in instance.updates)
        listed = {node.id: node for nodes in lists for node in nodes or ()}
        event = replace(event, edges=kept, nodes=[listed.get(node.id, node) for node in topology.nodes])
    if opening.revision not in (None, header.revision):
        event = replace(event, revision=header.revision, invest=from_micros(header.invest or 0))
    return msgspec.to_builtins(event, builtin_types=[Decimal, bytes])  # type: ignore[no-any-return]


def _complete_edges(instance: Instance) -> list[Edge]:
    """A metric's distances are its lengths too, which revision 1 has no use for."""
    topology, has_lengths, edges = instance.network.topology, instance.network.definition.revision > 1, []
    for edge, distance in enumerate(map(from_micros, topology.list_price.tolist())):
        u, v = topology.edge_ends(edge)
        edges.append(Edge(u=u, v=v, cost=distance, length=distance if has_lengths else None))
    return edges


def _listed_edges(instance: Instance) -> list[Edge]:
    """By index, removed ones included."""
    index_of, edges = instance.network.topology.edge_index, dict[int, Edge]()
    for event in filter(None, (instance.opening, *instance.updates)):
        for position, edge in enumerate(event.edges or ()):
            edges[position if edge.id is None else index_of(edge.id)] = edge
        for change in getattr(event, "change", None) or ():
            values = {field: value for field, value in asdict(change).items() if value is not None}
            at = index_of(change.id)
            edges[at] = replace(edges[at], **values | {"meta": edges[at].meta})
    return [edges[at] for at in range(len(edges))]
