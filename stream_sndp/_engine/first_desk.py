"""Serving arrivals under revision 1 of a policy. Its answers are released, and must keep their bytes."""

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from stream_sndp._engine import answers
from stream_sndp._engine.book import Book
from stream_sndp._engine.explanations import too_few_paths
from stream_sndp._engine.refusal import Refusal, invalid, refuse_excess
from stream_sndp._engine.requests import check_same
from stream_sndp._engine.revisions import check_honoured
from stream_sndp._engine.state import State
from stream_sndp._engine.stored import Changes, Step
from stream_sndp._events import Connection, Forecast, Request
from stream_sndp._events.contracts import strict_reading
from stream_sndp._events.oversize import request_excess
from stream_sndp._graph import Demand, add_edges, new_workspace, subgraph
from stream_sndp._graph.flows import disjoint_routes
from stream_sndp._online import Cut, Decision, Outlook, Policy
from stream_sndp._routing.orders import Order, join_routes
from stream_sndp._routing.setup import Setup

# What became of a request. None is an exact repeat, which has no answer.
Result = Connection | Refusal | None


def check_strictly_read(event: Request | Forecast) -> None:
    if (refused := strict_reading(event)) is not None:
        raise Refusal(refused.code, refused.message)


def published_routes(book: Book, first_seq: int, last_seq: int) -> Iterator[list[list[int]]]:
    """Revision 1 stores no routes, so they are found again on the edges that were held at the time."""
    graph = book.topology.graph
    held, workspace = subgraph(graph, book.topology.owned), new_workspace(graph)
    for step in map(book.step, range(1, last_seq + 1)):
        if step.edges:
            add_edges(held, np.array(step.edges, np.int32))
        if step.seq >= first_seq:
            yield disjoint_routes(held, workspace, Demand(step.s, step.t, step.k)) or []


class FirstDesk:
    express = None

    def __init__(self, state: State, kind: type[Policy], setup: Setup) -> None:
        self._state, self._topology, self._header = state, state.topology, state.header
        self._kind, self._setup = kind, setup
        self.policy = kind(setup)

    def prepare(self) -> None:
        """The policy has done all that it can ahead."""

    def recall(self, step: Step, order: Order) -> None:
        self.policy.recall(order.demand, step.edges, step.memo)

    def expect(self, outlook: Outlook | None) -> None:
        self.policy.outlook = outlook

    def quote(self, request: Request) -> Connection:
        """It runs on a copy of the policy, so nothing changes."""
        self._check_fields(request)
        decision, demand = self._decide(self._recalled_policy(), request)
        return self._write_up(request, demand, decision, self._state.seq + 1, self._state.total)[1]

    def arrive(self, request: Request, changes: Changes) -> Connection | None:
        """Serve one arrival, or raise a Refusal."""
        state = self._state
        self._check_fields(request)
        if state.is_repeat(request):
            return None
        decision, demand = self._decide(self.policy, request)
        try:
            step, connection = self._write_up(request, demand, decision, state.seq + 1, state.total)
        except Refusal:
            self.policy = self._recalled_policy()
            raise
        state.write_step(step, changes)
        return connection

    def arrive_together(self, requests: Sequence[Request], changes: Changes) -> list[Result]:
        """Serve a batch. An answer that proves too large is refused, and the rest designed again."""
        state = self._state
        too_large: dict[int, Refusal] = {}
        while True:
            results, admitted = self._screen(requests, too_large)
            decisions = self.policy.serve_together(list(admitted.values()))
            steps, total, refused_before = [], state.total, len(too_large)
            for seq, (position, decision) in enumerate(zip(admitted, decisions, strict=True), state.seq + 1):
                try:
                    step, results[position] = self._write_up(
                        requests[position], admitted[position], decision, seq, total
                    )
                    steps.append(step)
                    total += sum(map(self._topology.cost.item, step.edges))
                except Refusal as refusal:
                    too_large[position] = refusal
            if len(too_large) == refused_before:
                for step in steps:
                    state.write_step(step, changes)
                return results
            self.policy = self._recalled_policy()

    def _recalled_policy(self) -> Policy:
        """A new policy in the state that the recorded steps leave it in."""
        policy = self._kind(self._setup)
        for step in self._state.book.steps():
            policy.recall(Demand(step.s, step.t, step.k), step.edges, step.memo)
        policy.outlook = self.policy.outlook
        return policy

    def _check_fields(self, request: Request) -> None:
        check_strictly_read(request)
        check_honoured(request, self._header.policy, 1)
        root = self._header.root
        if self._header.policy == "metric" and root not in (request.s, request.t):
            raise invalid(f"`s` or `t` must be the root, {root}: the metric policy serves no other pair")

    def _demand(self, request: Request, depth: int) -> Demand:
        index_of = self._topology.index_of
        demand = Demand(index_of(request.s, "s"), index_of(cast(str, request.t), "t"), request.k)
        refuse_excess(request_excess(request, self._header.k_max, depth))
        return demand

    def _decide(self, policy: Policy, request: Request) -> tuple[Decision, Demand]:
        demand = self._demand(request, depth=1)
        decision = policy.serve(demand)
        if isinstance(decision, Cut):
            raise too_few_paths(self._topology, demand, decision.edges)
        return decision, demand

    def _screen(
        self, requests: Sequence[Request], too_large: dict[int, Refusal]
    ) -> tuple[list[Result], dict[int, Demand]]:
        """The refusals of a batch, and by position the demands to serve."""
        results = list[Result](map(too_large.get, range(len(requests))))
        admitted: dict[int, Demand] = {}
        earlier: dict[str, int] = {}
        for position, request in enumerate(requests):
            if position in too_large:
                continue
            try:
                self._check_fields(request)
                if (first := earlier.get(request.id)) is not None:
                    check_same(request, Order(*admitted[first]), requests[first].meta, None, self._topology)
                elif not self._state.is_repeat(request):
                    demand = self._demand(request, depth=3)
                    if (cut := self.policy.blocking_cut(demand)) is not None:
                        raise too_few_paths(self._topology, demand, cut.edges)
                    admitted[position] = demand
                    earlier[request.id] = position
            except Refusal as refusal:
                results[position] = refusal
        return results, admitted

    def _write_up(
        self, request: Request, demand: Demand, decision: Decision, seq: int, total_before: int
    ) -> tuple[Step, Connection]:
        """The record and answers of a decision. Refuses an answer that is too large."""
        step = Step(seq, request.id, *demand, decision.edges, decision.rounds, decision.memo, request.meta)
        routes = join_routes(decision.routes)
        connection = answers.connection(self._state.name, self._topology, step, total_before, routes)
        if (refusal := answers.size_refusal(self._topology, connection, step, routes)) is not None:
            raise refusal
        return step, connection
