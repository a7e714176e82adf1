"""Serving orders under revision 2 of a policy: arrivals, batches, quotes and repairs."""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

from stream_sndp._engine import answers, requests
from stream_sndp._engine.book import Book, order_of
from stream_sndp._engine.budget import Budget
from stream_sndp._engine.explanations import unserved
from stream_sndp._engine.first_desk import Result
from stream_sndp._engine.refusal import Refusal
from stream_sndp._engine.route_index import pack_routes
from stream_sndp._engine.stored import Amendment, Changes, Step, unpack_array
from stream_sndp._events import Connection, Request
from stream_sndp._online import Buyer, Outlook
from stream_sndp._online.buyer import Served, Unserved
from stream_sndp._routing.orders import END, Order, split_routes

_SEND_AGAIN = "Send this arrival again, alone or in a smaller batch"


class Repair(NamedTuple):
    """A demand that an update broke or set right: its answers, or why it is now degraded."""

    id: str
    meta: Any
    result: Connection | Refusal


class Desk:
    def __init__(self, book: Book, k_max: int | None, buyer: Buyer) -> None:
        self._book, self._topology, self._k_max, self._buyer = book, book.topology, k_max, buyer

    def prepare(self) -> None:
        """Work out now what the first arrival would otherwise wait for."""
        _ = self._buyer.router.landmarks

    def recall(self, step: Step) -> None:
        self._buyer.recall(step.s, step.t, step.k, step.edges, step.memo)

    def expect(self, outlook: Outlook | None) -> None:
        self._buyer.outlook = outlook

    def follow(self, amendment: Amendment) -> None:
        self._book.routes.flush()
        self._buyer.follow(self._topology.amend(amendment))

    def quote(self, request: Request) -> Connection:
        requests.check_applies(request, self._topology)
        order = requests.order_for(request, self._topology, self._k_max, depth=1)
        self._buyer.begin()
        served, _, connection = self._decide(request.id, order, request.meta, requests.budget_of(request))
        self._buyer.withdraw(served)
        return connection

    def arrive(self, request: Request, changes: Changes) -> Connection | None:
        """Serve one arrival, or raise a Refusal."""
        if self._is_repeat(request):
            return None
        order = requests.order_for(request, self._topology, self._k_max, depth=1)
        self._buyer.begin()
        return self._keep(
            *self._decide(request.id, order, request.meta, requests.budget_of(request)), changes
        )

    def arrive_together(self, batch: Sequence[Request], changes: Changes) -> list[Result]:
        """The policy may plan for all; then each is answered in its turn, as far as the budget goes."""
        buyer, budget = self._buyer, Budget(self._buyer.router)
        orders = [self._screen(request, budget) for request in batch]
        firsts: dict[str, tuple[Order, int | None]] = {}
        for request, order in zip(batch, orders, strict=True):
            if isinstance(order, Order):
                firsts.setdefault(request.id, (order, requests.budget_of(request)))
        buyer.begin()
        buyer.plan(list(firsts.values()), self._book.seq + 1)
        return [self._in_turn(*entry, budget, changes) for entry in zip(batch, orders, strict=True)]

    def update(self, amendment: Amendment, changes: Changes) -> list[Repair]:
        """Apply a checked update, and serve again each demand that it breaks or that was degraded."""
        book = self._book
        self.follow(amendment)
        repairs, suspects = [], self._suspects(amendment)
        if suspects or book.degraded:
            budget = Budget(self._buyer.router)
            broken = {demand for demand in sorted(suspects) if self._is_broken(demand, amendment, budget)}
            self._buyer.begin()
            tried = (
                self._repair(demand, amendment, budget, changes) for demand in sorted(broken | book.degraded)
            )
            repairs = [repair for repair in tried if repair is not None]
        book.write_record(amendment, changes)
        return repairs

    def _is_repeat(self, request: Request) -> bool:
        requests.check_applies(request, self._topology)
        if (seq := self._book.accepted.get(request.id)) is not None:
            requests.check_repeat(request, self._book.step(seq), self._topology)
        return seq is not None

    def _screen(self, request: Request, budget: Budget) -> Order | Refusal | None:
        try:
            if self._is_repeat(request):
                return None
            _check_room(budget, _SEND_AGAIN)
            return requests.order_for(request, self._topology, self._k_max, depth=3)
        except Refusal as refusal:
            if refusal.code == "unknown_node":
                budget.count_name_search(len(self._topology.node_ids))
            return refusal.with_traceback(None)

    def _in_turn(
        self, request: Request, order: Order | Refusal | None, budget: Budget, changes: Changes
    ) -> Result:
        try:
            if self._is_repeat(request) or not isinstance(order, Order):
                return None if request.id in self._book.accepted else cast(Refusal, order)
            _check_room(budget, _SEND_AGAIN)
            decided = self._decide(
                request.id, order, request.meta, requests.budget_of(request), budget=budget
            )
            return self._keep(*decided, changes)
        except Refusal as refusal:
            return refusal.with_traceback(None)

    def _suspects(self, amendment: Amendment) -> set[int]:
        """The demands whose routes may have stopped serving them. A price breaks none."""
        book, risks = self._book, amendment.added.risks
        suspects = book.demands_on(amendment.removed)
        if book.with_requirements:
            touched = [*amendment.lengths, *(unpack_array(risks.edges, "i4").tolist() if risks else ())]
            suspects |= book.demands_on(touched) & book.with_requirements
        return suspects | book.leaning if risks or amendment.added.edge_ids else suspects

    def _is_broken(self, demand: int, amendment: Amendment, budget: Budget) -> bool:
        book, router = self._book, self._buyer.router
        routes = book.routes.routes(book.last_seq(demand))
        if self._topology.removed[routes[routes != END]].any():
            return True
        order = order_of(book.step(demand))
        if budget.excess() or not router.search(order).is_served_by(routes):
            return True
        may_lean = order.requirements and order.requirements.except_unavoidable and demand not in book.leaning
        if may_lean and router.survey(order, routes).shared_risks:
            amendment.leaning.append(demand)
        return False

    def _repair(self, demand: int, amendment: Amendment, budget: Budget, changes: Changes) -> Repair | None:
        """A demand that stays degraded has had its rejection."""
        accepted, was_degraded = self._book.step(demand), demand in self._book.degraded
        try:
            _check_room(budget, "This demand is tried again after the next update, which may be empty")
            decided = self._decide(
                accepted.id, order_of(accepted), accepted.meta, None, amendment.id, budget, not was_degraded
            )
            return Repair(accepted.id, accepted.meta, self._keep(*decided, changes))
        except Refusal as refusal:
            if was_degraded:
                return None
            amendment.degraded.append(demand)
            refusal.fields["cause"] = amendment.id
            return Repair(accepted.id, accepted.meta, refusal.with_traceback(None))

    def _decide(
        self,
        demand_id: str,
        order: Order,
        meta: Any,
        max_cost: int | None,
        cause: str | None = None,
        budget: Budget | None = None,
        explains: bool = True,
    ) -> tuple[Served, Step, Connection]:
        """A decision that is yet to be kept or withdrawn, with its record and answers; or a Refusal."""
        book, topology, seq = self._book, self._topology, self._book.seq + 1
        served = self._buyer.serve(order, seq, max_cost)
        if isinstance(served, Unserved):
            raise unserved(topology, served, max_cost) if explains else Refusal("infeasible", "")
        lengths, shared_nodes, shared_risks = self._buyer.router.survey(order, served.routes)
        step = Step(
            seq,
            demand_id,
            order.s,
            order.t,
            order.k,
            served.edges,
            served.rounds,
            (),
            meta,
            pack_routes(served.routes, topology.edge_count),
            [] if topology.length is None else lengths,
            shared_nodes,
            shared_risks,
            served.least,
            order.requirements,
            max_cost,
            cause,
            served.unproven,
            served.unguarded,
        )
        connection = answers.connection(
            book.name, topology, step, book.totals[-1], split_routes(served.routes)
        )
        if budget is not None:
            budget.count(connection)
        if (refusal := answers.size_refusal(topology, connection)) is not None:
            self._buyer.withdraw(served)
            raise refusal
        return served, step, connection

    def _keep(self, served: Served, step: Step, connection: Connection, changes: Changes) -> Connection:
        step.memo = self._buyer.keep(step.s, step.t, step.k, served)
        self._book.write_step(step, changes)
        return connection


def _check_room(budget: Budget, advice: str) -> None:
    if (excess := budget.excess()) is not None:
        raise Refusal("limit_exceeded", f"{excess}. {advice}")
