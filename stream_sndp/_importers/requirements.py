"""What the demands require besides k, from their columns and from the options."""

import re
from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import Any

from stream_sndp._errors import InputError
from stream_sndp._events import Money, from_micros, limits, to_micros
from stream_sndp._importers.draft import Draft, Order, quoted
from stream_sndp._importers.fields import listed
from stream_sndp._importers.numbers import Cell, read_amounts
from stream_sndp._importers.options import Options
from stream_sndp._importers.orders import NodeFinder
from stream_sndp._importers.units import KILOMETRES, unit_in_name
from stream_sndp._wording import counted

_KINDS = {"node": "node", "nodes": "node", "site": "node", "risk": "risk", "risks": "risk", "srlg": "risk"}
# Edges are diverse in any case.
_PLAIN = {"edge", "edges", "link", "links", "none", "no", "false", "-"}
_FILLERS = {"and", "diverse", "disjoint"}


def add_requirements(
    draft: Draft,
    orders: Sequence[Order],
    options: Options,
    nodes: NodeFinder,
    edge_ids: Collection[str],
) -> None:
    """A demand's own cell takes the place of an option, but what --avoid names is avoided by all."""
    given = {
        "diverse": options.diverse,
        "except-risks": options.except_risks,
        "max-length": options.max_length,
    }
    flags = {role: (f"--{role}", value) for role, value in given.items() if value is not None}
    if not (flags or options.avoid or any(order.terms for order in orders)):
        return
    if not orders:
        raise InputError("there are no demands for the requirements to apply to; --demands adds them")
    names = _Names(nodes, edge_ids, {risk for link in draft.links for risk in link.risks})
    for role in ("max-length", "max-cost"):
        _add_limits(draft, orders, role, flags.get(role), options)
    for order in orders:
        terms, needs = flags | dict(order.terms), order.requirements
        where = {
            role: f"{order.where}, {name}" if role in order.terms else name
            for role, (name, _) in terms.items()
        }
        if "diverse" in terms and (kinds := _diversity(terms["diverse"][1], where["diverse"])):
            needs["diverse"] = kinds
        if "except-risks" in terms and "risk" in needs.get("diverse", ()):
            value, place = terms["except-risks"][1], where["except-risks"]
            unavoidable = str(value).casefold() == "unavoidable"
            needs["except_risks"] = (
                "unavoidable" if unavoidable else [names.of("risks", n, place) for n in listed(value)]
            )
        elif "except-risks" in order.terms:
            raise InputError(
                f"{where['except-risks']}: risks can be excepted only where `diverse` has `risk`"
            )
        wanted = [("", name, "--avoid") for each in options.avoid for name in names.split(each)]
        wanted += [
            (role.partition("-")[2], name, where[role])
            for role, (_, value) in order.terms.items()
            if role.startswith("avoid")
            for name in names.split(value)
        ]
        for kind, name, place in wanted:
            kind, name = (kind, name) if kind else names.kind_of(name, place)
            avoided = needs.setdefault("avoid", {}).setdefault(kind, [])
            if (found := names.of(kind, name, place)) not in avoided:
                avoided.append(found)
            if kind == "nodes" and found in (order.s, order.t):
                raise InputError(
                    f"{place}: {found} cannot be avoided by a demand that ends there ({order.where})"
                )
    risk_diverse = sum("risk" in order.requirements.get("diverse", ()) for order in orders)
    if options.except_risks and not risk_diverse:
        raise InputError("--except-risks needs --diverse risk")
    if risk_diverse and not names.risks and not draft.has_risk_field and not options.risk_within:
        draft.notes.append(
            "No edge has a risk, so `risk` rules nothing out. Risks come from a column or --risk-within."
        )
    draft.notes.append(f"With requirements: {counted(sum(bool(o.requirements) for o in orders), 'demand')}.")


def _diversity(value: object, where: str) -> list[str]:
    said = set(re.findall(r"\w+|^-$", str(value).casefold())) - _FILLERS
    said = said - {"both"} | {"node", "risk"} if "both" in said else said
    if said - _KINDS.keys() - _PLAIN or not said:
        raise InputError(
            f"{where}: {quoted(value)} does not say what is diverse; write node, risk, or node,risk"
        )
    return sorted({_KINDS[word] for word in said - _PLAIN})


def _add_limits(
    draft: Draft, orders: Sequence[Order], role: str, flag: tuple[str, Any] | None, options: Options
) -> None:
    own = [order for order in orders if role in order.terms]
    if (
        role == "max-length"
        and (own or flag)
        and not draft.metric
        and any(e.length is None for e in draft.links)
    ):
        raise InputError(
            "a limit on length needs the links' lengths; --column length=NAME says where they are"
        )
    if own:
        cells = [Cell(order.terms[role][1], order.where) for order in own]
        amounts = _limits(draft, cells, own[0].terms[role][0], role, options, draft.demand_delimiter)
        for order, amount in zip(own, amounts, strict=True):
            order.requirements[role.replace("-", "_")] = amount
    if flag:
        (amount,) = _limits(draft, [Cell(flag[1], "the option")], flag[0], role, Options(), None)
        for order in orders:
            order.requirements.setdefault(role.replace("-", "_"), amount)


def _limits(
    draft: Draft, cells: list[Cell], column: str, role: str, options: Options, delimiter: str | None
) -> list[Money]:
    values, unit = read_amounts(cells, column, options.decimal, delimiter, draft.notes, role == "max-length")
    unit, factor = unit or unit_in_name(column), Decimal(1)
    if role == "max-length" and unit and draft.length_unit and unit != draft.length_unit:
        if unit not in KILOMETRES or draft.length_unit not in KILOMETRES:
            raise InputError(f"{column} is in {unit}, but the links' lengths are in {draft.length_unit}")
        factor = KILOMETRES[unit] / KILOMETRES[draft.length_unit]
        draft.notes.append(
            f"{column} is converted from {unit} to {draft.length_unit}, the unit of the lengths."
        )
    for cell, value in zip(cells, values, strict=True):
        if not 0 <= value * factor <= limits.MAX_TOTAL_COST:
            raise InputError(
                f"{cell.where}: {column} {quoted(cell.value)} is not from 0 to {limits.MAX_TOTAL_COST:,}"
            )
    return [from_micros(to_micros(value * factor)) for value in values]


class _Names:
    """The nodes, edges and risks that a requirement may name."""

    def __init__(self, nodes: NodeFinder, edges: Collection[str], risks: Collection[str]) -> None:
        self._nodes, self._edges, self.risks = nodes, edges, risks

    def of(self, kind: str, name: str, where: str) -> str:
        if kind == "nodes":
            return self._nodes.one(name, where)
        if name not in (self._edges if kind == "edges" else self.risks):
            raise InputError(f"{where}: the network has no {kind[:-1]} {quoted(name)}")
        return name

    def split(self, value: object) -> list[str]:
        """The names in a cell. One name may hold a comma, as `Changi South, Singapore` does."""
        text = str(value)
        is_one = "," in text and self._kinds(re.sub("^(?:node|edge|risk)[:=]", "", text))
        return [text] if is_one else [name for name in listed(value) if name != "-"]

    def kind_of(self, name: str, where: str) -> tuple[str, str]:
        kinds = self._kinds(name)
        if not kinds and (marked := re.fullmatch(r"(node|edge|risk)s?\s*[:=]\s*(.+)", name, re.S)):
            return f"{marked[1]}s", marked[2]
        if len(kinds) != 1:
            options = " or ".join(f"{kind[:-1]}:{name}" for kind in kinds)
            problem = (
                f"names several things; write {options}"
                if kinds
                else "is no node, edge or risk of the network"
            )
            raise InputError(f"{where}: {quoted(name)} {problem}")
        return kinds[0], name

    def _kinds(self, name: str) -> list[str]:
        has = {"nodes": self._nodes.matches(name), "edges": name in self._edges, "risks": name in self.risks}
        return [kind for kind, found in has.items() if found]
