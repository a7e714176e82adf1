"""The paper's Algorithm 1 as a policy."""

from collections.abc import Sequence

from stream_sndp._graph import Demand
from stream_sndp._online.policy import Cut, Decision, Memo, Policy
from stream_sndp._routing.augmenter import Augmenter
from stream_sndp._routing.setup import Setup


class PaperPolicy(Policy):
    """Buys whatever the Augmenter builds."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.augmenter = Augmenter(setup, self.held, self.workspace)

    def _buy_for(self, demand: Demand) -> Decision | Cut:
        if cut := self.blocking_cut(demand):
            return cut
        edges, rounds, cuts = self.augmenter.connect(demand)
        return Decision(edges, rounds, self._routes(demand), (cuts,))

    def recall(self, demand: Demand, edges: Sequence[int], memo: Memo) -> None:
        self.augmenter.recall(demand, edges, memo[0] if memo else ())
