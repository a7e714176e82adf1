"""Workbooks, archives and GIS files, as bytes."""

import io
import zipfile
from xml.sax.saxutils import escape

import numpy as np
import openpyxl
import pyogrio.raw
import shapely
import xlwt


def workbook(change=None, **sheets):
    """`change` gets the first sheet, to merge, hide or format its cells."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    if change:
        change(book.worksheets[0])
    book.save(file := io.BytesIO())
    return file.getvalue()


def old_workbook(change=None, formats=None, **sheets):
    """.xls. `formats` has number formats by row and column."""
    book = xlwt.Workbook()
    for title, rows in sheets.items():
        sheet = book.add_sheet(title, cell_overwrite_ok=True)
        for r, row in enumerate(rows):
            for c, value in enumerate(row):
                sheet.write(r, c, value, xlwt.easyxf(num_format_str=(formats or {}).get((r, c), "General")))
    if change:
        change(book.get_sheet(0))
    book.save(file := io.BytesIO())
    return file.getvalue()


def open_document(*rows, styles=""):
    """.ods with one sheet. A row is a list of cells or XML, and so is a cell a value or XML."""

    def cell(value):
        if str(value).startswith("<"):
            return value
        kind = '"string"' if isinstance(value, str) else f'"float" o:value="{value}"'
        return f"<t:table-cell o:value-type={kind}><x:p>{escape(str(value))}</x:p></t:table-cell>"

    body = "".join(
        row if isinstance(row, str) else f"<t:table-row>{''.join(map(cell, row))}</t:table-row>"
        for row in rows
    )
    spaces = {"o": "office", "t": "table", "x": "text"}
    names = " ".join(f'xmlns:{k}="urn:oasis:names:tc:opendocument:xmlns:{v}:1.0"' for k, v in spaces.items())
    sheet = f'<o:body><o:spreadsheet><t:table t:name="Links">{body}</t:table></o:spreadsheet></o:body>'
    return zipped({"content.xml": f"<o:document-content {names}>{styles}{sheet}</o:document-content>"})


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def write_layer(path, coordinates, crs="EPSG:4326", layer=None, **fields):
    """Write lines or points to a Shapefile, or add them to a GeoPackage."""
    shapes = [shapely.LineString(each) if np.ndim(each) == 2 else shapely.Point(each) for each in coordinates]
    columns = [np.array(values, object if isinstance(values[0], str) else None) for values in fields.values()]
    pyogrio.raw.write(
        path,
        shapely.to_wkb(shapes),
        columns,
        list(fields),
        layer=layer,
        crs=crs,
        geometry_type=shapes[0].geom_type,
    )
    return path
