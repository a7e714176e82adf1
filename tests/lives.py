"""Seeded logs of small networks on which anything may happen, and a judge that tries every path."""

from collections import Counter
from itertools import combinations, count
from random import Random

RISKS = "duct", "bridge", "tunnel", "flood"
COSTS = 0, 1, 1, 2, 3, 5, 8, 13.5, 40


def random_life(seed, policy=None, most_nodes=6, event_count=25, changes=True):
    """Arrivals with and without requirements, batches, forecasts, updates, cancellations and settlements."""
    rng, numbers = Random(seed), count()
    nodes, present, demands = [f"n{node}" for node in range(rng.randint(3, most_nodes))], [], []
    risks = set()

    def risk_list():
        risks.update(chosen := rng.sample(RISKS, rng.choice([0, 0, 1, 1, 2])))
        return chosen

    def edge():
        present.append(f"e{next(numbers)}")
        fields = {
            "id": present[-1],
            "u": rng.choice(nodes),
            "v": rng.choice(nodes),
            "cost": rng.choice(COSTS),
        }
        return fields | {"length": rng.randint(0, 9), "risks": risk_list(), "owned": rng.random() < 0.08}

    def request():
        demands.append(f"d{next(numbers)}")
        s, t, other = rng.sample(nodes, 3)
        fields = {"id": demands[-1], "s": s, "t": t, "k": rng.choice([1, 2, 2, 2, 3])}
        if diverse := rng.choice([[], [], ["node"], ["risk"], ["node", "risk"]]):
            fields["diverse"] = diverse
        if "risk" in diverse and risks and rng.random() < 0.6:
            fields["except_risks"] = rng.choice(["unavoidable", "unavoidable", [rng.choice(sorted(risks))]])
        if rng.random() < 0.3:
            fields["max_length"] = rng.randint(4, 20)
        if rng.random() < 0.2 and present and risks:
            kind, name = rng.choice(
                [("nodes", other), ("edges", rng.choice(present)), ("risks", rng.choice(sorted(risks)))]
            )
            fields["avoid"] = {kind: [name]}
        if rng.random() < 0.15:
            fields["max_cost"] = rng.randint(0, 12)
        return fields

    def change(edge_id):
        field = rng.choice(["cost", "cost", "length", "risks", "owned"])
        values = {"cost": lambda: rng.choice(COSTS), "length": lambda: rng.randint(0, 12), "risks": risk_list}
        return {"id": edge_id, field: values.get(field, lambda: True)()}

    def update():
        fields = {"type": "update", "id": f"u{next(numbers)}"}
        fields["change"] = [
            change(each) for each in rng.sample(present, min(len(present), rng.randint(0, 3)))
        ]
        fields["remove"] = [
            present.pop(rng.randrange(len(present))) for _ in range(rng.randint(0, 2)) if present
        ]
        if len(nodes) < most_nodes and rng.random() < 0.3:
            nodes.append(f"n{len(nodes)}")
            fields["nodes"] = [{"id": nodes[-1]}]
        return fields | {"edges": [edge() for _ in range(rng.randint(0, 2))]}

    def forecast():
        pairs = [dict(zip("st", rng.sample(nodes, 2), strict=True), k=2, p=0.5) for _ in range(3)]
        return {"type": "forecast", "id": f"f{next(numbers)}", "demands": pairs}

    makers = [lambda: {"type": "arrival", **request()}] * 8 + [forecast]
    makers += [lambda: {"type": "batch", "arrivals": [request() for _ in range(rng.randint(2, 4))]}] * 2
    if changes:
        makers += [update] * 5 + [lambda: {"type": "settle", "id": f"s{next(numbers)}"}]
        makers += [lambda: {"type": "cancel", "id": rng.choice(demands or ["nobody"])}] * 2
    opening = {
        "type": "network",
        "policy": policy or rng.choice(["guarded", "guarded", "greedy"]),
        "seed": seed,
    }
    opening |= {
        "nodes": [{"id": node} for node in nodes],
        "edges": [edge() for _ in range(rng.randint(len(nodes), 2 * len(nodes) + 2))],
    }
    return [
        event | {"network": "n"} for event in (opening, *(rng.choice(makers)() for _ in range(event_count)))
    ]


def random_orders(seed, policy=None, most_nodes=6, event_count=30):
    """A life with capacity, several ends, ties, changed orders, outages, leases and bills by the period."""
    rng, (opening, *later) = Random(-seed), random_life(seed, policy, most_nodes, event_count)
    nodes, edges, removed, demands = [node["id"] for node in opening["nodes"]], {}, {}, []
    is_limited = rng.random() < 0.8

    def offer():
        kinds = [
            {"capacity": rng.choice([1, 2.5, 10]), "cost": rng.choice(COSTS)}
            for _ in range(rng.randint(1, 3))
        ]
        choices = [
            {},
            {"capacity": rng.randint(0, 12)},
            {"modules": kinds},
            {"capacity": 3, "modules": kinds},
        ]
        return rng.choice(choices) if is_limited else {}

    def bandwidth():
        return rng.choice([0, 1, 1, 2.5, 4, 7])

    def add_terms(request):
        request["bandwidth"] = bandwidth()
        others = sorted({*nodes} - {request["s"], request["t"], *request.get("avoid", {}).get("nodes", ())})
        if others and rng.random() < 0.25:
            request["t"] = [request["t"], *rng.sample(others, rng.randint(1, min(2, len(others))))]
            request["diverse"] = request.get("diverse", []) + ["end"] * rng.randint(0, 1)
        if demands and rng.random() < 0.3:
            request["diverse_from"] = [rng.choice(demands[-3:])]
        demands.append(request["id"])

    def parts():
        return rng.choice(
            [{"edges": rng.sample(sorted(edges), min(2, len(edges)))}, {"nodes": rng.sample(nodes, 1)}]
        )

    def add_to_update(update):
        for change in update["change"]:
            change |= offer()
        removed.update({name: edges.pop(name) for name in update["remove"]})
        if rng.random() < 0.3 and (gone := sorted(removed.keys() - {*update["remove"]})):
            update["edges"].append(removed.pop(gone[0]) | {"cost": rng.choice(COSTS)})
        for field, value in (
            ("release", rng.sample(sorted(edges), min(1, len(edges)))),
            ("down", parts()),
            ("up", parts()),
        ):
            if rng.random() < 0.35:
                update[field] = value

    def modify(number):
        terms = [{"k": rng.randint(1, 3)}, {"bandwidth": bandwidth()}, {"max_length": rng.choice([None, 12])}]
        terms += [
            {"diverse": rng.choice([None, ["node"], ["risk"]])},
            {"diverse_from": None},
            {"max_cost": 4},
        ]
        fields = {
            name: value for each in rng.sample(terms, rng.randint(0, 2)) for name, value in each.items()
        }
        return {"type": "modify", "network": "n", "id": f"m{number}", "demand": rng.choice(demands), **fields}

    log = []
    for number, event in enumerate((opening, *later)):
        for edge in event.get("edges", ()):
            edge |= offer()
        if event["type"] == "update":
            add_to_update(event)
        edges |= {edge["id"]: edge for edge in event.get("edges", ())}
        for request in event.get("arrivals", [event] * (event["type"] == "arrival")):
            add_terms(request)
        for pair in event.get("demands", ()):
            pair["bandwidth"] = bandwidth()
        log.append(event | ({"term": rng.choice([1, 12])} if event["type"] == "settle" else {}))
        if demands and rng.random() < 0.25:
            log.append(modify(number))
    return log


class EveryPath:
    """Follows a log and its purchases, and finds routes by trying all of them."""

    def __init__(self):
        self.edges, self.held, self.paid = {}, set(), {}

    def follow(self, event):
        for edge in [*event.get("edges", []), *event.get("change", [])]:
            self.edges[edge["id"]] = self.edges.get(edge["id"], {}) | edge
            if edge.get("owned"):
                self.held.add(edge["id"])
        for edge in event.get("remove", []):
            del self.edges[edge]
            self.held.discard(edge)

    def buy(self, purchase):
        for edge in purchase.edges:
            self.held.add(edge.id)
            self.paid[edge.id] = edge.cost

    def solutions(self, request):
        """Each set of k routes that meets the request."""
        paths = self._paths(request)
        return [routes for routes in combinations(paths, request["k"]) if self._fit(request, routes, paths)]

    def serves(self, request, routes):
        paths = self._paths(request)
        return all(route in paths for route in routes) and self._fit(request, routes, paths)

    def least(self, request, price):
        return min(
            (sum(price(edge) for route in routes for edge in route) for routes in self.solutions(request)),
            default=None,
        )

    def to_pay(self, edge):
        return 0 if edge in self.held else self.edges[edge]["cost"]

    def price_alone(self, edge):
        return self.paid.get(edge, self.to_pay(edge))

    def _paths(self, request):
        avoid = request.get("avoid", {})
        usable = [
            edge
            for edge in self.edges.values()
            if edge["id"] not in avoid.get("edges", ())
            and not {edge["u"], edge["v"]} & {*avoid.get("nodes", ())}
            and not {*edge.get("risks", ())} & {*avoid.get("risks", ())}
        ]
        paths, unfinished = [], [([request["s"]], [])]
        while unfinished:
            visited, path = unfinished.pop()
            if visited[-1] == request["t"]:
                paths.append(path)
                continue
            for edge in usable:
                for here, there in (edge["u"], edge["v"]), (edge["v"], edge["u"]):
                    if here == visited[-1] and there not in visited:
                        unfinished.append(([*visited, there], [*path, edge["id"]]))
        return paths

    def _fit(self, request, routes, all_paths):
        if self._shared(routes, lambda edge: [edge["id"]]):
            return False
        if any(
            sum(self.edges[edge]["length"] for edge in route) > request.get("max_length", 10**9)
            for route in routes
        ):
            return False
        diverse, excepted = request.get("diverse", ()), request.get("except_risks", ())
        if "node" in diverse and self._shared(routes, lambda edge: [edge["u"], edge["v"]]) - {
            request["s"],
            request["t"],
        }:
            return False
        risks = self._shared(routes, lambda edge: edge["risks"]) if "risk" in diverse else set()
        if excepted == "unavoidable":
            return all(
                any(risk in self.edges[edge]["risks"] for edge in path)
                for risk in risks
                for path in all_paths
            )
        return risks <= set(excepted)

    def _shared(self, routes, parts):
        counts = Counter(
            part for route in routes for part in {part for edge in route for part in parts(self.edges[edge])}
        )
        return {part for part, number in counts.items() if number > 1}
