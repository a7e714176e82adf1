"""Which of a file's tables holds the links, which the sites and which the demands."""

import re
from collections.abc import Sequence

from stream_sndp._errors import InputError
from stream_sndp._importers.fields import COST_WORDS, find_name, words
from stream_sndp._importers.options import Options, named
from stream_sndp._importers.tables.finding import DEMAND_TITLE, LINK_TITLE, Table, find_tables, is_for_demands
from stream_sndp._importers.tables.headers import lists_modules
from stream_sndp._importers.tables.ofds import with_shapes
from stream_sndp._importers.tables.sheets import Sheet
from stream_sndp._wording import some

_NAMED_FOR_DEMANDS = re.compile("demand|order|arrival|customer", re.I)
_VOLUME_WORDS = {"traffic", "demand", "volume"}
_SITE_TITLE = re.compile("site|node|location|pop|cit(?:y|ies)", re.I)
_MODULE_TITLE = re.compile("modul", re.I)
_FORECAST_TITLE = re.compile("forecast|chance", re.I)


def no_header(roles: str = "") -> str:
    return (
        "no header row names the two ends, such as from and to, source and target, or u and v. "
        f"Name the columns with --column {roles}from=NAME --column {roles}to=NAME"
    )


class Book:
    """The tables of a workbook or a CSV file."""

    def __init__(self, format_name: str, sheets: Sequence[Sheet], options: Options) -> None:
        self.format_name = format_name
        self._sheets = [with_shapes(sheet) for sheet in sheets if sheet.rows]
        self._options = options
        self._tables: list[Table] = []
        #: A fault in a sheet's header matters only if the sheet might be the one that is wanted.
        self._faults: dict[str, InputError] = {}
        for sheet in self._sheets:
            try:
                self._tables += find_tables(sheet, options)
            except InputError as error:
                self._faults[sheet.title] = error
        self._used: list[Table] = []

    def links(self) -> Table:
        options = self._options
        tables = [table for table in self._tables if table.ends or table.has_lines]
        if len(options.sheets) > 1:
            raise InputError("the links come from one table: give --sheet once")
        if spans := [table for table in tables if table.header.is_ofds and not options.sheets]:
            return self._take(spans, "--sheet")  # its sheet `links` holds addresses on the web
        if options.sheets:
            return self._take(self._titled(tables, options.sheets[0], "--sheet"), "--sheet")
        if "from" in options.columns:
            tables = [table for table in tables if options.pair("from", "to", table.names)]
            if not tables:
                raise self._not_found(self._sheets, "no header row has both columns that --column names")
        else:
            demands = [table for table in tables if self._holds_demands(table)]
            tables = [table for table in tables if table not in demands]
            unread = [
                sheet for sheet in self._sheets if not any(table.sheet is sheet for table in self._tables)
            ]
            likely = [sheet for sheet in unread if LINK_TITLE.search(sheet.title) and not sheet.hidden]
            if likely and not any(LINK_TITLE.search(table.title) for table in tables):
                raise self._not_found(likely, no_header() + ", or another sheet with --sheet")
            if demands and not tables and not unread:
                u, v = demands[0].ends or ("", "")
                raise InputError(
                    f"the table with the columns {some(map(repr, demands[0].names), 8)} looks like "
                    f"demands, which go to --demands. If they are links, give "
                    f"--column from={u!r} --column to={v!r}. Links under other names need those"
                )
            if demands and not tables:
                title = demands[0].title
                problem = f"{title!r} looks like demands (if it has the links, give --sheet {title!r})"
                raise self._not_found(unread, f"{problem}, and elsewhere {no_header()}")
            if not tables:
                only_sites = (
                    "it lists only sites, which go to --sites: "
                    if any(t.lists_sites for t in self._tables) and not unread
                    else ""
                )
                raise self._not_found(unread or self._sheets, only_sites + no_header())
        return self._take(self._preferring(tables, LINK_TITLE), "--sheet")

    def own_demands(self) -> Table | None:
        """The demands that come with the links, if a table is named or shaped for them."""
        tables = [table for table in self._tables if table.ends and table not in self._used]
        if title := self._options.demand_sheet:
            return self._take(self._titled(tables, title, "--demand-sheet", "demand-"), "--demand-sheet")
        tables = [
            table
            for table in tables
            if not table.sheet.hidden
            and (
                (_NAMED_FOR_DEMANDS.search(table.title) and is_for_demands(table.title))
                or self._options.pair("demand-from", "demand-to", table.names)
                or (table.sheet is self._used[0].sheet and self._holds_demands(table))
            )
        ]
        return self._take(tables, "--demand-sheet") if tables else None

    def demands(self, forecast: bool) -> Table:
        """The table of a file that --demands or --forecast names."""
        tables = [table for table in self._tables if table.ends]
        if not forecast and (title := self._options.demand_sheet):
            return self._take(self._titled(tables, title, "--demand-sheet", "demand-"), "--demand-sheet")
        if not tables:
            raise self._not_found(self._sheets, no_header("demand-"))
        if forecast:
            tables = self._preferring(tables, _FORECAST_TITLE)
            return self._take(self._preferring(tables, DEMAND_TITLE), "a sheet named Forecast")
        return self._take(
            self._preferring(self._preferring(tables, _NAMED_FOR_DEMANDS), DEMAND_TITLE), "--demand-sheet"
        )

    def sites(self, title: str | None, required: bool) -> Table | None:
        tables = [table for table in self._tables if table.lists_sites]
        if title:
            tables = self._titled(tables, title, "--site-sheet")
        tables = self._preferring(tables, _SITE_TITLE)
        return self._take(tables, "--site-sheet") if len(tables) == 1 or (tables and required) else None

    def risks(self, required: bool) -> list[Table]:
        """The tables that list each risk's links."""
        tables = [t for t in self._tables if t.risk_columns and not self._options.ignores(t.title)]
        if required and not tables:
            problem = (
                "no header row names a risk and its links: give --column risk-name=NAME --column "
                "risk-links=NAME"
            )
            raise self._not_found(self._sheets, problem)
        self._used += tables
        return tables

    def modules(self, required: bool) -> Table | None:
        """Beside the links, it must be titled for modules."""
        tables = [t for t in self._tables if not t.ends and lists_modules(t.names, self._options)]
        titled = [table for table in tables if _MODULE_TITLE.search(table.title)]
        if required and not tables:
            problem = "no header row names a capacity and a cost: give --column module-capacity=NAME"
            raise self._not_found(self._sheets, problem)
        return self._take(titled or tables, "--modules FILE") if titled or required else None

    def unused(self) -> dict[str, list[str]]:
        """The titles of the sheets and of the tables that were not taken."""
        used = {id(table.sheet) for table in self._used}
        return {
            "sheet": [sheet.title for sheet in self._sheets if id(sheet) not in used],
            "table": [t.title for t in self._tables if t not in self._used and id(t.sheet) in used],
        }

    def _holds_demands(self, table: Table) -> bool:
        # With nothing to choose from, a title such as `Customer network` is not enough.
        has_rival = sum(other.ends is not None or other.has_lines for other in self._tables) > 1
        is_plainly = len(self._sheets) > 1 and re.search("demand|order|arrival", table.title, re.I)
        titled = is_for_demands(table.title) and (has_rival or is_plainly or table.is_below_data)
        said = {word for name in table.names for word in words(name)}
        if said & _VOLUME_WORDS and said.isdisjoint(COST_WORDS) and not LINK_TITLE.search(table.title):
            is_alone = all(any(other.sheet is sheet for other in self._tables) for sheet in self._sheets)
            titled = titled or has_rival or table.is_below_data or not is_alone
        shaped = find_name(table.names, ["k", "demandid", "arrivalid"]) and not LINK_TITLE.search(table.title)
        chosen = len(self._tables) > 1 and self._options.pair("demand-from", "demand-to", table.names)
        return bool(titled or shaped or chosen)

    def _titled(self, tables: list[Table], title: str, option: str, roles: str = "") -> list[Table]:
        for titles in ([table.title for table in tables], [table.sheet.title for table in tables]):
            if found := named(titles, title):
                return [table for table, its in zip(tables, titles, strict=True) if its == found]
        if found := named([sheet.title for sheet in self._sheets], title):
            lack = "no header row names lon and lat" if option == "--site-sheet" else no_header(roles)
            raise self._not_found([sheet for sheet in self._sheets if sheet.title == found], lack)
        known = dict.fromkeys([*(table.title for table in self._tables), *(s.title for s in self._sheets)])
        raise InputError(f"{option}: there is no {title!r}. The tables are {some(map(repr, known), 12)}")

    def _preferring(self, tables: list[Table], title: re.Pattern[str]) -> list[Table]:
        tables = [table for table in tables if not table.sheet.hidden] or tables
        return [table for table in tables if title.search(table.title)] or tables

    def _take(self, tables: list[Table], option: str) -> Table:
        if len(tables) > 1:
            titles = some((repr(table.title) for table in tables), 12)
            raise InputError(f"one table is needed, and {titles} could each be it. Choose with {option}")
        self._used.append(tables[0])
        return tables[0]

    def _not_found(self, sheets: Sequence[Sheet], problem: str) -> InputError:
        if not sheets:
            return InputError("the workbook is empty")
        sheet = sheets[0]
        widest = max(sheet.rows[:10], key=lambda row: len(row.filled))
        columns = some((repr(str(cell)) for cell in widest.filled), 12)
        return self._faults.get(sheet.title) or InputError(
            f"{problem}. In {sheet.where(widest)} are {columns}"
        )
