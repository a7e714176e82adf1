"""What a demand needs, and whether routes give it."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

from msgspec import UNSET

from stream_sndp._events import Modify, Money, Request, limits, to_micros
from stream_sndp._replay.ground import NO_PARTS, Ground, Link, Parts
from stream_sndp._replay.paths import Question, path_count
from stream_sndp._wording import some

Routes = list[list[str]]


def edges_of(routes: Routes) -> list[str]:
    return [edge for route in routes for edge in route]


class Terms(NamedTuple):
    """An arrival's requirements. Equal ones compare equal, however they were written."""

    node_diverse: bool = False
    risk_diverse: bool = False
    except_unavoidable: bool = False
    except_risks: frozenset[str] = frozenset()
    max_length: int | None = None
    avoided: Parts = NO_PARTS
    end_diverse: bool = False
    ties: frozenset[str] = frozenset()


_PLAIN = Terms()


def bound_in_micros(amount: Money | None) -> int | None:
    """No sum of costs or lengths passes these limits, so a higher bound says the same."""
    most = max(limits.MAX_TOTAL_COST, limits.MAX_TOTAL_LENGTH)
    return None if amount is None else to_micros(min(amount, most))


class Need(NamedTuple):
    s: str
    t: str | frozenset[str]
    k: int
    terms: Terms = _PLAIN
    bandwidth: int | None = None

    @classmethod
    def of(cls, request: Request) -> Self:
        return cls("", "", 0).changed_by(request)

    def changed_by(self, event: Request | Modify) -> Self:
        own: dict[str, Any] = {
            field: value for field in ("s", "t", "k") if (value := getattr(event, field)) is not UNSET
        }
        if isinstance(event.t, list):
            own["t"] = frozenset(event.t)
        if event.bandwidth is not UNSET:
            own["bandwidth"] = bound_in_micros(event.bandwidth)
        given = event.diverse, event.max_length, event.avoid, event.diverse_from
        if isinstance(event, Modify) or given != (None,) * 4:
            own["terms"] = self.terms._replace(**_given_terms(event))
        return self._replace(**own)

    @property
    def ends(self) -> frozenset[str]:
        return frozenset([self.t]) if isinstance(self.t, str) else self.t

    @property
    def sites(self) -> frozenset[str]:
        return self.ends | {self.s}

    @property
    def is_plain(self) -> bool:
        """It may have a bandwidth."""
        return self.terms == _PLAIN and isinstance(self.t, str)

    @property
    def is_flow(self) -> bool:
        """Whether the cheapest disjoint paths are sure to serve it."""
        return self.terms.max_length is None and not (self.terms.risk_diverse and self.k > 1)

    @property
    def lacks_ends(self) -> bool:
        return self.terms.end_diverse and isinstance(self.t, str) and self.k > 1

    @property
    def question(self) -> Question:
        terms = self.terms
        return Question(
            self.s, self.ends, "node" if terms.node_diverse else "end" if terms.end_diverse else None
        )

    def is_private(self, node: str) -> bool:
        """Whether only one of its routes may have this node."""
        if node in (self.s, self.t):
            return False
        return self.terms.node_diverse or (self.terms.end_diverse and node in self.ends)

    def fault(self, ground: Ground, routes: Routes) -> str | None:
        """Why these routes do not serve it on the edges that are held now, if they do not."""
        used = edges_of(routes)
        if self.lacks_ends:
            return "two routes stop at the only end"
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
        """The nodes and the risks that two or more of the paths have, apart from s and an only end."""
        nodes = _repeated({end for link in path for end in (link.u, link.v)} for path in paths)
        risks = _repeated({risk for link in path for risk in link.risks} for path in paths)
        return {node for node in nodes if node not in (self.s, self.t)}, risks

    def nodes_on(self, path: list[Link]) -> list[str]:
        """From s on, as far as the edges join up."""
        nodes = [self.s]
        for link in path:
            if nodes[-1] not in (link.u, link.v):
                break
            nodes.append(link.other_end(nodes[-1]))
        return nodes

    def may_share(self, ground: Ground, risk: str) -> bool:
        terms = self.terms
        if not terms.risk_diverse or risk in terms.except_risks:
            return True
        failed = terms.avoided.joined(Parts(risks=frozenset([risk])))
        return terms.except_unavoidable and not path_count(ground, self.question, 1, failed.hit)

    def _is_simple_path(self, path: list[Link]) -> bool:
        *before, last = nodes = self.nodes_on(path)
        return len(set(nodes)) == len(path) + 1 and last in self.ends and self.ends.isdisjoint(before)

    def _broken_requirement(self, ground: Ground, paths: list[list[Link]]) -> str | None:
        terms, (nodes, risks) = self.terms, self.in_common(paths)
        if any(terms.avoided.hit(link) for path in paths for link in path):
            return "a route uses what it must avoid"
        if terms.max_length is not None and any(
            sum((link.length or 0) - link.slack for link in path) > terms.max_length for path in paths
        ):
            return "a route is longer than `max_length`"
        if private := sorted(filter(self.is_private, nodes)):
            return f"the routes share the node {some(private)}"
        forbidden = sorted(risk for risk in risks if not self.may_share(ground, risk))
        return f"the routes share the risk {some(forbidden)}" if forbidden else None


def _given_terms(event: Request | Modify) -> dict[str, Any]:
    terms: dict[str, Any] = {}
    if event.diverse is not UNSET:
        terms |= {f"{kind}_diverse": kind in (event.diverse or ()) for kind in ("node", "risk", "end")}
    if (excepted := event.except_risks) is not UNSET:
        terms["except_unavoidable"] = excepted == "unavoidable"
        terms["except_risks"] = frozenset(excepted if isinstance(excepted, list) else ())
    if event.max_length is not UNSET:
        terms["max_length"] = bound_in_micros(event.max_length)
    if event.avoid is not UNSET:
        terms["avoided"] = Parts.of(event.avoid)
    if event.diverse_from is not UNSET:
        terms["ties"] = frozenset(event.diverse_from or ())
    return terms


def _repeated(sets: Iterable[set[str]]) -> set[str]:
    return {name for name, count in Counter(name for each in sets for name in each).items() if count > 1}
