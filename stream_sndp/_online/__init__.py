"""The online policies: what to buy for each arrival, knowing only the past."""

from stream_sndp._online.buyer import Buyer
from stream_sndp._online.greedy import GreedyPolicy
from stream_sndp._online.guarded import GuardedPolicy
from stream_sndp._online.investor import Investor
from stream_sndp._online.metric import MetricPolicy
from stream_sndp._online.paper import PaperPolicy
from stream_sndp._online.policy import Cut, Decision, Outlook, Policy

# By name, then revision. A released revision never changes a decision; a change is a new entry.
POLICIES: dict[str, dict[int, type[Policy] | type[Buyer]]] = {
    "guarded": {1: GuardedPolicy, 2: Investor, 3: Investor},
    "paper": {1: PaperPolicy},
    "greedy": {1: GreedyPolicy, 2: Buyer, 3: Buyer},
    "metric": {1: MetricPolicy},
}

__all__ = ["POLICIES", "Buyer", "Cut", "Decision", "Outlook", "Policy"]
