"""What a demand needs, and whether routes give it or a cut rules it out."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple, Self

from stream_sndp._events import Avoid, Money, Rejection, Request, limits, to_micros
from stream_sndp._replay.errors import require
from stream_sndp._replay.ground import Ground, Link
from stream_sndp._wording import some

Routes = list[list[str]]


class Parts(NamedTuple):
    """Things that can fail, or be avoided."""

    edges: frozenset[str] = frozenset()
    nodes: frozenset[str] = frozenset()
    risks: frozenset[str] = frozenset()

    def hit(self, link: Link) -> bool:
        return (
            link.id in self.edges
            or link.u in self.nodes
            or link.v in self.nodes
            or not self.risks.isdisjoint(link.risks)
        )


class Terms(NamedTuple):
    """An arrival's requirements. Equal ones compare equal, however they were written."""

    node_diverse: bool = False
    risk_diverse: bool = False
    except_unavoidable: bool = False
    except_risks: frozenset[str] = frozenset()
    max_length: int | None = None
    avoided: Parts = Parts()


_PLAIN = Terms()


def bound_in_micros(amount: Money | None) -> int | None:
    """No sum of costs or lengths passes these limits, so a higher bound says the same."""
    most = max(limits.MAX_TOTAL_COST, limits.MAX_TOTAL_LENGTH)
    return None if amount is None else to_micros(min(amount, most))


class Need(NamedTuple):
    s: str
    t: str
    k: int
    terms: Terms

    @classmethod
    def of(cls, request: Request) -> Self:
        if not request.diverse and request.max_length is None and request.avoid is None:
            return cls(request.s, request.t, request.k, _PLAIN)
        diverse, excepted, avoid = request.diverse or (), request.except_risks, request.avoid or Avoid()
        terms = Terms(
            node_diverse="node" in diverse,
            risk_diverse="risk" in diverse,
            except_unavoidable=excepted == "unavoidable",
            except_risks=frozenset(excepted if isinstance(excepted, list) else ()),
            max_length=bound_in_micros(request.max_length),
            avoided=Parts(frozenset(avoid.edges), frozenset(avoid.nodes), frozenset(avoid.risks)),
        )
        return cls(request.s, request.t, request.k, terms)

    @property
    def is_plain(self) -> bool:
        return self.terms == _PLAIN

    def fault(self, ground: Ground, routes: Routes) -> str | None:
        """Why these routes do not serve it on the edges that are held now, if they do not."""
        used = [edge for route in routes for edge in route]
        if len(routes) != self.k:
            return f"there are {len(routes)} routes for k = {self.k}"
        if len(used) != len(set(used)):
            return "the routes share an edge"
        if not all(link and link.is_held for link in map(ground.find, used)):
            return "a route uses an edge that is not held"
        paths = [list(map(ground.link, route)) for route in routes]
        if not all(map(self._is_simple_path, paths)):
            return "a route is no simple path from s to t"
        return None if self.is_plain else self._broken_requirement(ground, paths)

    def in_common(self, paths: list[list[Link]]) -> tuple[set[str], set[str]]:
        """The transit nodes and the risks that two or more of the paths have."""
        nodes = _repeated({end for link in path for end in (link.u, link.v)} for path in paths)
        risks = _repeated({risk for link in path for risk in link.risks} for path in paths)
        return nodes - {self.s, self.t}, risks

    def check_impossible(self, ground: Ground, rejection: Rejection) -> None:
        """Where a search was exhaustive there is no short proof, and nothing to check."""
        terms = self.terms
        cut = Parts(
            *(frozenset(each or ()) for each in (rejection.cut, rejection.cut_nodes, rejection.cut_risks))
        )
        if self.is_plain:
            require(len(cut.edges) == rejection.max_k, "the cut does not have max_k edges")
        elif not any(cut) and (terms.risk_diverse or terms.max_length is not None):
            return
        require(sum(map(len, cut)) < self.k, "the cut has k parts or more")
        require(cut.nodes.isdisjoint((self.s, self.t)), "the cut holds s or t")
        require(terms.node_diverse or not cut.nodes, "the routes may share the cut's nodes")
        require(
            not any(self._may_share(ground, risk) for risk in cut.risks),
            "the routes may share the cut's risk",
        )
        require(self._is_separated(ground, cut), "the cut does not separate s from t")
        if self.is_plain:
            paths = ground.path_count(self.s, self.t, len(cut.edges), lambda link: False)
            require(paths == len(cut.edges), "there are fewer than max_k paths")

    def _is_simple_path(self, path: list[Link]) -> bool:
        nodes = [self.s]
        for link in path:
            if nodes[-1] not in (link.u, link.v):
                return False
            nodes.append(link.other_end(nodes[-1]))
        return nodes[-1] == self.t and len(nodes) == len(set(nodes))

    def _broken_requirement(self, ground: Ground, paths: list[list[Link]]) -> str | None:
        terms, (nodes, risks) = self.terms, self.in_common(paths)
        if any(terms.avoided.hit(link) for path in paths for link in path):
            return "a route uses what it must avoid"
        if terms.max_length is not None and any(
            sum((link.length or 0) - link.slack for link in path) > terms.max_length for path in paths
        ):
            return "a route is longer than `max_length`"
        if terms.node_diverse and nodes:
            return f"the routes share the node {some(sorted(nodes))}"
        forbidden = sorted(risk for risk in risks if not self._may_share(ground, risk))
        return f"the routes share the risk {some(forbidden)}" if forbidden else None

    def _may_share(self, ground: Ground, risk: str) -> bool:
        if not self.terms.risk_diverse or risk in self.terms.except_risks:
            return True
        return self.terms.except_unavoidable and self._is_separated(ground, Parts(risks=frozenset([risk])))

    def _is_separated(self, ground: Ground, failed: Parts) -> bool:
        avoided = self.terms.avoided
        return not ground.path_count(self.s, self.t, 1, lambda link: failed.hit(link) or avoided.hit(link))


def _repeated(sets: Iterable[set[str]]) -> set[str]:
    return {name for name, count in Counter(name for each in sets for name in each).items() if count > 1}
