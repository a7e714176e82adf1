"""What a replay says about one network."""

from dataclasses import dataclass
from typing import Literal

from stream_sndp._events import Money


@dataclass(frozen=True)
class NetworkReplay:
    """What one network spent. The fields from `optimum` on are set by `reference=True`.

    `optimum` is the least that anyone who knew the whole log could have spent on the same service. Where
    it is not proven, `optimal` is False and `optimum` is None: it lies between `lower_bound` and
    `best_found`. `ratio` is always the cost over `lower_bound`, so the true ratio is at most that.

    `basis` is `unchanged` for a network without updates and cancellations. Otherwise it is `hindsight`:
    every demand counts for as long as it was served, on the edges and at the prices of that time. Where
    that is too large to search it is `loosened`, a bound from every edge at its lowest price ever.

    `verified` is False for a network that starts from a checkpoint. Its answers were recomputed, and compared
    with any stored ones, but the events that would let other code check them are gone.
    """

    network: str
    policy: str
    arrivals: int
    rejections: int
    cost: Money
    optimum: Money | None = None
    lower_bound: Money | None = None
    optimal: bool | None = None
    ratio: float | None = None
    best_found: Money | None = None
    basis: Literal["unchanged", "hindsight", "loosened"] | None = None
    verified: bool = True
