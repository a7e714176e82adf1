"""What can be asked of a network without changing it: by `Engine`, over HTTP, or at the end of a log."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from msgspec.structs import replace

from stream_sndp._calls.avoid import parse_avoided
from stream_sndp._calls.results import Preview, accepted, repair_fields
from stream_sndp._engine import Ledger, Network
from stream_sndp._errors import InputError
from stream_sndp._events import (
    Answer,
    Code,
    Connection,
    DemandRecord,
    Event,
    Modify,
    Rejected,
    Rejection,
    Unreadable,
    Update,
    rejection_error,
)
from stream_sndp._wording import shorten


def open_network(ledger: Ledger) -> Network:
    if ledger.network is None:
        name = shorten(ledger.name)
        why = (
            f"the network {name} has been closed" if ledger.is_closed else f"no network named {name} is open"
        )
        raise _unknown(ledger.name, None, "unknown_network", why)
    return ledger.network


def no_demand(network: Network, demand: str) -> Rejected:
    why = f"the network {network.name} has accepted no arrival with the id {shorten(demand)}"
    return _unknown(network.name, demand, "unknown_demand", why)


def _unknown(network: str, demand: str | None, code: Code, message: str) -> Rejected:
    return Rejected(Rejection(network=network, id=demand, code=code, message=message, source="quote"))


def connection(network: Network, demand: str) -> Connection:
    """The answers that accepted a demand."""
    if (found := network.connection(demand)) is None:
        raise no_demand(network, demand)
    return replace(found, cancelled=record(network, demand).state == "cancelled")


def record(network: Network, demand: str) -> DemandRecord:
    if (found := network.demand(demand)) is None:
        raise no_demand(network, demand)
    return found


def quote(network: Network, fields: Mapping[str, Any], avoided: Iterable[str] = ()) -> Connection:
    """`fields` are an arrival's. `avoided` are names for its `avoid` that need not say their kind."""
    topology, avoid = network.topology, dict[str, list[str]]()

    def kinds_of(name: str) -> list[str]:
        has = name in topology.node_index, topology.find_edge(name) is not None, name in topology.risk_index
        return [kind for kind, found in zip(("nodes", "edges", "risks"), has, strict=True) if found]

    for text in avoided:
        kind, name = parse_avoided(text, kinds_of, "`avoid`")
        avoid.setdefault(kind, []).append(name)
    terms = {name: value for name, value in fields.items() if name not in ("type", "network", "id")}
    if avoid:
        terms["avoid"] = avoid
    answer = network.quote(**terms)
    if isinstance(answer, Rejection):
        raise rejection_error(answer)
    return answer


def preview(ledger: Ledger, events: Sequence[Event]) -> Preview:
    """What these updates and modifies would do, one after the other. Raises `Rejected` if any would be."""
    trial, answers = ledger.copy(), list[Answer]()
    for event in events:
        if not isinstance(event, Update | Modify | Unreadable):
            kind = event.__struct_config__.tag
            raise InputError(f"a preview is of an `update` or a `modify`, and this event is of type {kind}")
        if isinstance(event, Update) and event.part is not None:
            raise InputError("a preview is of a whole `update`, and this is a part")
        answers += accepted(trial.apply(event, "preview").answers)
    cost, repairs, degraded = repair_fields(answers)
    if (after := trial.network) is None:
        return Preview(ledger.name, cost, repairs, degraded, [])
    newly = {each.id for each in degraded}
    still = [demand for demand in after.degraded_ids() if demand not in newly]
    # As the update's own answer counts them.
    counts = after.updated(None, None, None)
    return Preview(ledger.name, cost, repairs, degraded, still, counts.down, counts.impaired, counts.cut_off)
