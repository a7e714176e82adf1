"""What can be asked of a network without changing it: by `Engine`, over HTTP, or at the end of a log."""

from collections.abc import Iterable, Mapping
from typing import Any

from stream_sndp._calls.avoid import parse_avoided
from stream_sndp._calls.results import Preview, accepted, repair_fields
from stream_sndp._engine import Ledger, Network
from stream_sndp._errors import InputError
from stream_sndp._events import (
    Code,
    Connection,
    Event,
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
    answer = network.quote(**terms | ({"avoid": avoid} if avoid else {}))
    if isinstance(answer, Rejection):
        raise rejection_error(answer)
    return answer


def preview(ledger: Ledger, event: Event) -> Preview:
    """Raises `Rejected` if the update would be."""
    if not isinstance(event, Update | Unreadable):
        raise InputError(
            f"a preview is of an `update`, and this event is of type {event.__struct_config__.tag}"
        )
    if isinstance(event, Update) and event.part is not None:
        raise InputError("a preview is of a whole `update`, and this is a part")
    cost, repairs, degraded = repair_fields(accepted(ledger.preview(event)))
    book = ledger.network and ledger.network.book
    waiting = [book.step(seq).id for seq in sorted(book.degraded)] if book else []
    repaired = {repair.share.demand for repair in repairs}
    return Preview(ledger.name, cost, repairs, degraded, [each for each in waiting if each not in repaired])
