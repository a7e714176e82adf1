"""Offline answers in the user's terms: designs, cost shares and plans."""

from stream_sndp._planning.plans import Plan, plan_rent_or_buy, plan_stochastic
from stream_sndp._planning.sharing import Shares, shares
from stream_sndp._planning.solving import Solution, solve

__all__ = [
    "Plan",
    "Shares",
    "Solution",
    "plan_rent_or_buy",
    "plan_stochastic",
    "shares",
    "solve",
]
