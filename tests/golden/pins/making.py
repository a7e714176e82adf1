"""Networks and events from a seed. Only integers and nothing of the product's, so a log cannot drift."""


class Draws:
    """SplitMix64."""

    def __init__(self, seed):
        self._state = seed

    def below(self, bound):
        self._state = bits = (self._state + 0x9E3779B97F4A7C15) % 2**64
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        return (bits ^ bits >> 31) % bound

    def one_of(self, *options):
        return options[self.below(len(options))]

    def percent(self, chance):
        return self.below(100) < chance


class Maker:
    """Makes the events of one network. Its sites stand on a grid, and `ties` gives its edges few prices."""

    def __init__(self, seed, width, height, *, ties=False, risks=0, has_lengths=False):
        self.draw, self.width, self.size = Draws(seed), width, width * height
        self._ties, self._risks, self._has_lengths = ties, risks, has_lengths
        self.edges, self.orders, self._count = [], [], 0

    def name(self, prefix):
        self._count += 1
        return f"{prefix}{self._count}"

    def price(self, span=1):
        return span * (1 + self.draw.below(3)) if self._ties else span * (500 + self.draw.below(9000)) / 100

    def edge(self, u, v, span=1):
        draw = self.draw
        edge = {"id": self.name("e"), "u": f"n{u}", "v": f"n{v}", "cost": self.price(span)}
        if draw.percent(2):
            edge["owned"] = True
        if self._has_lengths:
            edge["length"] = span * (10 if self._ties else 5 + draw.below(11))
        if self._risks and (count := draw.below(3)):
            near = u * self._risks // self.size
            edge["risks"] = sorted({f"r{(near + draw.below(5)) % self._risks}" for _ in range(count)})
        self.edges.append(edge["id"])
        return edge

    def grid(self, diagonals=40, chords=0):
        edges = []
        for u in range(self.size):
            has_right, has_below = (u + 1) % self.width > 0, u + self.width < self.size
            edges += [self.edge(u, u + 1)] if has_right else []
            edges += [self.edge(u, u + self.width)] if has_below else []
            if has_right and has_below and self.draw.percent(diagonals):
                edges.append(self.edge(u, u + self.width + 1))
        return edges + [self.edge(*self.ends(), span=4) for _ in range(chords)]

    def clique(self):
        return [self.edge(u, v) for u in range(self.size) for v in range(u)]

    def points(self, on_earth=False):
        below = self.draw.below
        if on_earth:
            return [
                {"id": f"n{n}", "lon": below(4000) / 100, "lat": (3000 + below(3000)) / 100}
                for n in range(self.size)
            ]
        most = 12 if self._ties else 10_000
        return [{"id": f"n{n}", "x": below(most), "y": below(most)} for n in range(self.size)]

    def network(self, policy, revision, **fields):
        seed = self.draw.below(1000)
        return {"type": "network", "policy": policy, "revision": revision, "seed": seed, **fields}

    def ends(self):
        s = self.draw.below(self.size)
        return s, (s + 1 + self.draw.below(self.size - 1)) % self.size

    def pair(self, ks=(1, 2, 2, 3), rooted=False):
        s, t = (0, 1 + self.draw.below(self.size - 1)) if rooted else self.ends()
        return {"s": f"n{s}", "t": f"n{t}", "k": self.draw.one_of(*ks)}

    def order(self, ks=(1, 2, 2, 3), demanding=0, rooted=False):
        """`demanding` is the percentage that have requirements or a price limit."""
        order = {"id": self.name("d"), **self.pair(ks, rooted)}
        self.orders.append(order["id"])
        return order | self.requirements(order) if self.draw.percent(demanding) else order

    def limit(self, order, slack):
        (sy, sx), (ty, tx) = (divmod(int(order[end][1:]), self.width) for end in "st")
        return (abs(sx - tx) + abs(sy - ty)) * slack + 20

    def requirements(self, order):
        draw = self.draw
        limit, risk = self.limit(order, 7 + draw.below(6)), f"r{draw.below(self._risks)}"
        return draw.one_of(
            {"diverse": ["node"]},
            {"diverse": ["risk"]},
            {"diverse": ["node", "risk"], "except_risks": "unavoidable"},
            {"diverse": ["risk"], "except_risks": [risk]},
            {"max_length": limit},
            {"diverse": ["node"], "max_length": limit},
            {"diverse": ["risk"], "except_risks": "unavoidable", "max_length": limit},
            {"avoid": {"risks": [risk], "edges": [draw.one_of(*self.edges)]}},
            {"avoid": {"nodes": [f"n{draw.below(self.size)}"]}, "diverse": ["node"]},
            {"max_cost": self.price(4)},
        )

    def arrivals(self, count, **how):
        return [{"type": "arrival", **self.order(**how)} for _ in range(count)]

    def batch(self, count, **how):
        return {"type": "batch", "arrivals": [self.order(**how) for _ in range(count)]}

    def forecast(self, count, most_percent=60, **how):
        pairs = [self.pair(**how) | {"p": (1 + self.draw.below(most_percent)) / 100} for _ in range(count)]
        return {"type": "forecast", "id": self.name("f"), "demands": pairs}

    def update(self, removed=2, changed=3, added=2):
        draw = self.draw
        remove = [self.edges.pop(draw.below(len(self.edges))) for _ in range(removed)]
        change = []
        for edge in sorted({draw.one_of(*self.edges) for _ in range(changed)}):
            ways = [{"cost": self.price(draw.one_of(1, 2, 3, 5))}] * 4 + [{"owned": True}]
            ways += [{"length": 5 + draw.below(40)}] if self._has_lengths else []
            ways += [{"risks": [f"r{draw.below(self._risks)}"]}] if self._risks else []
            change.append({"id": edge, **draw.one_of(*ways)})
        edges = [self.edge(*self.ends(), span=2) for _ in range(added)]
        return {"type": "update", "id": self.name("u"), "edges": edges, "change": change, "remove": remove}

    def cancel(self):
        return {"type": "cancel", "id": self.draw.one_of(*self.orders)}

    def settle(self):
        return {"type": "settle", "id": self.name("s")}

    def stream(self, rounds, **how):
        """What every revision takes: arrivals, batches, forecasts and a repeat."""
        events = []
        for number in range(rounds):
            events += [self.batch(2 + self.draw.below(8), **how)] if number % 2 else []
            events += self.arrivals(10, **how)
            if number % 3 == 1:
                events.append(self.forecast(self.draw.one_of(8, 25, 60), ks=(1, 2, 2)))
            events += [events[-2], events[-3] | {"k": 4}] if number % 3 == 2 else []
        return events

    def life(self, rounds, removed=2, **how):
        """A stream, with the changes of revision 2."""
        events = []
        for number in range(rounds):
            events += [*self.arrivals(6, **how), self.update(removed), self.cancel()]
            events += [self.batch(2 + self.draw.below(7), **how)] if number % 2 else []
            events += [self.forecast(self.draw.one_of(8, 30), ks=(1, 2, 2))] if number % 5 == 3 else []
            events += [self.settle()] if number % 4 == 3 else []
        return events
