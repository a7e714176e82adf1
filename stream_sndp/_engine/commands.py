"""The events of a network's later life, and their answers. A Refusal comes before any change."""

from msgspec import UNSET

from stream_sndp._engine import answers, requests
from stream_sndp._engine.amending import checked_amendment
from stream_sndp._engine.billing import period_bill, spend_bill
from stream_sndp._engine.desk import Desk, Occasion
from stream_sndp._engine.network import Network
from stream_sndp._engine.refusal import Refusal, invalid, refuse_excess
from stream_sndp._engine.repairs import apply_update
from stream_sndp._engine.revisions import check_honoured
from stream_sndp._engine.route_index import unpack_routes
from stream_sndp._engine.state import State
from stream_sndp._engine.stored import Cancellation, Changes, Settlement
from stream_sndp._events import (
    Answer,
    Cancel,
    Close,
    DemandCancelled,
    Modify,
    Settle,
    Settled,
    Statement,
    Update,
    from_micros,
)
from stream_sndp._events.oversize import command_excess
from stream_sndp._routing.orders import edges_of
from stream_sndp._wording import shorten


def desk_for(network: Network, event: Update | Modify | Cancel | Settle | Close) -> Desk:
    """Or a Refusal, if this network takes no such event."""
    header = network.definition
    check_honoured(event, header.policy, header.revision)
    if isinstance(event, Update) and header.metric is not None:
        raise invalid("a network given by `metric` takes no updates; list its `edges` under a new name")
    assert isinstance(network.desk, Desk)
    return network.desk


def update(network: Network, event: Update, source: str, changes: Changes) -> list[Answer]:
    desk = desk_for(network, event)
    amendment, unstored_courses = checked_amendment(event, desk.state)
    repairs = apply_update(desk, amendment, changes)
    network.topology.add_courses(unstored_courses)
    result: list[Answer] = [network.updated(event.id, None, event.meta)]
    for demand_id, meta, outcome in repairs:
        if isinstance(outcome, Refusal):
            result.append(answers.rejection(outcome, network.name, demand_id, meta, source))
        else:
            result += outcome.purchase, outcome.share
    return result


def modify(network: Network, event: Modify, changes: Changes) -> list[Answer]:
    desk = desk_for(network, event)
    state, topology, standing = desk.state, network.topology, desk.state.roster.standing
    _check_id_is_new(state, "modify", event.id, "`modify`")
    if (demand := standing.get(event.demand)) is None:
        raise Refusal("unknown_demand", f"`demand`: no demand {shorten(event.demand)} stands")
    request = requests.modified(event, demand.order, demand.meta, topology)
    requests.check_applies(request, topology)
    # A tie that stays may have ended since.
    is_standing = (lambda _: True) if event.diverse_from is UNSET else standing.__contains__
    order = requests.order_for(request, topology, state.header.k_max, 1, is_standing)
    names_terms = any(getattr(event, field) is not UNSET for field in requests.TERMS)
    task = desk.task_of(demand, order, requests.budget_of(request), keeps_routes=names_terms)
    desk.buyer.begin()
    connection = desk.serve_again(demand, task, request.meta, Occasion(event.id, is_modify=True), changes)
    return [connection.purchase, connection.share]


def cancel(network: Network, event: Cancel, changes: Changes) -> list[Answer]:
    state, topology = desk_for(network, event).state, network.topology
    if not network.has_accepted(event.id):
        raise Refusal("unknown_demand", f"`id`: no arrival {shorten(event.id)} has been accepted")
    refuse_excess(command_excess(event))
    if (demand := state.roster.standing.get(event.id)) is None:
        return []
    state.write_record(Cancellation(state.seq, event.id), changes)
    edges = edges_of(unpack_routes(demand.routes))
    idle = state.roster.index.unused(edges[topology.is_bought[edges]].tolist())
    return [DemandCancelled(network=network.name, id=event.id, idle=topology.edge_ids(idle), meta=event.meta)]


def settle(network: Network, event: Settle, changes: Changes) -> list[Answer]:
    state, name, term = desk_for(network, event).state, network.name, event.term
    if term is None and state.has_had_bandwidth:
        raise invalid(
            "missing required field `term`: a network that has carried bandwidth is billed by the period"
        )
    _check_id_is_new(state, "settle", event.id, "settlement")
    refuse_excess(command_excess(event))
    bill = spend_bill(state, is_bounded=True) if term is None else period_bill(state, term)
    state.write_record(Settlement(state.seq, event.id, term), changes)
    statements = [
        Statement(
            network=name,
            settlement=event.id,
            demand=demand,
            due=from_micros(due),
            alone=from_micros(alone),
            term=term,
            unproven=unproven,
        )
        for demand, due, alone, unproven in bill.dues
    ]
    total, unallocated = from_micros(bill.total), from_micros(bill.unallocated)
    return [
        *statements,
        Settled(network=name, id=event.id, total=total, unallocated=unallocated, meta=event.meta),
    ]


def _check_id_is_new(state: State, kind: str, event_id: str, noun: str) -> None:
    if state.has_used(kind, event_id):
        raise Refusal("id_conflict", f"the `id` {shorten(event_id)} is that of another {noun}; use a new id")
