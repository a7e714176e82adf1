"""The way from an order to its answers: for arrivals, batches, quotes, repairs and `modify`.

An arrival without terms tries `express.py` first.
"""

from collections.abc import Sequence
from functools import cached_property
from operator import attrgetter
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from stream_sndp._engine import answers, requests, views
from stream_sndp._engine.budget import Budget
from stream_sndp._engine.explanations import unserved
from stream_sndp._engine.express import Express, suits
from stream_sndp._engine.first_desk import Result
from stream_sndp._engine.refusal import Refusal, refuse_excess
from stream_sndp._engine.revisions import check_honoured
from stream_sndp._engine.roster import Standing
from stream_sndp._engine.route_index import pack_routes
from stream_sndp._engine.state import State
from stream_sndp._engine.stored import Amendment, Changes, Step
from stream_sndp._events import Connection, Request, from_micros, limits
from stream_sndp._events.money import MICROS_PER_UNIT
from stream_sndp._events.oversize import excess
from stream_sndp._graph.workspace import NO_LIMIT
from stream_sndp._online import Buyer, Outlook
from stream_sndp._online.tasks import Served, Task, Unserved
from stream_sndp._routing import effort
from stream_sndp._routing.orders import Order

_SEND_AGAIN = "Send this arrival again, alone or in a smaller batch"
_MOST_BANDWIDTH = limits.MAX_CAPACITY * MICROS_PER_UNIT
_MOST_SPEND = limits.MAX_SPEND * MICROS_PER_UNIT
_TERMS = [field for field in Request.__struct_fields__ if field not in ("id", "s", "t", "k", "meta")]
_terms_of, _NO_TERMS = attrgetter(*_TERMS), (None,) * len(_TERMS)


class Occasion(Struct, frozen=True):
    """Why an order is decided. Unless it `explains`, a refusal has no message or proof."""

    cause: str | None = None
    is_modify: bool = False
    budget: Budget | None = None
    explains: bool = True


_ARRIVAL = Occasion()
_Decided = tuple[Served, Order, Step, Connection]


class Desk:
    def __init__(self, state: State, buyer: Buyer) -> None:
        self.state, self.buyer, self._topology = state, buyer, state.topology
        buyer.set_terms(state.header.invest or 0, state.rules.merges_core)

    @cached_property
    def express(self) -> Express | None:
        """For orders without terms, if the network allows."""
        return Express(self.state, self.buyer) if suits(self._topology) else None

    def prepare(self) -> None:
        """Work out now what the first arrival would otherwise wait for."""
        _ = self.buyer.router.landmarks

    def recall(self, step: Step, order: Order) -> None:
        self.buyer.recall(order, step.memo)

    def expect(self, outlook: Outlook | None) -> None:
        self.buyer.outlook = outlook

    def follow(self, amendment: Amendment) -> list[Standing]:
        """An update before its repairs. Returns the demands that were on the edges that it took away."""
        vars(self).pop("express", None)
        change, hit = self.state.amend(amendment)
        if amendment.changes_terrain or not self.state.rules.passes_over_news:
            self.buyer.follow(change)
        self.buyer.follow_offers()
        return hit

    def quote(self, request: Request) -> Connection:
        self._check_fields(request)
        task = self._task(request.id, self._order(request, 1), requests.budget_of(request), is_new=True)
        self.buyer.begin()
        served, _, _, connection = self._decide(task, request.meta, _ARRIVAL)
        self.buyer.withdraw(served)
        return connection

    def arrive(self, request: Request, changes: Changes) -> Connection | None:
        """Serve one arrival, or raise a Refusal."""
        if _terms_of(request) == _NO_TERMS and type(t := request.t) is str and (express := self.express):
            connection = express.arrive(request.id, request.s, t, request.k, request.meta, changes)
            if connection is not None:
                return connection
        if self._is_repeat(request):
            return None
        task = self._task(request.id, self._order(request, 1), requests.budget_of(request), is_new=True)
        self.buyer.begin()
        return self._keep(self._decide(task, request.meta, _ARRIVAL), changes)

    def arrive_together(self, batch: Sequence[Request], changes: Changes) -> list[Result]:
        """The policy may plan for all; then each is answered in its turn, as far as the budget goes."""
        state, buyer, budget = self.state, self.buyer, Budget(self.buyer.router)
        coming: dict[str, tuple[Order, int | None]] = {}
        orders = [self._screen(request, coming, budget) for request in batch]
        first_seq, results = state.seq + 1, []
        buyer.begin()
        self._plan(coming, first_seq, budget)
        for request, order in zip(batch, orders, strict=True):
            results.append(self._in_turn(request, order, budget, changes))
            coming.pop(request.id, None)
            if buyer.is_off_plan and state.rules.plans_again:
                if budget.steps_for_plans > budget.most_steps // 4:
                    self._plan(coming, first_seq, budget)
                else:
                    buyer.make_do()
        return results

    def serve_again(
        self, demand: Standing, task: Task, meta: Any, occasion: Occasion, changes: Changes
    ) -> Connection:
        """Within an event that has begun. After a Refusal the demand is as it was."""
        with self.state.roster.unloaded(demand):
            decided = self._decide(task, meta, occasion, demand.order.bandwidth or 0)
        return self._keep(decided, changes)

    def task_of(self, demand: Standing, order: Order, max_cost: int | None, keeps_routes: bool) -> Task:
        task = self._task(demand.id, order, max_cost, is_new=False)
        if keeps_routes:
            task.survivors = views.survivors(self.buyer.router, demand, order)
        return task

    def _task(self, demand_id: str, order: Order, max_cost: int | None, is_new: bool) -> Task:
        if is_new and not order.ties:
            return Task(demand_id, order, max_cost)
        parts = views.kept_off(self.state.roster, self.buyer.router, demand_id, order, asked_only=is_new)
        return Task(demand_id, order, max_cost, parts)

    def _check_fields(self, request: Request) -> None:
        check_honoured(request, self.state.header.policy, self.state.header.revision)
        requests.check_applies(request, self._topology)

    def _is_repeat(self, request: Request) -> bool:
        self._check_fields(request)
        try:
            return self.state.is_repeat(request)
        except Refusal:
            requests.check_has_bandwidth(request, self._topology)
            raise

    def _order(self, request: Request, depth: int, coming: Sequence[str] | dict[str, Any] = ()) -> Order:
        topology, standing = self._topology, self.state.roster.standing
        requests.check_has_bandwidth(request, topology)
        is_standing = (
            (lambda other: other in standing or other in coming) if coming else standing.__contains__
        )
        return requests.order_for(request, topology, self.state.header.k_max, depth, is_standing)

    def _screen(
        self, request: Request, coming: dict[str, tuple[Order, int | None]], budget: Budget
    ) -> Order | Refusal | None:
        try:
            if self._is_repeat(request):
                return None
            budget.check(_SEND_AGAIN)
            order = self._order(request, 3, coming)
            coming.setdefault(request.id, (order, requests.budget_of(request)))
            return order
        except Refusal as refusal:
            if refusal.code == "unknown_node":
                budget.count_name_search(len(self._topology.node_ids))
            return refusal.with_traceback(None)

    def _plan(self, coming: dict[str, tuple[Order, int | None]], first_seq: int, budget: Budget) -> None:
        bandwidth = self.state.roster.bandwidth + sum(order.bandwidth or 0 for order, _ in coming.values())
        entries = coming.items() if bandwidth <= _MOST_BANDWIDTH else ()
        tasks = [self._task(demand_id, *entry, is_new=True) for demand_id, entry in entries]
        counters, steps = self.buyer.router.counters, NO_LIMIT // 2
        if self.state.rules.plans_again:
            effort.charge(counters, effort.PER_CALL * len(tasks))
            steps = budget.steps_for_plans
        with effort.at_most(counters, steps):
            self.buyer.plan(tasks, self.state.seq + 1, first_seq)

    def _in_turn(
        self, request: Request, order: Order | Refusal | None, budget: Budget, changes: Changes
    ) -> Result:
        try:
            if self._is_repeat(request):
                return None
            if not isinstance(order, Order):
                return order
            requests.check_ties(request.diverse_from or (), self.state.roster.standing.__contains__)
            budget.check(_SEND_AGAIN)
            task = self._task(request.id, order, requests.budget_of(request), is_new=True)
            return self._keep(self._decide(task, request.meta, Occasion(budget=budget)), changes)
        except Refusal as refusal:
            return refusal.with_traceback(None)

    def _serve_within(self, task: Task, max_cost: int, seq: int) -> Served | Unserved:
        buyer = self.buyer
        if self.state.rules.has_firm_routes:
            served = buyer.serve(replace(task, max_cost=None), seq)
            if isinstance(served, Unserved) or served.cost <= max_cost:
                return served
            buyer.withdraw(served)
        return buyer.serve(task, seq)

    def _decide(self, task: Task, meta: Any, occasion: Occasion, own_bandwidth: int = 0) -> _Decided:
        """A decision that is yet to be kept or withdrawn, with its record and answers; or a Refusal."""
        state, topology, buyer, order = self.state, self._topology, self.buyer, task.order
        seq, max_cost = state.seq + 1, task.max_cost
        s, t, k, requirements, bandwidth, ends, end_diverse, ties = order
        if bandwidth and (in_all := state.roster.bandwidth - own_bandwidth + bandwidth) > _MOST_BANDWIDTH:
            refuse_excess(
                excess("the sum of the standing `bandwidth`s", from_micros(in_all), limits.MAX_CAPACITY)
            )
        served = buyer.serve(task, seq) if max_cost is None else self._serve_within(task, max_cost, seq)
        if isinstance(served, Unserved):
            raise self._refusal(task, served) if occasion.explains else Refusal("infeasible", "")
        router, routes, total = buyer.router, served.routes, state.total + served.cost
        found, is_format_3 = router.survey(order, routes), state.rules.state_format > 2
        step = Step(
            seq,
            task.id,
            s,
            t,
            k,
            served.edges,
            served.rounds,
            (),
            meta,
            pack_routes(routes, router.first_node),
            [] if topology.length is None else found.lengths,
            found.shared_nodes,
            found.shared_risks,
            served.least,
            requirements,
            max_cost,
            occasion.cause,
            served.unproven,
            served.unguarded,
            total if is_format_3 else None,
            served.prices,
            served.modules,
            bandwidth,
            ends,
            end_diverse,
            ties,
            None,
            is_format_3 and served.dearer_by_guard,
            occasion.is_modify,
        )
        if topology.outages.out is not None and (working := topology.outages.working(routes)) < k:
            step.working = working
        connection = answers.connection(state.name, topology, step, state.total, routes, found.marks)
        if occasion.budget is not None:
            occasion.budget.count(connection)
        if total > _MOST_SPEND:
            message = excess("the network's spend", connection.purchase.total, limits.MAX_SPEND)
            refusal: Refusal | None = Refusal("limit_exceeded", f"with this purchase {message}")
        else:
            refusal = answers.size_refusal(topology, connection, step, routes)
        if refusal is not None:
            buyer.withdraw(served)
            raise refusal
        return served, order, step, connection

    def _refusal(self, task: Task, failure: Unserved) -> Refusal:
        order, roster, router = task.order, self.state.roster, self.buyer.router
        untied = views.kept_off(roster, router, task.id, order._replace(ties=())) if order.ties else ()
        return unserved(self._topology, failure, task.max_cost, untied)

    def _keep(self, decided: _Decided, changes: Changes) -> Connection:
        served, order, step, connection = decided
        step.memo = self.buyer.keep(order, served)
        self.state.write_step(step, changes, order)
        return connection
