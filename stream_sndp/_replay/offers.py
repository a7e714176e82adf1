"""What a network offers one demand at one moment, and the checks of answers that rest on that."""

from collections import Counter
from collections.abc import Mapping

from stream_sndp._events import Money, Rejection, to_micros
from stream_sndp._replay.covers import cheapest_cover
from stream_sndp._replay.errors import require, require_amount
from stream_sndp._replay.ground import NO_PARTS, Ground, Link, Parts
from stream_sndp._replay.needs import Need, Routes, edges_of
from stream_sndp._replay.paths import Price, cheapest_paths, path_count
from stream_sndp._wording import some


class Offer:
    """`tied` is what the demand's ties bar, and `load` the bandwidth of all the other demands."""

    def __init__(
        self, ground: Ground, need: Need, tied: Parts = NO_PARTS, load: Mapping[str, int] | None = None
    ) -> None:
        self.ground, self.need, self._tied = ground, need, tied
        self._load = Counter[str]() if load is None else load
        self._barred = tied.joined(need.terms.avoided) if any(tied) else need.terms.avoided
        self._bars_any, self.has_exact_covers = any(self._barred), True

    def price_now(self, link: Link) -> int | None:
        modules = self._modules(link, self._load[link.id] - link.added_capacity) if link.has_limit else 0
        return modules if modules is None or link.is_held else modules + link.cost

    def price_alone(self, link: Link) -> int | None:
        """If nothing were held or loaded."""
        modules = self._modules(link, 0) if link.has_limit else 0
        return None if modules is None else modules + link.cost

    def is_barred(self, link: Link) -> bool:
        return self._barred.hit(link) or self.price_now(link) is None

    def least(self, price: Price) -> tuple[int | None, bool]:
        """A floor on the price of its routes, or None if there can be none; and whether it is exact."""
        need, barred = self.need, self._barred
        left: Price = (lambda link: None if barred.hit(link) else price(link)) if self._bars_any else price
        count, least = cheapest_paths(self.ground, need.question, need.k, left)
        return (least, need.is_flow and self.has_exact_covers) if count == need.k else (None, True)

    def check_least(self, what: str, amount: Money | None, price: Price, is_floor: bool = False) -> None:
        require(amount is not None, f"{what} is missing")
        if self.ground.has_exact_costs:
            least, is_exact = self.least(price)
            require(least is not None, "there are fewer than k paths")
            if is_exact and not is_floor:
                require_amount(what, amount, least or 0)
            require(to_micros(amount or 0) >= (least or 0), f"{what} is less than any k paths cost")

    def fault(self, routes: Routes) -> str | None:
        """Why these routes do not serve it, if they do not. Room is not looked at."""
        if fault := self.need.fault(self.ground, routes):
            return fault
        if any(self._tied) and any(self._tied.hit(self.ground.link(edge)) for edge in edges_of(routes)):
            return "a route is not diverse from a demand that it is tied to"
        return None

    def surely_has_routes(self) -> bool:
        need = self.need
        return need.is_flow and path_count(self.ground, need.question, need.k, self.is_barred) == need.k

    def price_keeping(self, routes: Routes) -> int | None:
        """The least that it costs to serve it with these routes among its own, where a flow can tell."""
        need, ground = self.need, self.ground
        if not (routes and len(routes) <= need.k and need.is_flow and ground.has_exact_costs):
            return None
        links = list(map(ground.link, edges_of(routes)))
        if need._replace(k=len(routes)).fault(ground, routes) or any(map(self.is_barred, links)):
            return None
        nodes = {end for link in links for end in (link.u, link.v) if need.is_private(end)}
        taken = self._tied.joined(Parts(frozenset(edges_of(routes)), frozenset(nodes)))
        rest = Offer(ground, need._replace(k=need.k - len(routes)), taken, self._load)
        least, is_exact = rest.least(rest.price_now)
        kept = sum(self.price_now(link) or 0 for link in links)
        return kept + least if least is not None and is_exact and self.has_exact_covers else None

    def check_impossible(self, rejection: Rejection) -> None:
        """Where a search was exhaustive there is no short proof, and little to check."""
        need, ground, full = self.need, self.ground, frozenset(rejection.full or ())
        cut = Parts(
            *(frozenset(each or ()) for each in (rejection.cut, rejection.cut_nodes, rejection.cut_risks))
        )
        roomy = sorted(edge for edge in full if self.price_now(ground.link(edge)) is not None)
        require(not roomy, f"`full` has {some(roomy)}, where there is room")
        is_plain = need.is_plain and not any(self._tied)
        if is_plain:
            require(len(cut.edges) == rejection.max_k, "the cut does not have max_k edges")
        elif not any(cut) and (need.lacks_ends or not need.is_flow):
            return
        require(sum(map(len, cut)) < need.k, "the cut has k parts or more")
        require(need.s not in cut.nodes and need.t not in cut.nodes, "the cut holds s or t")
        require(all(map(need.is_private, cut.nodes)), "the routes may share the cut's nodes")
        require(
            not any(need.may_share(ground, risk) for risk in cut.risks), "the routes may share the cut's risk"
        )
        passes = path_count(ground, need.question, 1, lambda link: cut.hit(link) or self.is_barred(link))
        require(not passes, "the cut does not separate s from t")
        # Without `full`, the cut may be one among all candidates, which proves more.
        is_left = not (full and any(self.is_barred(ground.link(edge)) for edge in cut.edges))
        require(is_left, "the cut has an edge that is not left to the demand")
        if need.bandwidth and not cut.risks:
            shown = self._barred.joined(cut).joined(Parts(full))
            require(not path_count(ground, need.question, 1, shown.hit), "`full` lacks an edge of the cut")
        if is_plain:
            paths = path_count(ground, need.question, len(cut.edges), self.is_barred)
            require(paths == len(cut.edges), "there are fewer than max_k paths")

    def _modules(self, link: Link, taken: int) -> int | None:
        cover = cheapest_cover(link.menu, max(0, taken + (self.need.bandwidth or 0) - link.capacity))
        self.has_exact_covers &= cover is None or cover.is_exact
        return None if cover is None else cover.cost
