"""From a whole `network` event to an open network, or to the reason why not."""

from collections.abc import Iterable

from msgspec.structs import replace

from stream_sndp._engine.network import Network
from stream_sndp._engine.refusal import Refusal, refuse_excess
from stream_sndp._engine.stored import STATE_FORMAT, Definition, Header, StoredTopology, pack, pack_array
from stream_sndp._engine.topology import Topology
from stream_sndp._events import NetworkEvent, NetworkOpened, TriangleViolation, from_micros, limits, to_micros
from stream_sndp._events.money import MICROS_PER_UNIT
from stream_sndp._events.oversize import excess, network_excess
from stream_sndp._graph.metric import missing_pair, worst_triangle
from stream_sndp._online import POLICIES
from stream_sndp._wording import shorten

DEFAULT_POLICY = "guarded"


def checked_header(event: NetworkEvent, policy: str | None, revision: int | None) -> Header:
    """Check what makes an event `invalid_event`. See Ledger for `policy` and `revision`."""
    own_policy = event.policy or DEFAULT_POLICY
    policy = policy or own_policy
    revision = (event.revision if policy == own_policy else None) or revision or max(POLICIES[policy])
    if revision not in POLICIES[policy]:
        known = ", ".join(map(str, POLICIES[policy]))
        raise _invalid(f"`revision`: this version has revision {known} of {policy}, not {shorten(revision)}")
    if policy == "metric" and event.root is None:
        raise _invalid("missing required field `root`: the metric policy connects every arrival to it")
    if event.metric is None and event.edges is None:
        raise _invalid("missing required field `edges` (or `metric`, for a complete network)")
    if event.metric is not None:
        _check_coordinates(event)
    _check_distinct("nodes", (node.id for node in event.nodes or ()))
    _check_distinct("edges", _edge_ids(event))
    return Header(policy, revision, event.seed or 0, event.k_max, event.root, event.metric)


def open_network(event: NetworkEvent, header: Header) -> tuple[Network, NetworkOpened, bytes]:
    """The network, its answer and its stored definition."""
    refuse_excess(network_excess(event))
    stored = _stored_topology(event)
    topology = Topology(stored, header.metric)
    if header.policy == "metric" and header.metric is None:
        _check_complete(topology)
    if header.root is not None:
        topology.index_of(header.root, "root")
    # Summed in halves, which cannot overflow.
    total = (int((topology.list_price >> 32).sum()) << 32) + int((topology.list_price & 0xFFFFFFFF).sum())
    _check_total_cost(total)
    groundwork: dict[str, bytes] = {}
    network = Network(event.network, header, topology, groundwork)
    answer = NetworkOpened(
        network=event.network,
        policy=header.policy,
        revision=header.revision,
        seed=header.seed,
        nodes=len(topology.node_ids),
        edges=topology.edge_count,
        triangle_violation=_triangle_violation(topology, header),
    )
    return network, answer, pack(Definition(STATE_FORMAT, header, stored, groundwork))


def _invalid(message: str) -> Refusal:
    return Refusal("invalid_event", message)


def _edge_ids(event: NetworkEvent) -> list[str]:
    return [edge.id or f"e{position}" for position, edge in enumerate(event.edges or ())]


def _check_distinct(field: str, ids: Iterable[str]) -> None:
    positions: dict[str, int] = {}
    for position, name in enumerate(ids):
        if positions.setdefault(name, position) != position:
            raise _invalid(
                f"`{field}[{position}]`: the `id` {shorten(name)} is that of `{field}[{positions[name]}]`"
            )


def _check_coordinates(event: NetworkEvent) -> None:
    if event.edges is not None:
        raise _invalid("`metric` stands in place of `edges`; give one of them")
    if event.nodes is None:
        raise _invalid("missing required field `nodes`: `metric` needs their coordinates")
    on_sphere = event.metric == "haversine"
    for position, node in enumerate(event.nodes):
        if (node.lon if on_sphere else node.x) is None:
            fields = "`lon` and `lat`" if on_sphere else "`x` and `y`"
            raise _invalid(
                f"`nodes[{position}]`: the {event.metric} metric needs {fields} for {shorten(node.id)}"
            )


def _check_complete(topology: Topology) -> None:
    pair = missing_pair(topology.graph)
    if pair is not None:
        u, v = (topology.node_ids[node] for node in pair)
        raise _invalid(f"`edges`: the metric policy needs a complete network, but no edge joins {u} and {v}")


def _check_total_cost(micros: int) -> None:
    if micros > limits.MAX_TOTAL_COST * MICROS_PER_UNIT:
        refuse_excess(
            f"the sum of all edge costs is {from_micros(micros)}; the limit is {limits.MAX_TOTAL_COST}"
        )


def _stored_topology(event: NetworkEvent) -> StoredTopology:
    nodes, edges = event.nodes or [], event.edges or []
    index = {node.id: position for position, node in enumerate(nodes)}
    ends = [index.setdefault(end, len(index)) for edge in edges for end in (edge.u, edge.v)]
    if event.metric is None:
        refuse_excess(excess("the number of nodes", len(index), limits.MAX_NODES))
    else:
        refuse_excess(excess("the number of nodes of a complete metric", len(index), limits.MAX_METRIC_NODES))
    return StoredTopology(
        node_ids=list(index),
        # The user's own data stays in the log; no decision reads it.
        nodes=pack([node if node.meta is None else replace(node, meta=None) for node in nodes]),
        edge_ids=_edge_ids(event),
        ends=pack_array(ends, "i4"),
        list_price=pack_array([to_micros(edge.cost) for edge in edges], "i8"),
        owned=pack_array([position for position, edge in enumerate(edges) if edge.owned], "i4"),
    )


def _triangle_violation(topology: Topology, header: Header) -> TriangleViolation | None:
    """Only listed costs are searched: computed ones are off by at most their rounding to micros."""
    if header.policy != "metric" or header.metric is not None:
        return None
    micros, *corners = worst_triangle(topology.graph, topology.list_price)
    u, v, via = (topology.node_ids[node] for node in corners)
    return TriangleViolation(u=u, v=v, via=via, amount=from_micros(micros)) if micros else None
