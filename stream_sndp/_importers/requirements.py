"""What the demands require besides k, from their columns and from the options."""

import re
from collections.abc import Collection, Sequence
from decimal import Decimal
from typing import Any

from stream_sndp._calls.avoid import parse_avoided
from stream_sndp._errors import InputError
from stream_sndp._importers.capacities import as_costs, bandwidth_columns, chosen_column, in_network_unit
from stream_sndp._importers.columns import Amounts, Columns
from stream_sndp._importers.draft import Draft, Order, quoted
from stream_sndp._importers.fields import NOTHING, TIME_WORDS, listed, words
from stream_sndp._importers.numbers import Cell, event_amount
from stream_sndp._importers.options import Options
from stream_sndp._importers.orders import NodeFinder
from stream_sndp._importers.units import Kind, unit_within
from stream_sndp._wording import counted, some

_USUAL_NAMES = {
    "diverse": ["diverse", "diversity", "disjointness", "disjoint"],
    "except-risks": ["exceptrisks", "exceptrisk"],
    "avoid": ["avoid"],
    "avoid-nodes": ["avoidnodes", "avoidnode", "avoidsites", "avoidsite"],
    "avoid-edges": ["avoidedges", "avoidedge", "avoidlinks", "avoidlink"],
    "avoid-risks": ["avoidrisks", "avoidrisk", "avoidsrlgs", "avoidsrlg"],
}
_LIMIT_WORDS = {"max", "maximum", "maximal", "limit"}
_LENGTH_WORDS = {"length", "distance", "route", "path", *TIME_WORDS}
_KINDS = {
    **dict.fromkeys(("node", "nodes", "site"), "node"),
    **dict.fromkeys(("risk", "risks", "srlg"), "risk"),
    **dict.fromkeys(("end", "ends"), "end"),
}
# Edges are diverse in any case.
_PLAIN = {"edge", "edges", "link", "links", "none", "no", "false", "-"}
_FILLERS = {"and", "diverse", "disjoint"}
_NO_LIMIT = NOTHING | {"unlimited", "no limit"}


def add_requirements(
    draft: Draft, orders: Sequence[Order], columns: Columns, nodes: NodeFinder, edge_ids: Collection[str]
) -> None:
    """A demand's own cell takes the place of an option, but what --avoid names is avoided by all."""
    options = columns.options
    given = {"diverse": options.diverse, "except-risks": options.except_risks}
    flags = {role: (f"--{role}", value) for role, value in given.items() if value is not None}
    if not orders:
        if (flags or options.avoid or options.max_length is not None) and not options.mapping:
            raise InputError("there are no demands for the requirements to apply to; --demands adds them")
        return
    names = _Names(nodes, edge_ids, {risk for link in draft.links for risk in link.risks})
    _add_max_lengths(draft, orders, columns)
    _add_max_costs(draft, orders, columns)
    found = {role: name for role, usual in _USUAL_NAMES.items() if (name := columns.take(role, usual))}
    for order in orders:
        own = {
            role: (f"{order.where}, {name}", cell)
            for role, name in found.items()
            if (cell := order.fields.get(name, "")) != ""
        }
        _add_diversity(order, flags | own, "except-risks" in own, names)
        _add_avoided(order, own, options, names)
    risk_diverse = sum("risk" in order.terms.get("diverse", ()) for order in orders)
    if options.except_risks and not risk_diverse:
        raise InputError("--except-risks needs --diverse risk")
    if risk_diverse and not names.risks and not draft.has_risk_field and not options.risk_within:
        draft.notes.append(
            "No edge has a risk, so `risk` rules nothing out. Risks come from a column or --risk-within."
        )
    if count := sum(bool(order.terms) for order in orders):
        draft.notes.append(f"With requirements: {counted(count, 'demand')}.")
    if loose := [
        str(order.id)
        for order in orders
        if len(order.ends) > 1 and order.k != 1 and {"end", "node"}.isdisjoint(order.terms.get("diverse", ()))
    ]:
        draft.notes.append(f"All routes may stop at the same end, unless `diverse` has `end`: {some(loose)}.")


def _add_diversity(order: Order, cells: dict[str, tuple[str, Any]], excepts: bool, names: "_Names") -> None:
    if "diverse" in cells and (kinds := _diversity(*cells["diverse"], several_ends=len(order.ends) > 1)):
        order.terms["diverse"] = kinds
    if "except-risks" in cells and "risk" in order.terms.get("diverse", ()):
        where, value = cells["except-risks"]
        unavoidable = str(value).casefold() == "unavoidable"
        order.terms["except_risks"] = (
            "unavoidable" if unavoidable else [names.of("risks", name, where) for name in listed(value)]
        )
    elif excepts:
        raise InputError(f"{cells['except-risks'][0]}: risks can be excepted only where `diverse` has `risk`")


def _diversity(where: str, value: object, several_ends: bool) -> list[str]:
    said = set(re.findall(r"\w+|^-$", str(value).casefold())) - _FILLERS
    said = said - {"both"} | {"node", "risk"} if "both" in said else said
    if said - _KINDS.keys() - _PLAIN or not said:
        raise InputError(
            f"{where}: {quoted(value)} does not say what is diverse; write node, risk, end, or several of "
            "them"
        )
    kinds = {_KINDS[word] for word in said - _PLAIN}
    if "end" in kinds and not several_ends and where != "--diverse":
        raise InputError(f"{where}: `end` needs several ends; list them in one cell, as in DC1;DC2")
    return sorted(kinds if several_ends else kinds - {"end"})


def _add_avoided(order: Order, cells: dict[str, tuple[str, Any]], options: Options, names: "_Names") -> None:
    wanted = [("", name, "--avoid") for each in options.avoid for name in names.split(each)]
    wanted += [
        (role.partition("-")[2], name, where)
        for role, (where, value) in cells.items()
        if role.startswith("avoid")
        for name in names.split(value)
    ]
    for kind, name, where in wanted:
        kind, name = (kind, name) if kind else parse_avoided(name, names.kinds, where)
        avoided = order.terms.setdefault("avoid", {}).setdefault(kind, [])
        if (found := names.of(kind, name, where)) not in avoided:
            avoided.append(found)
        if kind == "nodes" and found in (order.s, *order.ends):
            raise InputError(
                f"{where}: {found} cannot be avoided by a demand that ends there ({order.where})"
            )


def _limit_column(columns: Columns, role: str, kinds: tuple[Kind, ...], nouns: set[str]) -> str | None:
    """The first whose whole name is understood, as `max km` or `Latency limit (ms)` is."""
    if role in columns.options.columns:
        return columns.take(role)
    for name in columns.names:
        for kind in kinds:
            unit, rest = unit_within(" ".join(words(name)) if name.isalnum() else name, kind)
            said = set(" ".join(re.sub("^max(?:imum)?(?=[cdlp])", "max ", word) for word in rest).split())
            if said & _LIMIT_WORDS and said <= _LIMIT_WORDS | nouns and (said & nouns or unit.name):
                columns.used.add(name)
                return name
    return None


def _amounts(
    orders: Sequence[Order], columns: Columns, name: str | None, flag: object, role: str, kind: Kind
) -> list[tuple[Sequence[Order], Amounts]]:
    """The orders with a cell of their own and its amounts, and then the others and the option's."""
    has_cell = [str(order.fields.get(name or "", "")).casefold() not in _NO_LIMIT for order in orders]
    own = [order for order, has in zip(orders, has_cell, strict=True) if has]
    found: list[tuple[Sequence[Order], Amounts]] = (
        [(own, columns.amounts(own, name, kind, role))] if own and name else []
    )
    if flag is not None and (rest := [order for order, has in zip(orders, has_cell, strict=True) if not has]):
        cell = Cell(flag, "the option")
        option = Columns([], Options(), columns.notes).read([cell], f"--{role}", kind)
        found.append((rest, option._replace(values=option.values * len(rest))))
    return found


def _set(orders: Sequence[Order], field: str, values: Sequence[Decimal]) -> None:
    for order, value in zip(orders, values, strict=True):
        is_tiny = 0 < value < Decimal("0.000001") and field != "bandwidth"
        order.terms[field] = event_amount(Decimal(0) if is_tiny else value, field, order.where)


def _add_max_lengths(draft: Draft, orders: Sequence[Order], columns: Columns) -> None:
    name = _limit_column(columns, "max-length", ("length", "time"), _LENGTH_WORDS)
    kind: Kind = "time" if set(words(name or "")) & set(TIME_WORDS) else "length"
    for some_orders, amounts in _amounts(
        orders, columns, name, columns.options.max_length, "max-length", kind
    ):
        if not draft.metric and any(link.length is None for link in draft.links):
            why = draft.length_doubt or "--column length=NAME says where they are"
            raise InputError(f"a limit on length needs the links' lengths; {why}")
        if draft.length_doubt:
            raise InputError(f"a limit on length needs sure lengths, but {draft.length_doubt}")
        values = amounts.values
        if amounts.unit.is_stated or (amounts.unit.kind == "time" and draft.length_unit.kind != "time"):
            values = amounts.to(draft.length_unit, "the links' lengths", "length")
        if values != amounts.values:
            draft.notes.append(
                f"{amounts.name} is converted from {amounts.unit} to {draft.length_unit}, the unit of the "
                "lengths."
            )
        _set(some_orders, "max_length", values)


def _add_max_costs(draft: Draft, orders: Sequence[Order], columns: Columns) -> None:
    name = _limit_column(columns, "max-cost", ("money",), {"cost", "price", "budget", "spend"})
    for some_orders, amounts in _amounts(orders, columns, name, None, "max-cost", "money"):
        values = as_costs(draft, amounts)
        if values != amounts.values:
            draft.notes.append(
                f"{name} is converted from {amounts.unit} to {draft.cost_unit}, the unit of the costs."
            )
        _set(some_orders, "max_cost", values)


def add_bandwidths(draft: Draft, orders: Sequence[Order], columns: Columns) -> None:
    options, candidates = columns.options, bandwidth_columns(columns)
    if not options.asks_for_capacity:
        if candidates:
            columns.used.update(candidates)
            draft.notes.append(
                f"Left out: the demands' {some(map(repr, candidates))}. --capacity reads bandwidths."
            )
        return
    name = chosen_column(columns, "bandwidth", candidates) if orders else None
    for some_orders, amounts in _amounts(orders, columns, name, options.bandwidth, "bandwidth", "bandwidth"):
        _set(some_orders, "bandwidth", in_network_unit(draft, columns, amounts))
    if name and (unit := draft.capacity_unit):
        draft.notes.append(
            f"Bandwidths: the field {name!r}{f', converted to {unit}' if unit.is_stated else ''}."
        )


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
        is_one = "," in text and self.kinds(re.sub("^(?:node|edge|risk)[:=]", "", text))
        return [text] if is_one else [name for name in listed(value) if name != "-"]

    def kinds(self, name: str) -> list[str]:
        has = {"nodes": self._nodes.matches(name), "edges": name in self._edges, "risks": name in self.risks}
        return [kind for kind, found in has.items() if found]
