"""Columns that nothing reads, though they could change a route, a price or a promise. They stop the import.

A word here never decides what a file means. It only decides whether the user is asked.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from stream_sndp._errors import InputError
from stream_sndp._importers.columns import Columns, Row, holds_periods
from stream_sndp._importers.draft import Draft, Link, quoted, typed
from stream_sndp._importers.fields import NOTHING, YES_OR_NO, is_bandwidth, is_yes, plain, words
from stream_sndp._importers.options import Options
from stream_sndp._importers.selection import cell_key
from stream_sndp._wording import some

_STATUS = re.compile(r"status|statut|zustand|lifecycle|(?:oper|admin|link|circuit|order|service)\w*state")
_IN = re.compile(
    "(?:is)?(?:active|aktiv|enabled|available|inservice|inuse|up|valid|orderable|include|use|operational|live|lit)"
)
_OUT = re.compile(
    "(?:is)?(?:inactive|disabled|unavailable|retired|decommissioned|deleted|obsolete|cancell?ed)"
)
_ENDED = re.compile(r"(?:decommission|retire|cease|disconnect|termination|cancell?ation)\w*(?:date|on|at)")
_UNREADY = re.compile("planned|proposed|underconstruction|pending|provisioning|down|offline|faulty|failed")
_LIVE = re.compile("active|aktiv|actif|live|up|operational|inservice|inbetrieb|inuse|connected|available|lit")
_GONE = re.compile(
    r"decom\w*|deprovision\w*|retired|inactive|ceased|cancell?ed|terminated|withdrawn|abandoned|removed"
    "|disconnected|obsolete|expired|outofservice|unavailable|notavailable|stillgelegt|gekündigt|storniert"
)
_VERSION = re.compile(
    "(?:fiscal|financial|price|pricing|plan|planning|budget|cost|tariff|forecast)?"
    "(?:year|yr|jahr|année|año|period|periode|zeitraum|quarter|month|scenario|szenario)|fy"
)
# What a price is for.
_BASIS = re.compile(
    "(?:(?:billing|payment|charge|price|cost)(?:period|cycle|frequency|interval|basis|type)|billing|per"
    "|period|(?:contract|lease)?term|laufzeit)(?:in)?(?:months?|years?)?"
)
_YEAR = re.compile(r"(?:fy ?|q[1-4][ /-]?)?20\d\d(?:\b.*)?|\d\d?[./]\d\d?[./]20\d\d")
_WHEN_WORDS = {
    *("year", "years", "month", "months", "period", "term", "date", "valid", "effective", "version"),
    *("revision", "phase", "option", "laufzeit", "datum"),
}
_REQUIREMENT = re.compile(
    r"max\w*|min|minimum|limit\w*|latenc\w+|latenz|delay|rtt|rtd|hops?|disjoint\w*|disjunkt\w*|divers\w+"
    r"|\w*protect\w*|redundan\w+|resilien\w+|surviv\w+|avoid\w*|exclu\w+|forbid\w*|include|via|through|must"
    r"|requirements?|constraints?|restrictions?|sla|availability|budget|ceiling|cap|reach|pay|ducts?|conduits?|srlgs?|srgs?|risks?|separat\w+"
    r"|apart|backup|secondary|standby|alternat\w+|dual|homing|paths|routes|\w*schutz\w*|\w*meiden|höchst\w+"
)
_NOT_OF_ROUTES = {
    *("date", "term", "credit", "contract", "contact", "email", "phone", "owner", "manager", "holder"),
    *("code", "year", "months", "ordered", "sold", "received", "mtu", "vlan", "address", "data"),
}
_PROTECTED = re.compile(r"1\s*[+:]\s*1|(?:un)?protected|dual.homed|[\w ,-]{0,20}(?:disjoint|diverse)", re.I)
_SHARED = re.compile(r"srlgs?|srgs?|risks?|ducts?|conduits?|trench\w*|corridors?|trasse\w*|fib(?:er|re)path")


def _values(rows: Iterable[Row], name: str) -> dict[str, str]:
    """The column's distinct values in their order, each as it is written."""
    cells = (row.fields.get(name) for row in rows)
    texts = dict.fromkeys("" if cell is None else cell for cell in cells if not isinstance(cell, list | dict))
    return {cell_key(text): str(text).removesuffix(" 00:00:00") for text in texts}


def check_rows_all_count(
    rows: Sequence[Row], columns: Columns, chosen: Mapping[str, bool], option: str
) -> None:
    """Stop at a status that tells the rows apart. `chosen` has the columns of `option`."""
    for name in columns.unused:
        if chosen.get(name):
            continue
        key, values = plain(name), _values(rows, name)
        filled = [value for value in values if value]
        gone = [value for value in filled if len(value) < 30 and _GONE.fullmatch(re.sub(r"\W", "", value))]
        live = [value for value in filled[:50] if _LIVE.fullmatch(plain(value))]
        unready = [value for value in filled[:50] if _UNREADY.fullmatch(plain(value))]
        good = live or [value for value in filled if value not in gone and value not in unready]
        if gone or name in chosen:
            in_doubt = bool(gone)
        elif _STATUS.search(key) or (
            key in ("state", "stage", "phase", "estado", "état") and (live or unready)
        ):
            in_doubt = len(filled) > max(1, len(live))
        elif (_IN.fullmatch(key) or _OUT.fullmatch(key)) and values.keys() <= YES_OR_NO:
            good = [value for value in values if is_yes(value) == bool(_IN.fullmatch(key))]
            in_doubt = bool(filled) and len(good) < len(values)
        else:
            good, in_doubt = [""], bool(_ENDED.fullmatch(key) and filled) and "" in values
        if in_doubt:
            choice = f"={values[good[0]]}" if good else f"!={values[filled[0]]}"
            raise _which_rows(name, values.values(), f"{option} {typed(name + choice)}")
    columns.used |= chosen.keys()


def check_one_period(rows: Sequence[Row], columns: Columns, option: str, has_prices: bool) -> None:
    """Stop at an unread year or period with several values. One of billing matters only to prices."""
    for name in columns.unused:
        # A radio link has a frequency too, but that is a number.
        is_cycle = plain(name) in ("frequency", "cycle", "basis") and "".join(_values(rows, name)).isalpha()
        is_basis = has_prices and (is_cycle or _BASIS.fullmatch(plain(name)))
        if is_basis or _VERSION.fullmatch(plain(name)):
            values = {key: text for key, text in _values(rows, name).items() if key}
            if len(values) > 1 and (is_basis or not holds_periods(values)):
                choice = max(values) if min(values)[:1].isdigit() else next(iter(values))
                raise _which_rows(name, values.values(), f"{option} {typed(f'{name}={values[choice]}')}")


def check_rows_are_links(links: Sequence[Link], columns: Columns, chosen: Mapping[str, bool]) -> None:
    """Stop where rows between the same sites may be one link's offers for several dates or terms."""
    between = defaultdict(list)
    for link in links:
        if link.course is None and link.key is None:
            between[frozenset((link.u, link.v))].append(link)
    parallel = [group for group in between.values() if len(group) > 1]
    for name in columns.names if parallel and not columns.options.repeats else ():
        is_when = not _WHEN_WORDS.isdisjoint(words(name)) and (
            name not in columns.used or "term" in words(name)
        )
        sample = _values(parallel[0], name)
        is_when |= name not in columns.used and all(map(_YEAR.fullmatch, sample))
        if name in chosen or not (is_when or holds_periods(sample)):
            continue
        for group in parallel:
            if len(values := list(_values(group, name).values())) > 1:
                example = f"--where {typed(f'{name}={values[-1]}')}"
                raise _which_rows(name, values, example, f" for {group[0].label}", "--repeats keep")


def _which_rows(
    name: str, values: Iterable[str], example: str, where: str = "", keep: str = ""
) -> InputError:
    return InputError(
        f"the column {name!r} has {some(map(quoted, values), 6)}{where}, so not every row may count. "
        f"Choose the rows, as with {example}, or keep all with {keep or f'--ignore {typed(name)}'}"
    )


def check_nothing_is_asked(orders: Sequence[Row], columns: Columns) -> None:
    """Stop at a column of the demands that looks like a requirement, and was not read as one."""
    for name in columns.unused:
        said = words(name)
        if is_bandwidth(name) or not _NOT_OF_ROUTES.isdisjoint(said):
            continue
        asked = [text for key, text in _values(orders, name).items() if key not in NOTHING]
        if not any(map(_REQUIREMENT.fullmatch, said)) and not re.fullmatch(
            "(?:path|route)count", plain(name)
        ):
            asked = [text for text in asked if _PROTECTED.fullmatch(text)]
        if asked:
            raise InputError(
                f"the demands' column {name!r} ({quoted(asked[0])}) looks like a requirement, and would be "
                f"dropped. Give it a role with --column {typed(f'ROLE={name}')} (k, diverse, diverse-from, "
                f"more-ends, max-length, max-cost, avoid), or drop it with --ignore {typed(name)}"
            )


def check_risks_are_read(draft: Draft, options: Options) -> None:
    """For demands that keep clear of risks: stop at a column or sheet that may list some."""
    for name in [*draft.unread_fields, *draft.unused_sheets]:
        is_sheet = name in draft.unused_sheets
        if not any(map(_SHARED.fullmatch, words(name))) or options.ignores(name):
            continue
        keys = [key for link in draft.links if (key := cell_key(link.fields.get(name))) not in NOTHING]
        about = {"type", "length", "size", "diameter", "count", "owner", "material", "score", "level", "cost"}
        if is_sheet or (len(keys) > 1 and about.isdisjoint(words(name)) and not YES_OR_NO.issuperset(keys)):
            how = "risk-name=NAME --column risk-links=NAME" if is_sheet else typed(f"risks={name}")
            raise InputError(
                f"a demand keeps clear of risks, and the {'sheet' if is_sheet else 'column'} {name!r} may "
                "name "
                f"some, but is not read. Read it with --column {how}, or drop it with --ignore {typed(name)}"
            )
