"""The one way from an order to its answers: for arrivals, batches, quotes, repairs and `modify`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from msgspec.structs import replace

from stream_sndp._engine import answers, requests, views
from stream_sndp._engine.budget import Budget
from stream_sndp._engine.explanations import unserved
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
from stream_sndp._online.buyer import Served, Task, Unserved
from stream_sndp._routing import effort
from stream_sndp._routing.orders import Order

_SEND_AGAIN = "Send this arrival again, alone or in a smaller batch"
_MOST_BANDWIDTH = limits.MAX_CAPACITY * MICROS_PER_UNIT
_MOST_SPEND = limits.MAX_SPEND * MICROS_PER_UNIT


class Occasion(NamedTuple):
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

    def prepare(self) -> None:
        """Work out now what the first arrival would otherwise wait for."""
        _ = self.buyer.router.landmarks

    def recall(self, step: Step, order: Order) -> None:
        self.buyer.recall(order, step.memo)

    def expect(self, outlook: Outlook | None) -> None:
        self.buyer.outlook = outlook

    def follow(self, amendment: Amendment) -> list[Standing]:
        """An update before its repairs. Returns the demands that were on the edges that it took away."""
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

    def _serve(self, task: Task, seq: int) -> Served | Unserved:
        buyer = self.buyer
        if task.max_cost is not None and self.state.rules.has_firm_routes:
            served = buyer.serve(replace(task, max_cost=None), seq)
            if isinstance(served, Unserved) or served.cost <= task.max_cost:
                return served
            buyer.withdraw(served)
        return buyer.serve(task, seq)

    def _decide(self, task: Task, meta: Any, occasion: Occasion, own_bandwidth: int = 0) -> _Decided:
        """A decision that is yet to be kept or withdrawn, with its record and answers; or a Refusal."""
        state, topology, order, seq = self.state, self._topology, task.order, self.state.seq + 1
        if (
            order.bandwidth
            and (total := state.roster.bandwidth - own_bandwidth + order.bandwidth) > _MOST_BANDWIDTH
        ):
            refuse_excess(
                excess("the sum of the standing `bandwidth`s", from_micros(total), limits.MAX_CAPACITY)
            )
        served, router = self._serve(task, seq), self.buyer.router
        if isinstance(served, Unserved):
            if not occasion.explains:
                raise Refusal("infeasible", "")
            untied = (
                views.kept_off(state.roster, router, task.id, order._replace(ties=())) if order.ties else ()
            )
            raise unserved(topology, served, task.max_cost, untied)
        routes = served.routes
        lengths, shared_nodes, shared_risks = router.survey(order, routes)
        step = Step(
            seq,
            task.id,
            order.s,
            order.t,
            order.k,
            served.edges,
            served.rounds,
            (),
            meta,
            pack_routes(routes, router.first_node),
            [] if topology.length is None else lengths,
            shared_nodes,
            shared_risks,
            served.least,
            order.requirements,
            task.max_cost,
            occasion.cause,
            served.unproven,
            served.unguarded,
        )
        if state.rules.state_format > 2:
            self._complete(step, order, served, occasion)
        connection = answers.connection(state.name, topology, step, state.total, routes)
        if occasion.budget is not None:
            occasion.budget.count(connection)
        refusal = answers.size_refusal(topology, connection)
        if state.total + served.cost > _MOST_SPEND:
            message = excess("the network's spend", connection.purchase.total, limits.MAX_SPEND)
            refusal = Refusal("limit_exceeded", f"with this purchase {message}")
        if refusal is not None:
            self.buyer.withdraw(served)
            raise refusal
        return served, order, step, connection

    def _complete(self, step: Step, order: Order, served: Served, occasion: Occasion) -> None:
        """Add what only format 3 stores."""
        outages = self._topology.outages
        step.total, step.modules, step.is_modify = (
            self.state.total + served.cost,
            served.modules,
            occasion.is_modify,
        )
        step.bandwidth, step.ends, step.end_diverse, step.ties = order[4:]
        step.prices, step.dearer_by_guard = served.prices, served.dearer_by_guard
        if outages.out is not None and (working := outages.working(served.routes)) < order.k:
            step.working = working

    def _keep(self, decided: _Decided, changes: Changes) -> Connection:
        served, order, step, connection = decided
        step.memo = self.buyer.keep(order, served)
        self.state.write_step(step, changes, order)
        return connection
