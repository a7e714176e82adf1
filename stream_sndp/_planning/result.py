"""What designs, shares and plans all say about their own meaning."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True, kw_only=True)
class Result:
    """`warning` names a published bound that does not hold on this network.

    The other fields are None unless the network has changed or closed. Then `basis` is `today` for a
    result that starts afresh from today's edges and prices and the demands now served, and so cannot be
    compared with what was spent; or `spend` for one that divides what was spent. `updates`, `cancelled`
    and `degraded` are counts. A plan that adds to edges already bought always has the `basis` `held`.
    """

    basis: Literal["today", "held", "spend"] | None = None
    updates: int | None = None
    cancelled: int | None = None
    degraded: int | None = None
    closed: bool | None = None
    warning: str | None = None
