"""The STP family: SteinLib, PACE, Steiner forests with terminal pairs, and stochastic Steiner trees."""

import math
from collections import Counter, defaultdict
from typing import NamedTuple

from stream_sndp._errors import InputError
from stream_sndp._events import limits
from stream_sndp._importers.draft import Draft, Link, Order, Site, finite, quoted, whole
from stream_sndp._wording import counted, some

# The keywords of each section that is read, with the number of values they take (None: one per scenario).
_KEYWORDS: dict[str, dict[str, int | None]] = {
    "graph": {"nodes": 1, "edges": 1, "arcs": 1, "e": 3, "a": 3, "scenarios": 1, "root": 1},
    "terminals": {"terminals": 1, "t": 1, "tp": 2, "root": 1},
    "coordinates": {"dd": 3, "d": 2, "ddd": 4},
    "stochasticprobabilities": {"sp": None},
    "stochasticweights": {"se": None},
    "stochasticterminals": {"st": None},
}


class _Line(NamedTuple):
    where: str
    values: list[str]


_Lines = dict[str, list[_Line]]


def read_stp(text: str) -> Draft:
    draft = Draft("STP", cost_field="weight", default_k=1)
    lines = _keyword_lines(text, draft)
    size = _declared(lines, "nodes") or 0
    if size > limits.MAX_NODES:
        raise InputError(f"the graph has {size:,} nodes; the limit is {limits.MAX_NODES:,}")
    draft.sites = {str(node): Site(str(node)) for node in range(1, size + 1)}
    for where, (node, x, y) in lines["dd"]:
        draft.sites[_node(draft, node, where)].point = finite(x, where), finite(y, where)
    _read_links(draft, lines)
    roots = [_node(draft, values[0], where) for where, values in lines["root"]]
    if lines["st"]:
        _read_scenarios(draft, lines, roots)
    elif lines["tp"]:
        # Prize-collecting files also have TP lines: a node and its prize, so one line per terminal.
        if _declared(lines, "terminals") == len(lines["tp"]) + len(lines["t"]):
            raise InputError(
                f"{lines['tp'][0].where}: terminals with prizes are optional, but arrivals are not"
            )
        _check_count(lines, "terminals", 2 * len(lines["tp"]))
        pairs = ((where, _node(draft, s, where), _node(draft, t, where)) for where, (s, t) in lines["tp"])
        draft.orders = [Order(s, t, where) for where, s, t in pairs if s != t]
    elif lines["t"]:
        _check_count(lines, "terminals", len(lines["t"]))
        terminals = {_node(draft, values[0], where): where for where, values in lines["t"]}
        root = draft.root = [*roots, *terminals][0]
        draft.orders = [Order(root, node, where) for node, where in terminals.items() if node != root]
        draft.notes.append(f"{counted(len(terminals), 'terminal')}, each to be connected to node {root}.")
    return draft


def _keyword_lines(text: str, draft: Draft) -> _Lines:
    lines: _Lines = defaultdict(list)
    section = None
    unused = []
    for number, line in enumerate(text.split("\n"), 1):
        keyword, *values = line.partition("#")[0].split() or [""]
        keyword, where = keyword.lower(), f"line {number}"
        if keyword == "section" and section is None:
            section = "".join(values).lower()
            if section not in (*_KEYWORDS, "comment", "comments"):
                unused.append(" ".join(values))
        elif keyword == "end":
            section = None
        elif section is None and keyword not in ("", "33d32945", "eof"):
            raise InputError(f"{where}: expected SECTION or EOF, not {quoted(line.strip())}")
        elif keyword == "section":
            raise InputError(f"{where}: the section before this one has no END")
        elif keyword and section in _KEYWORDS:
            if keyword not in _KEYWORDS[section] or _KEYWORDS[section][keyword] not in (None, len(values)):
                raise InputError(f"{where}: {quoted(line.strip())} is not a line of the {section} section")
            lines[keyword].append(_Line(where, values))
    if section is not None:
        raise InputError(f"the file ends inside its {section} section: it is incomplete")
    if unused:
        draft.notes.append(f"Not used: the section {some(unused)}.")
    return lines


def _read_links(draft: Draft, lines: _Lines) -> None:
    _check_count(lines, "edges", len(lines["e"]))
    _check_count(lines, "arcs", len(lines["a"]))
    arcs = Counter(tuple(values) for _, values in lines["a"])
    for where, (u, v, weight) in lines["a"]:
        if arcs[u, v, weight] != arcs[v, u, weight]:
            raise InputError(f"{where}: the arc has no opposite of equal weight, but edges are undirected")
    draft.mirrors = "always" if arcs else "never"
    draft.links = [
        Link(_node(draft, u, where), _node(draft, v, where), where, {"weight": weight})
        for where, (u, v, weight) in lines["e"] + lines["a"]
    ]


def _read_scenarios(draft: Draft, lines: _Lines, roots: list[str]) -> None:
    if not roots or not lines["sp"]:
        raise InputError("a stochastic instance needs a Root and an SP line")
    weights = [finite(value, where) for where, values in lines["sp"] for value in values]
    _check_count(lines, "scenarios", len(weights))
    if min(weights, default=0) < 0 or not math.isclose(total := sum(weights), 1, abs_tol=0.01):
        raise InputError(f"{lines['sp'][0].where}: the probabilities must not be negative, and must sum to 1")

    def expected(values: list[str], where: str) -> float:
        if len(values) != len(weights):
            raise InputError(f"{where}: {len(values)} values for {len(weights)} scenarios")
        return (
            sum(finite(value, where) * weight for value, weight in zip(values, weights, strict=True)) / total
        )

    root = draft.root = roots[0]
    for where, values in lines["st"]:
        if not set(values[1:]) <= {"0", "1"}:
            raise InputError(f"{where}: a node is a terminal of a scenario (1) or not (0)")
        chance = round(expected(values[1:], where), 6)
        if (node := _node(draft, values[0], where)) != root and chance:
            draft.chances[root, node] = chance
    draft.notes.append(
        f"{counted(len(weights), 'scenario')} became a forecast: each node's chance of needing a path to "
        f"node {root}. Lost: which terminals come together, since a forecast's pairs are independent."
    )
    today = sum(finite(link.fields["weight"], link.where) for link in draft.links)
    if lines["se"] and today:
        if len(lines["se"]) != len(draft.links):
            raise InputError(f"there are {len(lines['se'])} SE lines for {len(draft.links)} edges")
        inflation = sum(expected(values, where) for where, values in lines["se"]) / today
        draft.notes.append(
            "Also lost: second-stage costs by edge and scenario. "
            f"On average they are `plan stochastic --inflation {inflation:.3f}`."
        )


def _node(draft: Draft, value: str, where: str) -> str:
    if (node := str(whole(value, where))) not in draft.sites:
        raise InputError(f"{where}: node {node} is not between 1 and Nodes {len(draft.sites)}")
    return node


def _declared(lines: _Lines, keyword: str) -> int | None:
    return next((whole(values[0], where) for where, values in lines[keyword]), None)


def _check_count(lines: _Lines, keyword: str, found: int) -> None:
    if (declared := _declared(lines, keyword)) not in (None, found):
        raise InputError(
            f"{lines[keyword][0].where}: {declared} {keyword} are declared, but {found} are listed"
        )
