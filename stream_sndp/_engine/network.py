"""An open network: its accepted arrivals, its forecast and the policy that decides on it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import cast

from stream_sndp._engine import answers
from stream_sndp._engine.refusal import Refusal, refuse_excess
from stream_sndp._engine.stored import (
    Changes,
    Header,
    Step,
    StoredForecast,
    pack,
    pack_array,
    pack_canonical,
    unpack_array,
    unpack_step,
)
from stream_sndp._engine.topology import Topology
from stream_sndp._events import Connection, Forecast, Purchase, Rejection, Request, Unreadable, parse_event
from stream_sndp._events.oversize import forecast_excess, request_excess
from stream_sndp._graph import Demand, new_workspace, subgraph
from stream_sndp._graph.flows import disjoint_routes
from stream_sndp._online import POLICIES, Cut, Decision, Outlook, Policy
from stream_sndp._routing.setup import Setup
from stream_sndp._wording import shorten

# What became of a request. None is an exact repeat, which has no answer.
Result = Connection | Refusal | None

# Rough memory use, for caches.
_BYTES_PER_NETWORK = 12_000
_BYTES_PER_NODE = 300
_BYTES_PER_EDGE = 140
_BYTES_PER_COMPLETE_EDGE = 40
_BYTES_PER_ARRIVAL = 170


class Network:
    """Not thread-safe. Methods that change it note the fields to store in `changes`."""

    def __init__(
        self, name: str, definition: Header, topology: Topology, groundwork: dict[str, bytes]
    ) -> None:
        self.name, self.definition, self.topology = name, definition, topology
        self.forecast: Outlook | None = None
        self.total_micros = 0
        root = None if definition.root is None else topology.node_index[definition.root]
        self._setup = Setup(
            topology.graph,
            topology.owned,
            topology.list_price,
            definition.seed,
            definition.k_max,
            root,
            groundwork,
        )
        self._steps: dict[str, bytes] = {}  # packed, by demand id, in order of seq
        self._step_bytes = 0
        self._policy = self._recalled_policy()

    @property
    def seq(self) -> int:
        """The number of accepted arrivals."""
        return len(self._steps)

    @property
    def demands(self) -> dict[str, Demand]:
        """The accepted arrivals by id, in order. Built on each call."""
        return {step.id: Demand(step.s, step.t, step.k) for step in self._unpacked_steps()}

    @property
    def bought_edges(self) -> list[int]:
        return [edge for step in self._unpacked_steps() for edge in step.edges]

    @property
    def size_bytes(self) -> int:
        topology = self.topology
        per_edge = _BYTES_PER_EDGE if self.definition.metric is None else _BYTES_PER_COMPLETE_EDGE
        graph_bytes = (
            _BYTES_PER_NODE * len(topology.node_ids) + per_edge * topology.edge_count + topology.text_bytes
        )
        forecast_bytes = 0 if self.forecast is None else 4 * self.forecast.pairs.nbytes
        return (
            _BYTES_PER_NETWORK
            + graph_bytes
            + forecast_bytes
            + _BYTES_PER_ARRIVAL * self.seq
            + self._step_bytes
        )

    def has_accepted(self, demand_id: str) -> bool:
        return demand_id in self._steps

    def purchases(self) -> Iterator[Purchase]:
        """Every purchase so far, as it was published."""
        total = 0
        for step in self._unpacked_steps():
            purchase, total = answers.purchase(self.name, self.topology, step, total)
            yield purchase

    def connection(self, demand_id: str) -> Connection | None:
        """An accepted arrival's answers as they were published; its routes are found again."""
        if demand_id not in self._steps:
            return None
        wanted = unpack_step(self._steps[demand_id])
        before = [edge for step in self._unpacked_steps() if step.seq < wanted.seq for edge in step.edges]
        graph = self.topology.graph
        held = subgraph(graph, [*self.topology.owned, *before, *wanted.edges])
        routes = disjoint_routes(held, new_workspace(graph), Demand(wanted.s, wanted.t, wanted.k))
        purchase, _ = answers.purchase(self.name, self.topology, wanted, int(graph.cost[before].sum()))
        return Connection(purchase, answers.cost_share(self.topology, wanted, purchase, routes or []))

    def quote(self, s: str, t: str, k: int) -> Connection | Rejection:
        """What this arrival would get now. It runs on a copy of the policy, so nothing changes."""
        event = parse_event({"type": "arrival", "network": self.name, "id": "quote", "s": s, "t": t, "k": k})
        if isinstance(event, Unreadable):
            return event.rejection("quote")
        request = cast(Request, event)
        try:
            self._check_root(request)
            decision, demand = self._decide(self._recalled_policy(), request)
            return self._write_up(request, demand, decision, self.seq + 1, self.total_micros)[1]
        except Refusal as refusal:
            return answers.rejection(refusal, self.name, "quote", None, "quote")

    def arrive(self, request: Request, changes: Changes) -> Connection | None:
        """Serve one arrival, or raise a Refusal."""
        self._check_root(request)
        if request.id in self._steps:
            self._check_repeat(request)
            return None
        decision, demand = self._decide(self._policy, request)
        try:
            step, connection, total = self._write_up(
                request, demand, decision, self.seq + 1, self.total_micros
            )
        except Refusal:
            self._policy = self._recalled_policy()
            raise
        self._record(step, total, changes)
        return connection

    def arrive_together(self, requests: Sequence[Request], changes: Changes) -> list[Result]:
        """Serve a batch. An answer that proves too large is refused, and the rest designed again."""
        too_large: dict[int, Refusal] = {}
        while True:
            results, admitted = self._screen(requests, too_large)
            decisions = self._policy.serve_together(list(admitted.values()))
            written, total, refused_before = [], self.total_micros, len(too_large)
            for seq, (position, decision) in enumerate(zip(admitted, decisions, strict=True), self.seq + 1):
                try:
                    step, results[position], total = self._write_up(
                        requests[position], admitted[position], decision, seq, total
                    )
                    written.append((step, total))
                except Refusal as refusal:
                    too_large[position] = refusal
            if len(too_large) == refused_before:
                for step, total in written:
                    self._record(step, total, changes)
                return results
            self._policy = self._recalled_policy()

    def check_forecast(self, event: Forecast) -> list[tuple[int, int, int]]:
        """The forecast's pairs as (s, t, k), or a Refusal."""
        index_of = self.topology.index_of
        pairs = [
            (index_of(pair.s, f"demands[{position}].s"), index_of(pair.t, f"demands[{position}].t"), pair.k)
            for position, pair in enumerate(event.demands)
        ]
        refuse_excess(forecast_excess(event, self.definition.k_max))
        return pairs

    def expect(self, event: Forecast, changes: Changes) -> None:
        """Replace the forecast, or raise a Refusal."""
        chance = [pair.p for pair in event.demands]
        stored = StoredForecast(
            pack_array(self.check_forecast(event), "i4"), pack_array(chance, "f8"), self.seq
        )
        changes["forecast"] = pack(stored)
        self._take_forecast(stored)

    def restore(self, steps: Iterable[bytes], forecast: StoredForecast | None) -> None:
        """Take up the stored steps, in order of seq, on a network that has none."""
        for packed in steps:
            step = unpack_step(packed)
            self._steps[step.id] = packed
            self._step_bytes += len(packed)
            self.total_micros += sum(map(self.topology.graph.cost.item, step.edges))
            self._policy.recall(Demand(step.s, step.t, step.k), step.edges, step.memo)
        if forecast is not None:
            self._take_forecast(forecast)

    def _take_forecast(self, stored: StoredForecast) -> None:
        pairs = unpack_array(stored.pairs, "i4").reshape(-1, 3)
        chance = unpack_array(stored.chance, "f8")
        self.forecast = self._policy.outlook = Outlook(pairs, chance, stored.since_seq)

    def _unpacked_steps(self) -> Iterator[Step]:
        return map(unpack_step, self._steps.values())

    def _recalled_policy(self) -> Policy:
        """A new policy in the state that the recorded steps leave it in."""
        policy = POLICIES[self.definition.policy][self.definition.revision](self._setup)
        for step in self._unpacked_steps():
            policy.recall(Demand(step.s, step.t, step.k), step.edges, step.memo)
        policy.outlook = self.forecast
        return policy

    def _check_root(self, request: Request) -> None:
        root = self.definition.root
        if self.definition.policy == "metric" and root not in (request.s, request.t):
            raise Refusal(
                "invalid_event",
                f"`s` or `t` must be the root, {root}: the metric policy serves no other pair",
            )

    def _check_repeat(self, request: Request) -> None:
        step, node_ids = unpack_step(self._steps[request.id]), self.topology.node_ids
        _check_same(
            request, Request(id=step.id, s=node_ids[step.s], t=node_ids[step.t], k=step.k, meta=step.meta)
        )

    def _demand(self, request: Request, depth: int) -> Demand:
        demand = Demand(
            self.topology.index_of(request.s, "s"), self.topology.index_of(request.t, "t"), request.k
        )
        refuse_excess(request_excess(request, self.definition.k_max, depth))
        return demand

    def _decide(self, policy: Policy, request: Request) -> tuple[Decision, Demand]:
        demand = self._demand(request, depth=1)
        decision = policy.serve(demand)
        if isinstance(decision, Cut):
            raise answers.infeasible(self.topology, request, decision)
        return decision, demand

    def _screen(
        self, requests: Sequence[Request], too_large: dict[int, Refusal]
    ) -> tuple[list[Result], dict[int, Demand]]:
        """The refusals of a batch, and by position the demands to serve."""
        results: list[Result] = [too_large.get(position) for position in range(len(requests))]
        admitted: dict[int, Demand] = {}
        earlier: dict[str, Request] = {}
        for position, request in enumerate(requests):
            if position in too_large:
                continue
            try:
                self._check_root(request)
                if request.id in self._steps:
                    self._check_repeat(request)
                elif request.id in earlier:
                    _check_same(request, earlier[request.id])
                else:
                    demand = self._demand(request, depth=3)
                    if (cut := self._policy.blocking_cut(demand)) is not None:
                        raise answers.infeasible(self.topology, request, cut)
                    admitted[position], earlier[request.id] = demand, request
            except Refusal as refusal:
                results[position] = refusal
        return results, admitted

    def _write_up(
        self, request: Request, demand: Demand, decision: Decision, seq: int, total_before: int
    ) -> tuple[Step, Connection, int]:
        """The record and answers of a decision, with the new total. Refuses an answer that is too large."""
        step = Step(seq, request.id, *demand, decision.edges, decision.rounds, decision.memo, request.meta)
        purchase, total = answers.purchase(self.name, self.topology, step, total_before)
        share = answers.cost_share(self.topology, step, purchase, decision.routes)
        if (refusal := answers.size_refusal(self.topology, purchase, share)) is not None:
            raise refusal
        return step, Connection(purchase, share), total

    def _record(self, step: Step, total: int, changes: Changes) -> None:
        changes[str(step.seq)] = self._steps[step.id] = packed = pack(step)
        self._step_bytes += len(packed)
        self.total_micros = total


def _check_same(request: Request, accepted: Request) -> None:
    if (request.s, request.t, request.k) != (accepted.s, accepted.t, accepted.k):
        content = f"s {accepted.s}, t {accepted.t} and k {accepted.k}"
    elif pack_canonical(request.meta) != pack_canonical(accepted.meta):
        content = "other `meta`"
    else:
        return
    raise Refusal("id_conflict", f"the `id` {shorten(request.id)} was accepted with {content}; use a new id")
