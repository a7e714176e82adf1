"""The events of a network's later life, and their answers. A Refusal comes before any change."""

from stream_sndp._engine import answers
from stream_sndp._engine.amending import checked_amendment
from stream_sndp._engine.billing import fair_dues
from stream_sndp._engine.desk import Desk
from stream_sndp._engine.first_desk import FirstDesk
from stream_sndp._engine.network import Network
from stream_sndp._engine.refusal import Refusal, invalid, refuse_excess
from stream_sndp._engine.revisions import too_early
from stream_sndp._engine.stored import (
    Cancellation,
    Changes,
    Settlement,
)
from stream_sndp._events import (
    Answer,
    Cancel,
    Close,
    DemandCancelled,
    Settle,
    Settled,
    Statement,
    Update,
    from_micros,
)
from stream_sndp._events.oversize import command_excess
from stream_sndp._routing.orders import END
from stream_sndp._wording import shorten


def desk_for(network: Network, event: Update | Cancel | Settle | Close) -> Desk:
    """Or a Refusal, if this network takes no such event."""
    if isinstance(network.desk, FirstDesk):
        raise too_early(f"`{event.__struct_config__.tag}`", network.definition.policy)
    if isinstance(event, Update) and network.definition.metric is not None:
        raise invalid("a network given by `metric` takes no updates; list its `edges` under a new name")
    return network.desk


def update(network: Network, event: Update, source: str, changes: Changes) -> list[Answer]:
    desk = desk_for(network, event)
    amendment, unstored_courses = checked_amendment(event, network.book)
    repairs = desk.update(amendment, changes)
    network.topology.add_courses(unstored_courses)
    result: list[Answer] = [network.updated(event.id, None, event.meta)]
    for demand_id, meta, outcome in repairs:
        if isinstance(outcome, Refusal):
            result.append(answers.rejection(outcome, network.name, demand_id, meta, source))
        else:
            result += outcome.purchase, outcome.share
    return result


def cancel(network: Network, event: Cancel, changes: Changes) -> list[Answer]:
    desk_for(network, event)
    book, topology = network.book, network.topology
    if (demand := book.accepted.get(event.id)) is None:
        raise Refusal("unknown_demand", f"`id`: no arrival {shorten(event.id)} has been accepted")
    refuse_excess(command_excess(event))
    if demand in book.cancelled:
        return []
    routes = book.routes.routes(book.last_seq(demand))
    book.write_record(Cancellation(book.seq, event.id), changes)
    bought = [edge for edge in routes[routes != END].tolist() if topology.is_bought[edge]]
    in_use = set(book.routes.in_use(bought))
    idle = topology.edge_ids([edge for edge in bought if edge not in in_use])
    return [DemandCancelled(network=network.name, id=event.id, idle=idle, meta=event.meta)]


def settle(network: Network, event: Settle, changes: Changes) -> list[Answer]:
    desk_for(network, event)
    if (Settlement, event.id) in network.book.used_ids:
        raise Refusal(
            "id_conflict", f"the `id` {shorten(event.id)} is that of another settlement; use a new id"
        )
    refuse_excess(command_excess(event))
    dues = fair_dues(network.book, is_bounded=True)
    network.book.write_record(Settlement(network.seq, event.id), changes)
    statements = [
        Statement(
            network=network.name,
            settlement=event.id,
            demand=demand,
            due=from_micros(due),
            alone=from_micros(alone),
        )
        for demand, due, alone in dues
    ]
    total, unallocated = (
        from_micros(network.total_micros),
        from_micros(network.total_micros - sum(each.due for each in dues)),
    )
    return [
        *statements,
        Settled(network=network.name, id=event.id, total=total, unallocated=unallocated, meta=event.meta),
    ]
