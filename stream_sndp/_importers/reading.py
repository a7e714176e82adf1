"""From the files that an import names to one draft."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Draft, Order
from stream_sndp._importers.fields import on_globe
from stream_sndp._importers.formats import Map, read_content
from stream_sndp._importers.geometry.features import Layer
from stream_sndp._importers.geometry.maps import read_map
from stream_sndp._importers.geometry.sites import place_sites, site_layers
from stream_sndp._importers.geometry.systems import find_system
from stream_sndp._importers.options import Options
from stream_sndp._importers.selection import selected
from stream_sndp._importers.tables.choosing import Book
from stream_sndp._importers.tables.demands import read_exposures, read_orders
from stream_sndp._importers.tables.records import read_book, site_layer, take_modules
from stream_sndp._logs.streams import FilePath, file_label


@contextmanager
def blaming(path: FilePath) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{file_label(path)}: {error}") from None


def read_draft(path: FilePath, options: Options) -> Draft:
    notes: list[str] = []
    with blaming(options.sites or path):
        sites = _read_sites(options.sites, options, notes) if options.sites else []
    with blaming(path):
        content = read_content(path, options, notes)
        if isinstance(content, Book):
            draft = read_book(content, sites, options)
        elif isinstance(content, Map):
            draft = Draft(
                content.format_name, places="as given" if content.format_name == "GeoJSON" else "best"
            )
            read_map(draft, content.layers, sites, options)
        else:
            draft = content
            if not draft.selected_by:
                draft.links = selected(draft.links, lambda link: link.fields, options.where, draft)
            place_sites(draft, sites, options)
        if options.crs and (draft.system is None or isinstance(content, Draft)) and not sites:
            _name_the_system(draft, options.crs)
    idle = {
        "--sheet": options.sheets and isinstance(content, Draft) and not draft.has_layers,
        "--site-sheet": options.site_sheet and isinstance(content, Draft) and not sites,
        "--demand-sheet": options.demand_sheet
        and not (isinstance(content, Book) or options.demands or options.mapping),
    }
    if option := next((option for option, is_idle in idle.items() if is_idle), None):
        raise InputError(f"{option} does not apply to {file_label(path)}, which is {draft.format_name}")
    if options.risks:
        with blaming(options.risks):
            for table in _book(options.risks, options, notes).risks(required=True):
                read_exposures(table, draft)
    if options.modules:
        with blaming(options.modules):
            take_modules(
                draft,
                _book(options.modules, options, notes).modules(required=True),
                file_label(options.modules),
            )
    draft.notes[:0] = notes
    return draft


def read_demands(path: FilePath, draft: Draft, options: Options, forecast: bool) -> tuple[list[Order], str]:
    """The rows of a table, and the delimiter between its cells."""
    table = _book(path, options, draft.notes).demands(forecast)
    return read_orders(table, draft, forecast), table.sheet.delimiter or ""


def _book(path: FilePath, options: Options, notes: list[str]) -> Book:
    if not isinstance(book := read_content(path, options, notes), Book):
        raise InputError(f"it is {book.format_name}, but a table is needed: CSV or a workbook")
    return book


def _read_sites(path: FilePath, options: Options, notes: list[str]) -> list[Layer]:
    content = read_content(path, options, notes)
    if isinstance(content, Book):
        table = content.sites(options.site_sheet, required=True)
        return site_layers([site_layer(table, options)] if table else [], None)
    return site_layers(content.layers if isinstance(content, Map) else [], options.site_sheet)


def _name_the_system(draft: Draft, crs: str) -> None:
    """For the x and y of a table or a graph."""
    draft.system, draft.not_to_scale = find_system(crs), None
    draft.on_earth = draft.system.in_degrees
    for site in draft.sites.values():
        if site.point and draft.on_earth:
            on_globe(site.point, f"node {site.id!r}")
    for link in draft.links:
        link.distance = None if link.course is None else draft.system.length(np.asarray(link.course))
