"""Tables of the Open Fibre Data Standard up to its version 0.2, which spread a shape over two columns."""

from stream_sndp._importers.tables.sheets import Sheet

_SHAPES = {"nodes/0/location": "POINT", "spans/0/route": "LINESTRING"}


def with_shapes(sheet: Sheet) -> Sheet:
    """The sheet, with a point `x;y` or a line `x,y;x,y` in WKT, as later versions write it."""
    header = sheet.rows[0].cells if sheet.rows else []
    for name, kind in _SHAPES.items():
        if name not in header and f"{name}/coordinates" in header:
            header[column := header.index(f"{name}/coordinates")] = name
            for row in (row for row in sheet.rows[1:] if row.at(column) != ""):
                points = str(row.at(column)).replace(",", " ").replace(";", " " if kind == "POINT" else ",")
                row.cells[column] = f"{kind} ({points})"
    return sheet
