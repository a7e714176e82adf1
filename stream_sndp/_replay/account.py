"""One network's purchases and demands as the verifier follows them, and the checks on serving a demand."""

from dataclasses import dataclass
from functools import cached_property

from stream_sndp._events import CostShare, Money, Purchase, Rejection, to_micros
from stream_sndp._replay.errors import require, require_amount
from stream_sndp._replay.ground import Ground, Link, Price
from stream_sndp._replay.needs import Need, Routes


@dataclass(slots=True, eq=False)
class Standing:
    """A demand that has not been cancelled. While it is degraded, it has no routes."""

    id: str
    need: Need
    first_seq: int
    routes: Routes


def price_to_add(link: Link) -> int:
    return 0 if link.is_held else link.cost


class Account:
    def __init__(self, ground: Ground, revision: int) -> None:
        self.ground, self.revision = ground, revision
        self.seq = self.total_micros = 0
        self.accepted: set[str] = set()
        self.standing: dict[str, Standing] = {}
        self.degraded: set[Standing] = set()

    @cached_property
    def users(self) -> dict[str, set[Standing]]:
        """The demands whose routes use each edge. Only a network that changes pays for this index."""
        users: dict[str, set[Standing]] = {}
        for demand in self.standing.values():
            for edge in _edges(demand.routes):
                users.setdefault(edge, set()).add(demand)
        return users

    def accept(self, demand_id: str, need: Need, routes: Routes) -> None:
        self.accepted.add(demand_id)
        self.standing[demand_id] = Standing(demand_id, need, self.seq, [])
        self.set_routes(self.standing[demand_id], routes)

    def set_routes(self, demand: Standing, routes: Routes) -> None:
        if "users" in vars(self):
            for edge in _edges(demand.routes):
                self.users[edge].remove(demand)
            for edge in _edges(routes):
                self.users.setdefault(edge, set()).add(demand)
        demand.routes = routes
        if routes:
            self.degraded.discard(demand)
        else:
            self.degraded.add(demand)

    def cancel(self, demand_id: str) -> set[str]:
        """Returns the bought edges that this leaves idle."""
        users, demand = self.users, self.standing.pop(demand_id)
        links = list(map(self.ground.link, _edges(demand.routes)))
        self.set_routes(demand, [])
        self.degraded.remove(demand)
        return {link.id for link in links if link.paid is not None and not users[link.id]}

    def check_served(
        self, demand_id: str, need: Need, purchase: Purchase, share: CostShare, cause: str | None
    ) -> None:
        self.seq += 1
        for answer in purchase, share:
            require((answer.demand, answer.seq) == (demand_id, self.seq), f"expected seq {self.seq}")
            require(answer.cause == cause, f"the cause is {answer.cause}, and should be {cause}")
        require((share.s, share.t, share.k) == need[:3], "the share names another pair")
        if self.revision > 1 and purchase.edges and not share.unproven:
            self.check_least("`least_cost`", share.least_cost, need, price_to_add)
        spent = self._buy(purchase, need.k)
        self.total_micros += spent
        require_amount("the cost", purchase.cost, spent)
        require_amount("the share", share.amount, spent)
        require_amount("the total", purchase.total, self.total_micros)
        fault = need.fault(self.ground, share.routes)
        require(not fault, fault or "")
        if self.revision > 1:
            require(to_micros(share.least_cost or 0) <= spent, "`least_cost` is above the amount")
            self._check_survey(need, share)

    def check_unserved(self, need: Need, rejection: Rejection, max_cost: int | None) -> None:
        if rejection.code == "infeasible":
            self.check_ends(need)
            need.check_impossible(self.ground, rejection)
        elif rejection.code == "undecided":
            require(not need.is_plain, "a plain demand is undecided")
        elif rejection.code == "over_budget":
            least = to_micros(rejection.least_cost or 0)
            require(max_cost is not None and least > max_cost, "`least_cost` is not above `max_cost`")
            self.check_least("`least_cost`", rejection.least_cost, need, price_to_add)

    def check_ends(self, need: Need) -> None:
        require({need.s, need.t} <= self.ground.nodes, "the network lacks s or t")

    def check_least(self, what: str, amount: Money | None, need: Need, price: Price) -> None:
        """The cheapest edge-disjoint paths are exact for a plain demand, and a floor for any other."""
        require(amount is not None, f"{what} is missing")
        if self.ground.has_exact_costs:
            count, least = self.ground.cheapest_paths(need.s, need.t, need.k, price)
            require(count == need.k, "there are fewer than k paths")
            if need.is_plain:
                require_amount(what, amount, least)
            require(to_micros(amount or 0) >= least, f"{what} is less than any k paths cost")

    def _buy(self, purchase: Purchase, k: int) -> int:
        spent = 0
        for edge in purchase.edges:
            link = self.ground.link(edge.id)
            require(not link.is_held, f"edge {edge.id} is bought though it is held")
            require((edge.u, edge.v) == (link.u, link.v), f"edge {edge.id} has other ends")
            require(1 <= edge.round <= k, f"the round of edge {edge.id} is not in 1..k")
            require_amount(f"the cost of edge {edge.id}", edge.cost, link.cost, link.slack)
            link.is_held, link.paid = True, to_micros(edge.cost)
            spent += link.paid
        return spent

    def _check_survey(self, need: Need, share: CostShare) -> None:
        paths = [list(map(self.ground.link, route)) for route in share.routes]
        measured = [] if paths[0][0].length is None else paths
        require(len(share.lengths or ()) == len(measured), f"there should be {len(measured)} `lengths`")
        for length, path in zip(share.lengths or (), measured, strict=True):
            micros, slack = sum(link.length or 0 for link in path), sum(link.slack for link in path)
            require_amount("the length of a route", length, micros, slack)
        for field, shared in zip(("shared_nodes", "shared_risks"), need.in_common(paths), strict=True):
            listed = getattr(share, field) or ()
            require(sorted(listed) == sorted(shared), f"`{field}` should be {sorted(shared)}")


def _edges(routes: Routes) -> list[str]:
    return [edge for route in routes for edge in route]
