"""The pinned logs of revision 3, by name. One that has been recorded is never changed: add another."""

from functools import partial

from tests.golden.pins.making import Maker

_USUAL_KINDS = ((10, 12), (40, 31), (100, 55))
_HARD_KINDS = tuple((size, size + 3) for size in (97.001, 101.003, 103.007, 107.011, 109.013, 113.017))


class OrderMaker(Maker):
    """Adds what revision 3 takes. Edges offer `kinds` of module, each a capacity and a price."""

    def __init__(self, seed, side, kinds=_USUAL_KINDS, bandwidths=(0, 1, 2.5, 10, 10, 40), **how):
        super().__init__(seed, side, side, **how)
        self._kinds, self._bandwidths, self._cuts = kinds, bandwidths, []

    def offer(self):
        if not self._kinds:
            return {}
        draw, scale = self.draw, 1 + self.draw.below(3)
        modules = [{"capacity": size, "cost": round(scale * price, 3)} for size, price in self._kinds]
        fixed = {"capacity": 10 * draw.below(12)}
        return draw.one_of(*[{"modules": modules}] * 6, fixed | {"modules": modules[:2]}, fixed, {})

    def edge(self, u, v, span=1):
        return super().edge(u, v, span) | self.offer()

    def pair(self, ks=(1, 2, 2, 3), rooted=False):
        pair = super().pair(ks, rooted)
        return pair | {"bandwidth": self.draw.one_of(*self._bandwidths)} if self._kinds else pair

    def requirements(self, order):
        draw = self.draw
        ends = sorted({order["t"], *(f"n{draw.below(self.size)}" for _ in range(3))} - {order["s"]})
        tie = {"diverse_from": [draw.one_of(*self.orders[-6:])], "k": 1}
        earlier = super().requirements(order)
        return draw.one_of(
            earlier,
            earlier,
            {"t": ends},
            {"t": ends, "diverse": [draw.one_of("end", "node")]},
            tie,
            tie | {"diverse": [draw.one_of("node", "risk")]},
        )

    def modify(self):
        draw = self.draw
        terms = draw.one_of(
            {},
            {"k": 1 + draw.below(3)},
            {"bandwidth": draw.one_of(*self._bandwidths)},
            {"diverse": draw.one_of(None, ["node"])},
            {"diverse_from": None, "max_length": None, "max_cost": self.price(4)},
        )
        return {"type": "modify", "id": self.name("m"), "demand": draw.one_of(*self.orders), **terms}

    def outage(self):
        """A cut, the end of an earlier one, a lease given up and a new offer."""
        draw = self.draw
        self._cuts.append(
            draw.one_of(
                {"edges": sorted({draw.one_of(*self.edges) for _ in range(4)})},
                {"nodes": [f"n{draw.below(self.size)}"]},
                {"risks": [f"r{draw.below(self._risks)}"]},
            )
        )
        update = {"type": "update", "id": self.name("u"), "down": self._cuts[-1]}
        update |= {"up": self._cuts.pop(0)} if len(self._cuts) > 2 else {}
        released, offered = draw.one_of(*self.edges), draw.one_of(*self.edges)
        offer = self.offer()
        return update | {"release": [released]} | ({"change": [{"id": offered, **offer}]} if offer else {})

    def bill(self):
        return self.settle() | {"term": self.draw.one_of(12, 36)}

    def months(self, count, **how):
        events = []
        for number in range(count):
            events += [*self.arrivals(6, **how), self.modify(), self.outage(), self.modify(), self.cancel()]
            events += [self.batch(2 + self.draw.below(7), **how), self.update()] if number % 2 else []
            events += [self.forecast(self.draw.one_of(8, 30), ks=(1, 2, 2))] if number % 5 == 3 else []
            events += [self.bill()] if number % 4 == 3 else []
        return events


def plain(policy, seed, side=14):
    """Long enough for several snapshots."""
    make = Maker(seed, side, side, ties=True)
    return [make.network(policy, 3, edges=make.grid(chords=side)), *make.stream(6), *make.arrivals(400)]


def months(policy, seed, side, count, demanding=50, kinds=_USUAL_KINDS, ties=False, **fields):
    make = OrderMaker(seed, side, kinds, ties=ties, risks=side * side // 2, has_lengths=True)
    network = make.network(policy, 3, edges=make.grid(chords=side), **fields)
    return [network, *make.months(count, demanding=demanding), make.bill(), {"type": "close"}]


def upgraded(revision, seed):
    make = OrderMaker(seed, 9, (), risks=40 * (revision > 1), has_lengths=revision > 1)
    events = [make.network("guarded", revision, edges=make.grid()), *make.stream(3)]
    events += make.life(4) if revision > 1 else []
    return [*events, {"type": "upgrade", "revision": 3}, *make.life(8), make.modify(), make.bill()]


def designed(seed, side, count, demanding=0):
    """An opening batch with bandwidth, which is designed as a whole."""
    make = OrderMaker(seed, side, risks=side * side // 2, has_lengths=True)
    network = make.network("guarded", 3, edges=make.grid())
    opening = make.batch(count, ks=(1, 2, 2), demanding=demanding)
    return [network, opening, *make.arrivals(30), make.batch(12), make.bill()]


def foreseen(seed):
    """Forecasts of bandwidth: certain, likely, and so long that it is sampled."""
    make = OrderMaker(seed, 9)
    events = [make.network("guarded", 3, edges=make.grid())]
    for chance, count in (1, 20), (0.99, 20), (0.4, 400):
        forecast = make.forecast(count, ks=(1, 2))
        forecast["demands"] = [pair | {"p": chance} for pair in forecast["demands"]]
        events += [forecast, *make.arrivals(20)]
    return events


def hard_to_mix(seed, side=8):
    """Modules whose cheapest mix takes work to find."""
    make = OrderMaker(seed, side, _HARD_KINDS, (1, 250.5, 3000, 40_000.25, 900_000))
    network = make.network("guarded", 3, edges=make.grid())
    return [network, *make.arrivals(25), make.batch(15), make.bill()]


def hard(seed):
    """Searches that run out of work, in a batch and among full edges."""
    make = OrderMaker(seed, 16, bandwidths=(10, 40, 100), risks=40, has_lengths=True)
    network, batch = make.network("guarded", 3, edges=make.grid(diagonals=90)), make.batch(8, ks=(2, 3))
    singles = make.arrivals(12, ks=(2, 3, 3))
    for order in *batch["arrivals"], *singles:
        order |= {"diverse": ["node", "risk"], "max_length": make.limit(order, 7 + make.draw.below(3))}
    return [network, batch, *singles, make.bill()]


def tied(seed):
    """A batch of many short ties, which has more rounds of improvement than it may take."""
    make = OrderMaker(seed, 5, ())
    network, batch = make.network("guarded", 3, edges=make.grid(chords=20)), make.batch(130, ks=(1,))
    for first, second in zip(batch["arrivals"][::2], batch["arrivals"][1::2], strict=True):
        second["diverse_from"] = [first["id"]]
    return [network, batch]


LOGS = {
    **{f"plain-{policy}-3": partial(plain, policy, 40) for policy in ("guarded", "greedy")},
    **{f"plain-wide-{policy}-3": partial(plain, policy, 53, 24) for policy in ("guarded", "greedy")},
    **{f"months-{policy}-3": partial(months, policy, 52, 8, 24) for policy in ("guarded", "greedy")},
    "months-ties-3": partial(months, "guarded", 42, 13, 12, ties=True),
    "months-unlimited-3": partial(months, "guarded", 43, 10, 14, kinds=()),
    "months-wide-3": partial(months, "guarded", 54, 18, 10, kinds=()),
    "months-no-bets-3": partial(months, "guarded", 44, 9, 8, invest=0),
    "months-small-bets-3": partial(months, "guarded", 45, 9, 12, demanding=0, invest=0.1),
    **{f"upgraded-from-{revision}-to-3": partial(upgraded, revision, 46) for revision in (1, 2)},
    "designed-3": partial(designed, 47, 6, 30),
    "designed-with-terms-3": partial(designed, 49, 7, 40, demanding=80),
    "designed-crowd-3": partial(designed, 50, 12, 300, demanding=10),
    "foreseen-3": partial(foreseen, 51),
    "hard-to-mix-3": partial(hard_to_mix, 48),
    "hard-to-mix-wide-3": partial(hard_to_mix, 55, 20),
    "hard-3": partial(hard, 56),
    "tied-3": partial(tied, 57),
}
