"""Which pairs of a forecast come: every case, or a sample that misses no rare and costly one."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import compress, product, repeat
from typing import NamedTuple

import numpy as np

from stream_sndp._graph import Floats
from stream_sndp._routing.orders import Order


class Outcome(NamedTuple):
    demands: list[Order]
    weight: Fraction


def every_outcome(demands: Sequence[Order], chance: Floats) -> Iterator[Outcome]:
    """Each weighs its probability."""
    cases = [
        [(comes, weight) for comes, weight in ((True, p), (False, 1 - p)) if weight]
        for p in (Fraction(repr(p)) for p in chance.tolist())
    ]
    for case in product(*cases):
        weight = math.prod((weight for _, weight in case), start=Fraction(1))
        yield Outcome(list(compress(demands, (comes for comes, _ in case))), weight)


def drawn_outcomes(demands: Sequence[Order], chance: Floats, stake: Floats, seed: int) -> Iterator[Outcome]:
    """Endless draws. The mean of weight times cost is unbiased, if only pairs with a stake cost anything.

    Plain draws can miss every rare pair, and then report no cost and no error. So each draw makes one
    pair come, chosen by chance times stake, and the weight undoes that: the sampling of Karp and Luby.
    Where a stake is what the pair costs alone, no weighted cost exceeds the sum of chance times stake.
    """
    random, reach = np.random.default_rng(seed), np.cumsum(chance * stake)
    if not reach.any():
        yield from repeat(Outcome([], Fraction()))
    while True:
        come = random.random(len(demands)) < chance
        come[np.searchsorted(reach / reach[-1], random.random(), side="right")] = True
        yield Outcome(list(compress(demands, come)), Fraction(reach[-1]) / Fraction(stake[come].sum()))
