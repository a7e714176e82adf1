"""A network's past, read from its book. Nothing here changes the network."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np
from msgspec.structs import replace

from stream_sndp._engine.desk import Desk
from stream_sndp._engine.network import Network
from stream_sndp._engine.refusal import Refusal
from stream_sndp._engine.requests import requirement_fields
from stream_sndp._engine.stored import Amendment, Cancellation, Record, Step, unpack_record
from stream_sndp._engine.topology import Topology
from stream_sndp._events import Request, parse_event
from stream_sndp._graph import Micros
from stream_sndp._online import POLICIES


class Moment(NamedTuple):
    """An accepted arrival, which is one step; or a record, with the repairs that it caused."""

    record: Record | None
    steps: list[Step]


def moments_of(network: Network) -> list[Moment]:
    records = [unpack_record(packed) for packed in reversed(network.book.packed_records)]
    moments: list[Moment] = []
    for step in network.book.steps():
        while records and records[-1].after_seq < step.seq:
            moments.append(Moment(records.pop(), []))
        if step.cause is None:
            moments.append(Moment(None, []))
        moments[-1].steps.append(step)
    return moments + [Moment(record, []) for record in reversed(records)]


def topology_to_amend(network: Network, moments: list[Moment]) -> Topology:
    """As it was before the first update. Without updates, the network's own will do."""
    if any(isinstance(moment.record, Amendment) for moment in moments):
        return network.opening_topology()
    return network.topology


def lowest_costs(topology: Topology, before: Micros) -> Micros:
    """The least that each edge has cost so far, given the least before the topology's last update."""
    price = topology.cost.copy()
    np.minimum(price[: len(before)], before, out=price[: len(before)])
    return price


def as_it_was(network: Network, moments: list[Moment]) -> Network:
    """After these first moments. It takes as long as restoring."""
    steps = network.book.packed_steps[: sum(len(moment.steps) for moment in moments)]
    records = network.book.packed_records[: sum(moment.record is not None for moment in moments)]
    return Network.restore(network.name, network._stored, steps, records)


def totals_under(policy: str, network: Network, moments: list[Moment]) -> Iterator[int]:
    """Another policy's spend in micros after each moment, for as long as it serves the same demands.

    It takes the arrivals one at a time, and `max_cost` does not hold it back.
    """
    header = replace(network.definition, policy=policy, revision=max(POLICIES[policy]))
    other = Network(network.name, replace(network._stored, header=header))
    desk, book = cast(Desk, other.desk), other.book
    degraded: set[str] = set()
    for record, steps in moments:
        if record is None:
            try:
                desk.arrive(_request(steps[0], other), {})
            except Refusal:
                return
        elif isinstance(record, Cancellation):
            book.write_record(record, {})
            degraded.discard(record.id)
        elif isinstance(record, Amendment):
            desk.update(replace(record, degraded=[], leaning=[]), {})
            degraded.update(network.book.step(seq).id for seq in record.degraded)
            degraded.difference_update(step.id for step in steps)
            if book.degraded != {book.accepted[demand] for demand in degraded}:
                return
        yield other.total_micros


def _request(step: Step, network: Network) -> Request:
    s, t = network.topology.node_ids[step.s], network.topology.node_ids[step.t]
    fields = {"type": "arrival", "network": network.name, "id": step.id, "s": s, "t": t, "k": step.k}
    return cast(Request, parse_event(fields | requirement_fields(step.requirements, network.topology)))
