"""After an update: which demands it broke, and serving them again."""

from collections.abc import Iterable
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from stream_sndp._engine import views
from stream_sndp._engine.budget import Budget
from stream_sndp._engine.desk import Desk, Occasion
from stream_sndp._engine.refusal import Refusal
from stream_sndp._engine.roster import Standing
from stream_sndp._engine.route_index import unpack_routes
from stream_sndp._engine.stored import Amendment, Changes, unpack_array
from stream_sndp._events import Connection
from stream_sndp._routing.orders import END, edges_of

_TRIED_AGAIN = "This demand is tried again after the next update, which may be empty"


class Repair(NamedTuple):
    """A demand that an update broke or set right: its answers, or why it is now degraded."""

    id: str
    meta: Any
    result: Connection | Refusal


def apply_update(desk: Desk, amendment: Amendment, changes: Changes) -> list[Repair]:
    """Apply a checked update, and serve again each demand that it breaks or that was degraded."""
    roster = desk.state.roster
    suspects = _suspects(desk, amendment, desk.follow(amendment))
    repairs = []
    if suspects or roster.degraded:
        crew = _Crew(desk, amendment, changes)
        degraded = _in_order(map(roster.standing.__getitem__, roster.degraded))
        (crew.in_two_turns if desk.state.rules.repairs_in_two_turns else crew.in_one_turn)(suspects, degraded)
        repairs = crew.repairs
    desk.state.write_record(amendment, changes)
    return repairs


def _in_order(demands: Iterable[Standing]) -> list[Standing]:
    return sorted(demands, key=attrgetter("first_seq"))


def _suspects(desk: Desk, amendment: Amendment, hit: list[Standing]) -> list[Standing]:
    """The demands whose routes may have stopped serving them. A price breaks none."""
    roster, risks = desk.state.roster, amendment.added.risks
    ids = {each.id for each in hit}
    for each in roster.users(
        [*amendment.lengths, *(unpack_array(risks.edges, "i4").tolist() if risks else ())]
    ):
        ids.update([each.id] if each.order.requirements else (), roster.askers.get(each.id, ()))
    if risks or amendment.added.edge_ids or amendment.returned:
        ids |= roster.leaning
    return _in_order(map(roster.standing.__getitem__, ids - roster.degraded))


class _Crew:
    def __init__(self, desk: Desk, amendment: Amendment, changes: Changes) -> None:
        self._desk, self._amendment, self._changes = desk, amendment, changes
        self._state, self._budget = desk.state, Budget(desk.buyer.router)
        self.repairs: list[Repair] = []

    def in_one_turn(self, suspects: list[Standing], degraded: list[Standing]) -> None:
        broken = list(filter(self._is_broken, suspects))
        self._desk.buyer.begin()
        for demand in _in_order(broken + degraded):
            self._repair(demand)

    def in_two_turns(self, suspects: list[Standing], degraded: list[Standing]) -> None:
        self._desk.buyer.begin()
        for demand in suspects:
            if self._is_broken(demand):
                self._repair(demand)
        for demand in sorted(degraded, key=lambda each: each.first_seq < self._state.resume_at):
            if self._budget.excess():
                self._amendment.resume_at = demand.first_seq
                return
            self._repair(demand)

    def _is_broken(self, demand: Standing) -> bool:
        roster, router, order = self._state.roster, self._desk.buyer.router, demand.order
        routes = unpack_routes(demand.routes)
        if np.count_nonzero(routes == END) < order.k or self._state.topology.removed[edges_of(routes)].any():
            return True
        if self._budget.excess():
            return True
        if not router.search(order, views.kept_off(roster, router, demand.id, order, True)).is_served_by(
            routes
        ):
            return True
        may_lean = (
            order.requirements and order.requirements.except_unavoidable and demand.id not in roster.leaning
        )
        if may_lean and router.survey(order, routes).shared_risks:
            self._amendment.leaning.append(demand.first_seq)
        return False

    def _repair(self, demand: Standing) -> None:
        """A demand that stays degraded has had its rejection."""
        desk, cause, keeps_routes = self._desk, self._amendment.id, self._state.rules.keeps_routes
        result: Connection | Refusal
        try:
            self._budget.check(_TRIED_AGAIN)
            task = desk.task_of(demand, demand.order, None, keeps_routes)
            occasion = Occasion(cause, budget=self._budget, explains=not demand.is_degraded)
            result = desk.serve_again(demand, task, demand.meta, occasion, self._changes)
        except Refusal as refusal:
            if demand.is_degraded:
                return
            self._amendment.degraded.append(demand.first_seq)
            result, refusal.fields["cause"] = refusal.with_traceback(None), cause
            if keeps_routes and demand.routes:
                refusal.fields["routes"] = self._state.topology.route_ids(unpack_routes(demand.routes))
        self.repairs.append(Repair(demand.id, demand.meta, result))
