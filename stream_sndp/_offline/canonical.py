"""Section 1.2.4 of the paper: the online algorithm, fed in a fixed order, gives strict cost shares."""

from collections.abc import Sequence

from stream_sndp._graph import Demand, new_workspace, subgraph
from stream_sndp._offline.effort import Deadline
from stream_sndp._routing.augmenter import Augmenter
from stream_sndp._routing.setup import Setup


def canonical_purchases(
    setup: Setup, demands: Sequence[Demand], deadline: Deadline | None = None
) -> list[list[int]]:
    """For each demand, what Algorithm 1 buys for it when pairs come in the order of their nodes.

    Leaving a demand out changes nothing before its turn, so its purchase is also its Augment.
    """
    augmenter = Augmenter(setup, subgraph(setup.graph, setup.owned), new_workspace(setup.graph))
    ordered = [Demand(min(s, t), max(s, t), k) for s, t, k in demands]
    purchases: list[list[int]] = [[] for _ in demands]
    for position in sorted(range(len(demands)), key=ordered.__getitem__):
        if deadline:
            deadline.remaining_s()
        purchases[position] = augmenter.connect(ordered[position])[0]
    return purchases
