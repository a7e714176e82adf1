"""The risks that a file names: in a column of the links, or in a table that lists each risk's links."""

import re
from bisect import bisect
from collections import defaultdict
from collections.abc import Collection
from itertools import islice
from string import digits

from stream_sndp._errors import InputError
from stream_sndp._events import limits
from stream_sndp._importers.columns import Columns
from stream_sndp._importers.draft import Draft, Link, quoted, typed
from stream_sndp._importers.fields import NOTHING, RISK_NAMES, as_seen, listed, plain, printed_list
from stream_sndp._importers.geometry.risks import is_from_the_map
from stream_sndp._importers.links import SAME_COURSE
from stream_sndp._importers.names import similar_name
from stream_sndp._importers.numbers import Grouped
from stream_sndp._importers.options import each_named, named, no_column, one_by_one
from stream_sndp._wording import counted, some

_RATINGS = {"low", "medium", "moderate", "high", "very low", "very high", "critical", "yes", "true", "false"}
# Signs that are seldom within a name, and those that often are.
_LIST_SIGNS = ("/", ",", "+", "&", "\\", " and ", " - ", "\t", "\u3001", "\uff0c", "\uff1b")
_WRAPPED = re.compile(r"""^(?:np\.\w+\(|(?=['"]))(['"]?)([^'"()]*)\1\)?$""")
_NAME_SIGNS = (" ", "-", "_", ".", ":")


def assign_risks(draft: Draft, columns: Columns) -> None:
    """A column that cannot be used stays unread, which stops the import once a demand depends on risks."""
    fields, options = _fields(columns), columns.options
    risks = {link: _listed_in(draft, link, fields, options.risk_separator) for link in draft.links if fields}
    names = {risk: link.where for link, each in reversed(risks.items()) for risk in each}
    is_rated = "risks" not in options.columns and bool(names) and all(map(_is_rating, names))
    problem = _fault(risks, fields)
    if problem and "risks" in options.columns:
        raise InputError(problem)
    columns.used.update(() if problem else fields)
    if is_rated:
        problem = (
            f"{fields[0]!r} holds ratings such as {min(names)!r}, not names of what links share; "
            f"--column {typed(f'risks={fields[0]}')} takes them for names"
        )
    if problem:
        draft.notes.append(f"The file's risks are not used: {problem}.")
        fields, risks = [], {}
    elif options.risk_separator is None:
        _check_none_is_a_list(names, draft.sites)
    if not fields and not draft.exposures:
        return
    _add_exposures(draft, risks)
    if options.alike != "keep":
        risks = _with_one_spelling(risks, draft.notes)
    for link, each in risks.items():
        link.risks = tuple(dict.fromkeys(each))
    draft.has_risk_field = True
    sources = [f"the field {some(map(repr, fields))}"] * bool(fields) + ["their table"] * bool(
        draft.exposures
    )
    count = counted(len({risk for each in risks.values() for risk in each}), "risk")
    exposed = counted(sum(map(bool, risks.values())), "edge")
    draft.notes.append(f"Risks: {' and '.join(sources)}, with {count} on {exposed}.")


def _fault(risks: dict[Link, list[str]], fields: list[str]) -> str | None:
    for link, names in risks.items():
        for value in map(link.fields.get, fields):
            if any(isinstance(item, dict | list) for item in (value if isinstance(value, list) else [value])):
                return f"{link.where}: {quoted(value)} is not a list of names"
        if len(set(names)) > limits.MAX_RISKS_PER_EDGE:
            return f"{link.where}: {len(set(names))} risks; the limit is {limits.MAX_RISKS_PER_EDGE}"
        if any(len(name) > limits.MAX_ID_CHARS for name in names):
            return f"{link.where}: a risk's name has over {limits.MAX_ID_CHARS} characters"
    count = len({name for names in risks.values() for name in names})
    return (
        f"there are {count:,} risks; the limit is {limits.MAX_RISKS:,}" if count > limits.MAX_RISKS else None
    )


def _fields(columns: Columns) -> list[str]:
    if (asked := columns.options.columns.get("risks")) is None:  # `SRLG`, or `SRLG 1`, `SRLG 2`...
        fields = [name for name in columns.names if plain(name).rstrip(digits) in RISK_NAMES]
        first = columns.options.column("risks", fields, RISK_NAMES)
        return sorted(fields, key=lambda name: name != first)
    for name in one_by_one(columns.names, [asked]) if asked else ():
        if not named(columns.names, name):
            raise no_column("--column risks", name, columns.names)
    return each_named(columns.names, [asked])


def _listed_in(draft: Draft, link: Link, fields: list[str], separator: str | None) -> list[str]:
    names = []
    for value in map(link.fields.get, fields):
        if isinstance(value, Grouped) and separator is None:
            raise _may_be_a_list(link.where, value.shown, ",", "is stored as one number")
        if isinstance(value, Grouped) and separator != "none":
            value = value.shown
        found = listed(value)
        if separator not in (None, "none"):
            sign = " " if separator == "space" else separator
            found = [as_seen(part) for name in found for part in name.split(sign)]
        if isinstance(value, str) and value[:1] != "[" and printed_list(value) is not None:
            draft.corrected = True
        names += found
    draft.corrected |= separator not in (None, "none")
    # A column with gaps has been through floats, so 7 is there as 7.0.
    names = [_WRAPPED.sub(r"\2", name) for name in names]
    names = [name.removesuffix(".0") if name[:-2].isdigit() else name for name in names]
    return [name for name in names if name.casefold() not in NOTHING]


def _check_none_is_a_list(places: dict[str, str], sites: Collection[str]) -> None:
    """Two lists that are each taken for one name would hide the risk that they share."""
    names = {name: name.casefold() for name in reversed(places) if not is_derived(name)}
    whole = set(names.values())
    for sign in (*_LIST_SIGNS, *_NAME_SIGNS):
        split = {
            name: [p.strip() for p in key.split(sign) if p.strip()]
            for name, key in names.items()
            if sign in key
        }
        if sign in _NAME_SIGNS:  # a duct is often named for its ends
            split = {
                name: parts for name, parts in split.items() if not all(p in sites for p in name.split(sign))
            }
        holders = defaultdict(set)
        for name, parts in split.items():
            for at, part in enumerate(parts):
                holders[part].add((names[name], at))
        for name, parts in split.items():
            if len(parts) > 1 and (shared := _telling_part(parts, sign, whole, holders)):
                raise _may_be_a_list(places[name], name, sign, f"has {quoted(shared)} in common with another")
    numbers = sorted(int(name) for name in names if name.isdecimal())
    for name in names:
        if (span := re.fullmatch(r"(\d+)-(\d+)", name)) and bisect(numbers, int(span[1])) < bisect(
            numbers, int(span[2])
        ):
            raise _may_be_a_list(places[name], name, "-", "spans another. If so, write its numbers out")
    for name in names:  # 101,102 as a spreadsheet stores it
        groups = re.findall("...", name) if name.isdigit() and len(name) % 3 == 0 else []
        if len(groups) > 1 and whole.issuperset(groups):
            raise _may_be_a_list(places[name], name, ",", "is made of others. If so, write its commas back")


def _telling_part(
    parts: list[str], sign: str, whole: Collection[str], holders: dict[str, set[tuple[str, int]]]
) -> str | None:
    """`Duct 1` and `Duct 2` have a word in common too, so a weak sign needs more than that."""
    numbered = all(re.search(r"\d", part) for part in parts)
    coded = numbered and not any(part.isdigit() for part in parts)
    for at, part in enumerate(parts):
        others = holders[part]
        changes_place = len(parts) == 2 and any(place != at for _, place in islice(others, 50))
        if sign in _LIST_SIGNS or (sign == " " and coded):
            tells = part in whole or len(others) > 1
        elif sign == " ":
            is_repeated = parts.count(part) > 1 and len(parts) > 3
            tells = is_repeated or (not part.isdigit() and (part in whole or changes_place))
        else:
            tells = numbered and (part in whole or (changes_place and (coded or sign == ".")))
        if tells:
            return part
    return None


def _may_be_a_list(where: str, name: str, sign: str, why: str) -> InputError:
    return InputError(
        f"{where}: the risk {quoted(name)} may be a list, and {why}. --risk-separator "
        f"{'space' if sign == ' ' else typed(sign)} splits such names, and --risk-separator none keeps "
        "them whole"
    )


def is_derived(risk: str) -> bool:
    return is_from_the_map(risk) or risk.startswith(SAME_COURSE)


def _add_exposures(draft: Draft, risks: dict[Link, list[str]]) -> None:
    called = defaultdict(list)
    for link in draft.links if draft.exposures else ():
        called[similar_name(link.key or "")].append(link)
    for risk, cells, where in draft.exposures:
        for cell in cells:
            names = [str(cell)] if similar_name(str(cell)) in called else listed(cell)
            for name in (part for each in names for part in _link_names(each, called)):
                if (
                    (key := similar_name(name)) not in called
                    and key not in draft.left_out
                    and key not in NOTHING
                ):
                    raise InputError(
                        f"{where}: the risk {quoted(risk)} lists {quoted(name)}, which is no link's id. "
                        "--column id=NAME says where the ids are"
                    )
                for link in called.get(key, ()):
                    risks.setdefault(link, []).append(risk)


def _link_names(text: str, called: Collection[str]) -> list[str]:
    parts = re.split(r"[\s/+,]+", text)
    return (
        parts
        if similar_name(text) not in called and all(similar_name(p) in called for p in parts)
        else [text]
    )


def _with_one_spelling(risks: dict[Link, list[str]], notes: list[str]) -> dict[Link, list[str]]:
    """Two names for one duct would let both of a customer's routes run through it."""
    first: dict[str, str] = {}
    names = dict.fromkeys(risk for each in risks.values() for risk in each)
    spelling = {name: first.setdefault(similar_name(name), name) for name in names}
    if alike := [f"{usual!r} and {name!r}" for name, usual in spelling.items() if name != usual]:
        notes.append(f"Alike, so one risk each: {some(alike)}. --alike keep parts them.")
    return {link: [spelling[risk] for risk in each] for link, each in risks.items()}


def _is_rating(risk: str) -> bool:
    return risk.casefold() in _RATINGS or risk.endswith("%") or (risk[:2] == "0." and risk[2:].isdigit())
