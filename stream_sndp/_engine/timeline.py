"""A network's past, read from its book. Nothing here changes the network."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple, cast

import numpy as np
from msgspec.structs import replace

from stream_sndp._engine.desk import Desk, Occasion
from stream_sndp._engine.network import Network
from stream_sndp._engine.refusal import Refusal
from stream_sndp._engine.repairs import apply_update
from stream_sndp._engine.requests import term_fields
from stream_sndp._engine.stored import Amendment, Cancellation, Record, Step
from stream_sndp._engine.topology import Topology
from stream_sndp._events import Request, parse_event
from stream_sndp._graph import Micros
from stream_sndp._routing.modules import UNLIMITED


class Moment(NamedTuple):
    """An accepted arrival or `modify`, which is one step; or a record, with the repairs that it caused."""

    record: Record | None
    steps: list[Step]


def moments_of(network: Network) -> list[Moment]:
    records = list(network.book.records())[::-1]
    moments: list[Moment] = []
    for step in network.book.steps():
        while records and records[-1].after_seq < step.seq:
            moments.append(Moment(records.pop(), []))
        if step.cause is None or step.is_modify:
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
    """After these first moments. It takes up each of them."""
    steps = islice(network.book.packed_steps, sum(len(moment.steps) for moment in moments))
    records = islice(network.book.packed_records, sum(moment.record is not None for moment in moments))
    earlier = Network(network.name, network.stored)
    earlier.take_up(list(steps), list(records))
    return earlier


def totals_under(policy: str, network: Network, moments: list[Moment]) -> Iterator[int]:
    """Another policy's spend in micros after each moment, for as long as it serves the same demands.

    It takes the arrivals one at a time, and `max_cost` does not hold it back.
    """
    header = replace(network.definition, policy=policy, revision=max(2, network.definition.revision))
    other = Network(network.name, replace(network.stored, header=header))
    desk, state = cast(Desk, other.desk), other.state
    degraded: set[str] = set()
    for record, steps in moments:
        try:
            if record is None:
                _serve(desk, steps[0])
            elif isinstance(record, Cancellation):
                state.write_record(record, {})
                degraded.discard(record.id)
            elif isinstance(record, Amendment):
                apply_update(desk, replace(record, degraded=[], leaning=[], resume_at=0), {})
                degraded.update(network.book.step(seq).id for seq in record.degraded)
        except Refusal:
            return
        degraded.difference_update(step.id for step in steps)
        if state.roster.degraded != degraded or _is_overbooked(other):
            return
        yield other.total_micros


def _serve(desk: Desk, step: Step) -> None:
    if (demand := desk.state.roster.standing.get(step.id)) is None:
        fields = {"type": "arrival", "network": desk.state.name, "id": step.id}
        desk.arrive(cast(Request, parse_event(fields | term_fields(step.order, desk.state.topology))), {})
    else:
        task = desk.task_of(demand, step.order, None, keeps_routes=step.order != demand.order)
        desk.buyer.begin()
        desk.serve_again(demand, task, None, Occasion(step.cause, is_modify=True), {})


def _is_overbooked(network: Network) -> bool:
    """An update that was checked against other routes may take away room that these need."""
    links = network.topology.links
    return links is not None and bool(((links.load > links.capacity) & (links.menu != UNLIMITED)).any())
