"""The two guards of `guarded`, from revision 2 on: what it may still spend."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from stream_sndp._graph import Indices
from stream_sndp._online.edge_set import EdgeSet
from stream_sndp._online.policy import Memo
from stream_sndp._online.shadow import Shadow, ShadowState
from stream_sndp._routing.orders import Order, price_of, price_outside
from stream_sndp._routing.router import Router

MOST_CREDIT = 2**62
MICROS = 1_000_000


class Credit(NamedTuple):
    """What may be spent. `allowance`: on edges outside the shadow. `headroom`: above the least costs."""

    allowance: int = 0
    headroom: int = 0


class GuardsState(Struct, array_like=True):
    credit: Credit
    shadow: ShadowState


class Guards:
    """The paper's guard: all edges that are bought outside the shadow cost no more than the shadow.

    The guard on bets: the spend stays within 1 + `invest` times the sum of the least costs.
    """

    def __init__(self, shadow: Shadow, credit: Credit, held: EdgeSet, router: Callable[[], Router]) -> None:
        self.shadow, self.invest, self._held, self._router = shadow, 0, held, router
        self.credit = self._recorded = credit

    def state(self) -> GuardsState:
        return GuardsState(self._recorded, self.shadow.state())

    def earned(self, least_cost: int) -> int:
        return least_cost + least_cost * self.invest // MICROS

    def allows(self, edges: Indices, coming: Sequence[Order]) -> bool:
        """The paper's guard. A shadow that has seen more only allows more, so it advances until it does."""
        outside = self._outside_cost(edges)
        if not outside or outside <= self.credit.allowance:
            return True
        upcoming = self.shadow.unnoted(coming)
        while outside > max(0, self.credit.allowance):
            if (grown := self.shadow.advance(upcoming)) is None:
                return False
            if grown:
                # An edge that was held already counts twice: it is no longer outside.
                added, cost = np.array(grown, np.int32), self._router().graph.cost
                gain = 2 * price_of(added, cost) - price_outside(added, self._held.flags, cost)
                self.credit = Credit(min(MOST_CREDIT, self.credit.allowance + gain), self.credit.headroom)
                outside = self._outside_cost(edges)
        return True

    def spend(self, guarded_edges: Indices | None, beyond_earned: int) -> None:
        allowance, headroom = self.credit
        allowance -= 0 if guarded_edges is None else self._outside_cost(guarded_edges)
        self.credit = Credit(allowance, min(MOST_CREDIT, headroom - beyond_earned))

    def take_memo(self) -> Memo:
        self._recorded = self.credit
        return [self.credit, *self.shadow.take_memo()] if self.shadow.has_unrecorded else [self.credit]

    def recall(self, memo: Memo) -> None:
        self.credit = self._recorded = Credit(*memo[0])
        if len(memo) > 1:
            self.shadow.recall(*memo[1:])

    def forget_unrecorded(self) -> None:
        self.shadow.abandon()
        self.credit = self._recorded

    def _outside_cost(self, edges: Indices) -> int:
        return price_outside(edges, self.shadow.edges.flags, self._router().graph.cost)
