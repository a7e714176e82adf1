"""A planner's report as rows, written for a terminal, a spreadsheet or a program."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any, NamedTuple

from rich.cells import cell_len

from stream_sndp._exports.spreadsheet import csv_document, plain_text
from stream_sndp._wording import printable

Row = dict[str, Any]

# One long cell would otherwise widen every line.
_WIDEST_COLUMN = 48


class Table(NamedTuple):
    """One network's report. `summary` says it in a sentence, and `facts` go beside the rows in JSON.

    `meta_keys` are all that could have been columns.
    """

    network: str
    name: str
    columns: list[str]
    rows: list[Row]
    summary: str
    facts: Mapping[str, Any] = {}
    meta_keys: Sequence[str] = ()


def as_record(table: Table) -> dict[str, Any]:
    return {"network": table.network, **table.facts, table.name: table.rows}


def as_csv(tables: Sequence[Table]) -> bytes:
    columns = list(dict.fromkeys(column for table in tables for column in table.columns))
    rows = ([table.network, *map(row.get, columns)] for table in tables for row in table.rows)
    return csv_document(["network", *columns], rows)


def as_lines(table: Table) -> Iterator[str]:
    """The summary, then the columns that hold anything."""
    yield printable(f"{table.network}: {table.summary}")
    columns = [
        _aligned(name, values)
        for name in table.columns
        if any(map(_is_filled, values := [row.get(name) for row in table.rows]))
    ]
    for cells in zip(*columns, strict=True):
        yield "  ".join(cells).rstrip()


def _is_filled(value: object) -> bool:
    return value not in (None, [])


def _aligned(name: str, values: Sequence[object]) -> list[str]:
    are_numbers = all(type(value) in (int, float, Decimal) for value in values if value is not None)
    texts = [printable(plain_text(value, "; ")) for value in (name, *values)]
    width = min(_WIDEST_COLUMN, max(map(cell_len, texts)))
    gaps = (" " * (width - cell_len(text)) for text in texts)
    return [gap + text if are_numbers else text + gap for text, gap in zip(texts, gaps, strict=True)]
