"""A finished draft as events, each checked as the engine will check it."""

from collections.abc import Iterator, Sequence
from typing import Any

from stream_sndp._errors import InputError
from stream_sndp._events import (
    Arrival,
    Forecast,
    NetworkEvent,
    Unreadable,
    Update,
    encode,
    limits,
    parse_event,
    to_micros,
)
from stream_sndp._events.oversize import (
    forecast_excess,
    network_excess,
    request_excess,
    requirements_excess,
    terms_excess,
    update_excess,
)
from stream_sndp._importers.draft import Draft, Link, Order, Site

Event = dict[str, Any]


def opening_event(draft: Draft, name: str, revision: int | None) -> Event:
    opening: Event = {"type": "network", "network": name}
    if revision is not None:
        opening["revision"] = revision
    if draft.root:
        opening["root"] = draft.root
    opening["nodes"] = [node_entry(site, draft.on_earth) for site in draft.sites.values()]
    if len({risk for link in draft.links for risk in link.risks}) > limits.MAX_RISKS:
        raise InputError(f"the links have over {limits.MAX_RISKS:,} risks, the limit for a network")
    return checked(
        opening
        | ({"metric": draft.metric} if draft.metric else {"edges": list(map(edge_entry, draft.links))})
    )


def node_entry(site: Site, on_earth: bool) -> dict[str, Any]:
    node: dict[str, Any] = {"id": site.id}
    if site.name not in (None, site.id):
        node["name"] = site.name
    if site.point:
        node.update(zip(("lon", "lat") if on_earth else ("x", "y"), site.point, strict=True))
    return node


def edge_entry(link: Link) -> dict[str, Any]:
    edge: dict[str, Any] = {"id": link.id} if link.id else {}
    edge |= {"u": link.u, "v": link.v, "cost": link.cost}
    if link.owned:
        edge["owned"] = True
    if link.length is not None:
        edge["length"] = link.length
    if link.risks:
        edge["risks"] = list(link.risks)
    if link.course is not None:
        edge["course"] = link.course.tolist()
    if link.capacity is not None:
        edge["capacity"] = link.capacity
    if link.modules:
        edge["modules"] = module_entries(link)
    if meta := edge_meta(link):
        edge["meta"] = meta
    return edge


def module_entries(link: Link) -> list[dict[str, Any]]:
    return [{"capacity": capacity, "cost": cost} for capacity, cost in link.modules]


def edge_meta(link: Link) -> dict[str, Any]:
    return (link.meta or {}) | ({"cost": "estimated"} if link.estimated else {})


def demand_events(name: str, orders: Sequence[Order], batch: bool) -> list[Event]:
    requests = [order.request for order in orders]
    arrivals = [checked({"type": "arrival", "network": name} | request) for request in requests]
    return (
        [{"type": "batch", "network": name, "arrivals": each} for each in _batches(requests)]
        if batch
        else arrivals
    )


def _batches(requests: Sequence[Event]) -> Iterator[list[Event]]:
    """As few as will do. A batch cannot come in parts, so each must fit into one message."""
    batch: list[Event] = []
    size = 0
    for request in requests:
        more = len(encode(request, "json")) + 1
        if batch and (len(batch) == limits.MAX_BATCH_ARRIVALS or size + more > 0.9 * limits.MAX_ANSWER_BYTES):
            yield batch
            batch, size = [], 0
        batch.append(request)
        size += more
    if batch:
        yield batch


def check_revision(events: Sequence[Event], revision: int | None) -> None:
    """Earlier revisions would reject what came with the third."""
    if revision is None or revision >= 3:
        return
    for event in events:
        lists = (event.get(field, ()) for field in ("edges", "change", "arrivals", "demands"))
        for entry in (event, *(each for entries in lists for each in entries)):
            added = [
                f"`{field}`"
                for field in ("capacity", "modules", "bandwidth", "diverse_from")
                if field in entry
            ]
            added += ["several ends"] * isinstance(entry.get("t"), list) + ["a changed demand"] * (
                "demand" in entry
            )
            if added:
                raise InputError(
                    f"the network has revision {revision}, and {added[0]} needs 3. "
                    "Give --revision 3; with --against, that upgrades the network"
                )


def checked(event: Event) -> Event:
    """Refuse here, where the file can be named, what the engine would reject."""
    problem: object = None
    match parsed := parse_event(event):
        case Unreadable():
            problem = parsed.message
        case NetworkEvent():
            total = sum(to_micros(edge.cost) for edge in parsed.edges or [])
            over = total > to_micros(limits.MAX_TOTAL_COST)
            problem = network_excess(parsed) or (over and f"the costs sum to over {limits.MAX_TOTAL_COST:,}")
        case Update():
            problem = update_excess(parsed)
        case Forecast():
            problem = forecast_excess(parsed, None)
        case Arrival():
            problem = (
                request_excess(parsed, None, depth=1) or requirements_excess(parsed) or terms_excess(parsed)
            )
    if problem:
        raise InputError(f"its {event['type']} event would be rejected: {problem}")
    return event
