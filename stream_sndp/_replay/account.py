"""One network's purchases and demands as the verifier follows them."""

from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from stream_sndp._replay.ground import NO_PARTS, Ground, Parts
from stream_sndp._replay.needs import Need, Routes, edges_of
from stream_sndp._replay.offers import Offer


@dataclass(slots=True, eq=False)
class Standing:
    """A demand that has not been cancelled."""

    id: str
    need: Need
    first_seq: int
    routes: Routes


class Account:
    def __init__(self, ground: Ground, policy: str, revision: int) -> None:
        self.ground, self.policy, self.revision = ground, policy, revision
        self.seq = self.total_micros = 0
        self.accepted: set[str] = set()
        self.standing: dict[str, Standing] = {}
        self.degraded: set[Standing] = set()
        self.load: Counter[str] = Counter()
        self.askers: dict[str, set[Standing]] = {}  # by the id that their `diverse_from` has
        self.has_had_bandwidth = False
        # The last update's work may have run out, and then the next goes on where it stopped.
        self.may_resume = False

    @cached_property
    def users(self) -> dict[str, set[Standing]]:
        """The demands whose routes use each edge. Only a network that changes pays for this index."""
        users: dict[str, set[Standing]] = {}
        for demand in self.standing.values():
            for edge in edges_of(demand.routes):
                users.setdefault(edge, set()).add(demand)
        return users

    def users_of(self, edges: Iterable[str]) -> set[Standing]:
        return {demand for edge in edges for demand in self.users.get(edge, ())}

    def serve(self, demand_id: str, need: Need, routes: Routes) -> None:
        if demand_id not in self.accepted:
            self.accepted.add(demand_id)
            self.standing[demand_id] = Standing(demand_id, need, self.seq, [])
        demand = self.standing[demand_id]
        self._withdraw(demand)
        demand.need = need
        for other in need.terms.ties:
            self.askers.setdefault(other, set()).add(demand)
        self.set_routes(demand, routes)
        self.has_had_bandwidth |= bool(need.bandwidth)

    def set_routes(self, demand: Standing, routes: Routes) -> None:
        if "users" in vars(self):
            for edge in edges_of(demand.routes):
                self.users[edge].remove(demand)
            for edge in edges_of(routes):
                self.users.setdefault(edge, set()).add(demand)
        self._reserve(demand, -1)
        demand.routes = routes
        self._reserve(demand, 1)

    def cancel(self, demand_id: str) -> set[str]:
        """Returns the bought edges that this leaves idle."""
        users, demand = self.users, self.standing.pop(demand_id)
        links = list(map(self.ground.link, edges_of(demand.routes)))
        self._withdraw(demand)
        return {link.id for link in links if link.paid is not None and not users[link.id]}

    @contextmanager
    def offer(self, demand_id: str, need: Need) -> Iterator[Offer]:
        """Within the block, a standing demand's own bandwidth counts as free room."""
        demand = self.standing.get(demand_id)
        if demand:
            self._reserve(demand, -1)
        yield Offer(self.ground, need, self.tied(demand_id, need), self.load)
        if demand:
            self._reserve(demand, 1)

    def tied(self, demand_id: str, need: Need, both_ways: bool = True) -> Parts:
        """What the ties that it asked for bar it from, and with `both_ways` those asked of it."""
        tied = NO_PARTS
        for other in filter(None, map(self.standing.get, need.terms.ties)):
            tied = tied.joined(self._parts_to_shun(need, other, need))
        for other in self.askers.get(demand_id, ()) if both_ways else ():
            tied = tied.joined(self._parts_to_shun(need, other, other.need))
        return tied

    def working(self, routes: Routes) -> int:
        down, link = self.ground.down, self.ground.link
        if not any(down):
            return len(routes)
        return sum(not any(down.hit(link(edge)) for edge in route) for route in routes)

    def _parts_to_shun(self, need: Need, other: Standing, asker: Need) -> Parts:
        links = list(map(self.ground.link, edges_of(other.routes)))
        nodes = {end for link in links for end in (link.u, link.v) if asker.terms.node_diverse}
        risks = {risk for link in links for risk in link.risks}
        return Parts(
            frozenset(link.id for link in links),
            frozenset(nodes - (need.sites & other.need.sites)),
            frozenset(risk for risk in risks if not asker.may_share(self.ground, risk)),
        )

    def _withdraw(self, demand: Standing) -> None:
        self.set_routes(demand, [])
        self.degraded.discard(demand)
        for other in demand.need.terms.ties:
            self.askers.get(other, set()).discard(demand)

    def _reserve(self, demand: Standing, sign: int) -> None:
        if bandwidth := demand.need.bandwidth:
            for edge in edges_of(demand.routes):
                self.load[edge] += sign * bandwidth
