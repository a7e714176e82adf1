"""Tables of demands, and of the pairs of a forecast."""

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Order, quoted, whole
from stream_sndp._importers.fields import K_NAMES, words
from stream_sndp._importers.options import Options
from stream_sndp._importers.tables.finding import Table
from stream_sndp._importers.tables.sheets import name_in
from stream_sndp._wording import some

_TERM_NAMES = {
    "diverse": ["diverse", "diversity"],
    "except-risks": ["exceptrisks", "exceptrisk"],
    "max-length": ["maxlength", "maximumlength", "maxdistance", "lengthlimit"],
    "max-cost": ["maxcost", "maximumcost", "maxprice"],
    "avoid": ["avoid"],
    "avoid-nodes": ["avoidnodes", "avoidnode", "avoidsites", "avoidsite"],
    "avoid-edges": ["avoidedges", "avoidedge", "avoidlinks", "avoidlink"],
    "avoid-risks": ["avoidrisks", "avoidrisk", "avoidsrlgs", "avoidsrlg"],
}
_CHANCE_NAMES = ["p", "chance", "probability", "prob", "likelihood"]


def read_orders(table: Table, notes: list[str], options: Options, forecast: bool = False) -> list[Order]:
    """The demands of a table, or with `forecast` its pairs and their chances."""
    assert table.ends is not None
    ends = options.pair("demand-from", "demand-to", table.names) or table.ends
    usual = (
        {"p": _CHANCE_NAMES}
        if forecast
        else {"demand-id": ["id", "demandid", "orderid", "arrivalid"]} | _TERM_NAMES
    )
    columns = {
        role: name
        for role, names in ({"k": K_NAMES} | usual).items()
        if (name := _column(table, role, names))
    }
    if table.is_matrix and forecast:
        columns["p"] = table.names[2]
    if forecast and "p" not in columns:
        raise InputError(
            "a forecast needs a column `p`, `chance` or `probability`; --column p=NAME chooses among "
            + some(map(repr, table.names), 12)
        )
    orders, pairs = [], set()
    for where, row in table.records:
        s, t = (name_in(row[end], where) for end in ends)
        if table.is_matrix and (t, s) in pairs:
            continue
        pairs.add((s, t))
        terms = {role: (name, row[name]) for role, name in columns.items() if row[name] != ""}
        order_id, k = terms.pop("demand-id", None), terms.pop("k", None)
        paths = whole(str(k[1]).replace(",", "."), f"{where}, column {quoted(k[0])}") if k else None
        orders.append(Order(s, t, where, name_in(order_id[1], where) if order_id else None, paths, terms))
    notes += table.notes
    if unused := [name for name in table.names if name not in (*ends, *columns.values())]:
        whose = "forecast's" if forecast else "demands'"
        notes.append(f"Not used: the {whose} column {some(map(repr, unused), 6)}.")
    return orders


def _column(table: Table, role: str, usual: list[str]) -> str | None:
    """A header may add a unit, as in `Max length (km)` or `chance %`."""
    options = table.options
    if (
        (found := options.column(role, table.names, usual))
        or role in options.columns
        or not role.startswith("max")
    ):
        return found
    return next((name for name in table.names if "".join(words(name)[:2]) in usual), None)
