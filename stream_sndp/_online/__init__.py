"""The online policies: what to buy for each arrival, knowing only the past."""

from stream_sndp._online.greedy import GreedyPolicy
from stream_sndp._online.guarded import GuardedPolicy
from stream_sndp._online.metric import MetricPolicy
from stream_sndp._online.paper import PaperPolicy
from stream_sndp._online.policy import Cut, Decision, Outlook, Policy

# By name, then revision. A released revision never changes a decision; a change is a new entry.
POLICIES: dict[str, dict[int, type[Policy]]] = {
    "guarded": {1: GuardedPolicy},
    "paper": {1: PaperPolicy},
    "greedy": {1: GreedyPolicy},
    "metric": {1: MetricPolicy},
}

__all__ = ["POLICIES", "Cut", "Decision", "Outlook", "Policy"]
