"""From a whole `network` event to an open network, or to the reason why not."""

from msgspec.structs import replace

from stream_sndp._engine import listing
from stream_sndp._engine.book import Past
from stream_sndp._engine.network import Network
from stream_sndp._engine.refusal import invalid, refuse_excess
from stream_sndp._engine.revisions import (
    DEFAULT_INVEST,
    DEFAULT_POLICY,
    RULES,
    check_honoured,
    check_revision,
    revisions_of,
    too_early,
)
from stream_sndp._engine.stored import Definition, Header, StoredTopology, pack
from stream_sndp._engine.topology import Topology
from stream_sndp._events import (
    CONTRACT,
    NetworkEvent,
    NetworkOpened,
    TriangleViolation,
    from_micros,
    limits,
    to_micros,
)
from stream_sndp._events.contracts import added_edge_field
from stream_sndp._events.oversize import excess, network_excess
from stream_sndp._graph.metric import missing_pair, worst_triangle
from stream_sndp._wording import shorten


def checked_header(
    event: NetworkEvent, policy: str | None, revision: int | None, contract: int = CONTRACT
) -> Header:
    """Check what makes an event `invalid_event`. See Ledger for `policy` and `revision`."""
    own_policy = event.policy or DEFAULT_POLICY
    policy = policy or own_policy
    asked_revision = event.revision if policy == own_policy else None
    revision = asked_revision or revision or max(revisions_of(policy, contract))
    check_revision(policy, revision, contract)
    if policy == "metric" and event.root is None:
        raise invalid("missing required field `root`: the metric policy connects every arrival to it")
    if event.metric is None and event.edges is None:
        raise invalid("missing required field `edges` (or `metric`, for a complete network)")
    if event.metric is not None:
        _check_coordinates(event)
    listing.check_distinct("nodes", (node.id for node in event.nodes or ()))
    listing.check_distinct("edges", listing.edge_ids(event.edges or ()))
    _check_lengths(event)
    if revision == 1 and event.invest is not None and policy == own_policy:
        raise too_early("`invest`", policy, is_open=False)
    check_honoured(event, policy, revision, is_open=False)
    if asked_revision == 1 and len(revisions_of(policy)) > 1 and (field := added_edge_field(event)):
        raise too_early(f"`{field}`", policy, is_open=False)
    invest = DEFAULT_INVEST if event.invest is None else to_micros(min(event.invest, limits.MAX_INVEST))
    return Header(
        policy,
        revision,
        event.seed or 0,
        event.k_max,
        event.root,
        event.metric,
        invest if revision > 1 else None,
    )


def open_network(event: NetworkEvent, header: Header, past: Past) -> tuple[Network, NetworkOpened, bytes]:
    """The network, its answer and its stored definition."""
    refuse_excess(network_excess(event))
    courses = listing.packed_courses(enumerate(event.edges or ()))
    stored = opening_topology(event, listing.courses_to_store(courses))
    topology = Topology(stored, header.metric)
    if not stored.courses:
        topology.add_courses(courses)
    if header.policy == "metric" and header.metric is None:
        _check_complete(topology)
    if header.root is not None:
        topology.index_of(header.root, "root")
    length = 0 if topology.length is None or header.metric else listing.exact_sum(topology.length)
    listing.check_sums(listing.exact_sum(topology.list_price), length)
    version = max(RULES[header.revision].state_format, 2 if added_edge_field(event) else 1)
    definition = Definition(version, header, stored, {})
    network = Network(event.network, definition, topology, past)
    network.desk.prepare()
    answer = NetworkOpened(
        network=event.network,
        policy=header.policy,
        revision=header.revision,
        seed=header.seed,
        nodes=len(topology.node_ids),
        edges=topology.edge_count,
        triangle_violation=_triangle_violation(topology, header),
    )
    return network, answer, pack(definition)


def _check_lengths(event: NetworkEvent) -> None:
    has_length = [edge.length is not None for edge in event.edges or ()]
    if any(has_length) and not all(has_length):
        position, other = has_length.index(False), has_length.index(True)
        raise invalid(
            f"`edges[{position}]`: `length` is missing, but `edges[{other}]` has one; give all or none"
        )


def _check_coordinates(event: NetworkEvent) -> None:
    if event.edges is not None:
        raise invalid("`metric` stands in place of `edges`; give one of them")
    if event.nodes is None:
        raise invalid("missing required field `nodes`: `metric` needs their coordinates")
    on_sphere = event.metric == "haversine"
    for position, node in enumerate(event.nodes):
        if (node.lon if on_sphere else node.x) is None:
            fields = "`lon` and `lat`" if on_sphere else "`x` and `y`"
            raise invalid(
                f"`nodes[{position}]`: the {event.metric} metric needs {fields} for {shorten(node.id)}"
            )


def _check_complete(topology: Topology) -> None:
    pair = missing_pair(topology.graph)
    if pair is not None:
        u, v = (topology.node_ids[node] for node in pair)
        raise invalid(f"`edges`: the metric policy needs a complete network, but no edge joins {u} and {v}")


def opening_topology(event: NetworkEvent, courses: dict[int, bytes]) -> StoredTopology:
    stored = listing.stored_topology(event.nodes or [], event.edges or [], {}, 0)
    node_count = len(stored.node_ids)
    if event.metric is None:
        refuse_excess(excess("the number of nodes", node_count, limits.MAX_NODES))
    else:
        refuse_excess(excess("the number of nodes of a complete metric", node_count, limits.MAX_METRIC_NODES))
    risks = listing.stored_risks(enumerate(event.edges or ()), {})
    listing.check_risk_count(len(risks.names) if risks else 0)
    return replace(
        stored, risks=risks, courses=courses, offers=listing.stored_offers(enumerate(event.edges or ()))
    )


def _triangle_violation(topology: Topology, header: Header) -> TriangleViolation | None:
    """Only listed costs are searched: computed ones are off by at most their rounding to micros."""
    if header.policy != "metric" or header.metric is not None:
        return None
    micros, *corners = worst_triangle(topology.graph, topology.list_price)
    u, v, via = (topology.node_ids[node] for node in corners)
    return TriangleViolation(u=u, v=v, via=via, amount=from_micros(micros)) if micros else None
