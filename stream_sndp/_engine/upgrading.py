"""Moving a network to a later revision of its policy."""

from msgspec.structs import replace

from stream_sndp._engine.network import Network
from stream_sndp._engine.refusal import Refusal, invalid, refuse_excess
from stream_sndp._engine.revisions import DEFAULT_INVEST, UPGRADE_IDS, check_revision, too_early
from stream_sndp._engine.statuses import first_routes
from stream_sndp._engine.stored import Changes, Upgrading, pack, pack_step
from stream_sndp._events import Answer, Upgrade, to_micros
from stream_sndp._events.oversize import command_excess
from stream_sndp._online import POLICIES


def upgrade(network: Network, event: Upgrade, contract: int, changes: Changes) -> list[Answer]:
    state, header = network.state, network.definition
    if event.revision > 1 and len(POLICIES[header.policy]) == 1:
        raise too_early("`upgrade`", header.policy)
    check_revision(header.policy, event.revision, contract)
    if event.revision == 1 < header.revision:
        raise invalid(f"`revision`: the network has revision {header.revision}, and cannot go back")
    refuse_excess(command_excess(event))
    invest = None if event.invest is None else to_micros(event.invest)
    if event.revision == header.revision and invest not in (None, header.invest):
        raise Refusal(
            "id_conflict", f"the network has revision {header.revision} already, with another `invest`"
        )
    if event.revision <= header.revision:
        return []
    if invest is None:
        invest = DEFAULT_INVEST if header.invest is None else header.invest
    record = Upgrading(state.seq, event.revision, invest, first_routes(state) if header.revision == 1 else [])
    changed, state.roster.changed = state.roster.changed, None
    network.take_upgrade(record)
    state.roster.changed = changed
    state.write_record(record, changes)
    if state.rules.state_format > 2:
        _complete_steps(network, changes)
    # The new format keeps a version that knows only earlier revisions from going on with it.
    network.stored = replace(network.stored, format=state.rules.state_format)
    changes["network"] = pack(network.stored)
    return [network.updated(UPGRADE_IDS.get(event.revision), event.revision, event.meta)]


def _complete_steps(network: Network, changes: Changes) -> None:
    """From now on an edge may be bought again at another price, and a step is read without the others."""
    book, cost = network.book, network.topology.cost.item
    first = next(book.records())
    routes = first.routes if isinstance(first, Upgrading) else []
    steps, totals, shelf = list(book.steps()), book.totals, book.packed_steps
    shelf.loose, shelf.loose_bytes = [], 0
    for step in steps:
        step.routes = step.routes or routes[step.seq - 1]
        step.total, step.prices = totals[step.seq], list(map(cost, step.edges))
        changes[str(step.seq)] = packed = pack_step(step)
        shelf.append(packed)
    book.forget_totals()
