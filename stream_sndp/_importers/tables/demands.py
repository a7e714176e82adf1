"""Tables of demands, of the pairs of a forecast, and of each risk's links."""

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Draft, Exposure, Order, quoted, whole
from stream_sndp._importers.fields import K_NAMES
from stream_sndp._importers.selection import selected
from stream_sndp._importers.tables.finding import Table, either_way
from stream_sndp._importers.tables.sheets import name_in

_ID_NAMES = ["id", "demandid", "orderid", "arrivalid"]


def read_orders(table: Table, draft: Draft, forecast: bool = False) -> list[Order]:
    """The demands of a table, or with `forecast` its pairs. Their other columns are read later."""
    assert table.ends is not None
    options = table.options
    ends = options.pair("demand-from", "demand-to", table.names) or table.ends
    k_column = options.column("k", table.names, K_NAMES)
    id_column = None if forecast else options.column("demand-id", table.names, _ID_NAMES)
    records = selected(
        table.records, lambda each: each[1], () if forecast else options.demand_where, draft, "--demand-where"
    )
    orders, pairs = [], dict[tuple[str, str], Order]()
    for where, row in records:
        s, t = (name_in(row.pop(end), where) for end in ends)
        if table.is_matrix:
            row = {"p" if forecast else "bandwidth": row[table.names[2]]}
        if table.is_matrix and (t, s) in pairs:
            if not forecast:
                pairs[t, s].fields = {
                    "bandwidth": either_way(pairs[t, s].fields["bandwidth"], row["bandwidth"])
                }
            continue
        order_id, k = row.pop(id_column or "", ""), row.pop(k_column or "", "")
        paths = None if k == "" else whole(str(k).replace(",", "."), f"{where}, column {quoted(k_column)}")
        pairs[s, t] = Order(s, t, where, name_in(order_id, where) or None, paths, row)
        orders.append(pairs[s, t])
    draft.notes += table.notes
    return orders


def read_exposures(table: Table, draft: Draft) -> None:
    """A risk may have one row with all its links, or a row for each."""
    assert table.risk_columns is not None
    risk, *links = table.risk_columns
    for where, row in table.records:
        if row[risk] == "":
            raise InputError(f"{where}: the row has no {quoted(risk)}. Fill it in, or delete the row")
        cells = [getattr(row[name], "shown", row[name]) for name in links if row[name] != ""]
        draft.exposures.append(Exposure(name_in(row[risk], where), cells, where))
    draft.notes += table.notes
