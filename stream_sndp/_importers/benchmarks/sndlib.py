"""SNDlib networks, in the native text format and in XML."""

import re
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Draft, Link, Order, Site, finite, quoted
from stream_sndp._importers.options import Options
from stream_sndp._wording import counted

_NAME = r"([^\s()]+)"
_ENDS = rf"{_NAME}\s*\(\s*{_NAME}\s+{_NAME}\s*\)\s*"
_ENTRIES = {
    "NODES": (rf"{_NAME}(?:\s*\(\s*{_NAME}\s+{_NAME}\s*\))?", "id ( longitude latitude )"),
    "LINKS": (
        rf"{_ENDS}{_NAME}\s+{_NAME}\s+{_NAME}\s+{_NAME}\s*\(([^()]*)\)",
        "id ( source target ) capacity capacity_cost routing_cost setup_cost ( modules )",
    ),
    "DEMANDS": (rf"{_ENDS}{_NAME}\s+{_NAME}\s+{_NAME}", "id ( source target ) unit value max_path_length"),
}


def read_native(text: str, options: Options) -> Draft:
    draft = Draft("SNDlib native", mirrors="always")
    if named := re.search(r"^# network (\S+)", text, re.M):
        draft.name = named[1]
    restricted = set()
    for section, where, line in _section_lines(text):
        if section == "ADMISSIBLE_PATHS" and line.endswith("("):
            restricted.add(line.rstrip("( \t"))
        if section not in _ENTRIES:
            continue
        pattern, shape = _ENTRIES[section]
        if not (entry := re.fullmatch(pattern, line)):
            raise InputError(f"{where}: expected `{shape}`, not {quoted(line)}")
        if section == "NODES":
            point = (finite(entry[2], where), finite(entry[3], where)) if entry[2] else None
            draft.add_site(Site(entry[1], point=point), where)
        elif section == "LINKS":
            costs: dict[str, Any] = {
                "setup_cost": entry[7],
                "routing_cost": entry[6],
                "capacity_cost": entry[5],
            }
            if len(modules := entry[8].split()) % 2:
                raise InputError(f"{where}: each module needs a capacity and a cost")
            costs |= {"module_cost": modules[1]} if modules else {}
            costs |= {"capacity": entry[4], "modules": list(zip(modules[::2], modules[1::2], strict=True))}
            draft.links.append(Link(entry[2], entry[3], where, costs, entry[1]))
        else:
            draft.orders.append(Order(entry[2], entry[3], where, entry[1], fields={"volume": entry[5]}))
            if entry[6].upper() != "UNLIMITED":
                restricted.add(entry[1])
    # Only the XML form says whether coordinates are degrees or drawing positions.
    draft.on_earth = draft.points_fit_the_globe()
    return _finished(draft, len(restricted), options)


def _section_lines(text: str) -> Iterator[tuple[str, str, str]]:
    section, depth = "", 0
    for number, raw in enumerate(text.split("\n"), 1):
        line = raw.partition("#")[0].strip()
        if not line or (not depth and line.startswith("?")):
            continue
        if not depth:
            if not (opening := re.fullmatch(r"([A-Za-z_]+)\s*\(\s*(\))?", line)):
                raise InputError(f"line {number}: expected a section such as `NODES (`, not {quoted(line)}")
            section, depth = opening[1].upper(), 0 if opening[2] else 1
            if section not in (*_ENTRIES, "META", "ADMISSIBLE_PATHS"):
                raise InputError(f"line {number}: {quoted(section)} is not a section of an SNDlib network")
        elif line == ")":
            depth -= 1
        else:
            if section == "ADMISSIBLE_PATHS":
                depth += line.count("(") - line.count(")")
            yield section, f"line {number}", line
    if depth:
        raise InputError(f"the file ends inside its {section} section: it is incomplete")


def read_xml(root: Element, options: Options) -> Draft:
    draft = Draft("SNDlib XML", mirrors="always")
    for node in root.iterfind("networkStructure/nodes/node"):
        where = f"node {quoted(node.get('id', ''))}"
        x, y = node.findtext("coordinates/x"), node.findtext("coordinates/y")
        point = None if x is None and y is None else (finite(x, where), finite(y, where))
        draft.add_site(Site(node.get("id", ""), point=point), where)
    for link in root.iterfind("networkStructure/links/link"):
        # The XML leaves out what is zero.
        costs: dict[str, Any] = {
            "setup_cost": link.findtext("setupCost", "0"),
            "routing_cost": link.findtext("routingCost", "0"),
            "capacity_cost": link.findtext("preInstalledModule/cost", "0"),
        }
        if module_cost := link.findtext("additionalModules/addModule/cost"):
            costs["module_cost"] = module_cost
        modules = link.iterfind("additionalModules/addModule")
        costs["capacity"] = link.findtext("preInstalledModule/capacity", "0")
        costs["modules"] = [(each.findtext("capacity"), each.findtext("cost")) for each in modules]
        draft.links.append(Link(*_ends(link), costs, link.get("id")))
    restricted = 0
    for demand in root.iterfind("demands/demand"):
        draft.orders.append(
            Order(*_ends(demand), demand.get("id"), fields={"volume": demand.findtext("demandValue", "")})
        )
        restricted += any(demand.find(path) is not None for path in ("maxPathLength", "admissiblePaths/*"))
    in_pixels = root.find("networkStructure/nodes[@coordinatesType='pixel']") is not None
    draft.on_earth = not in_pixels and draft.points_fit_the_globe()
    draft.not_to_scale = "the coordinates are the pixels of a drawing" if in_pixels else None
    return _finished(draft, restricted, options)


def _ends(element: Element) -> tuple[str, str, str]:
    where = f"{element.tag} {quoted(element.get('id', ''))}"
    return element.findtext("source", "").strip(), element.findtext("target", "").strip(), where


def _finished(draft: Draft, restricted: int, options: Options) -> Draft:
    draft.check_link_ends()
    priced = [
        field
        for field in ("setup_cost", "module_cost", "routing_cost", "capacity_cost")
        if any(finite(link.fields.get(field, 0), link.where) for link in draft.links)
    ]
    if options.asks_for_capacity:
        draft.cost_field = "setup_cost"
        for link in draft.links:
            link.owned = finite(link.fields["capacity"], link.where) > 0
        if unused := [field for field in priced if field in ("routing_cost", "capacity_cost")]:
            draft.notes.append(
                f"Not used: {' and '.join(unused)}. Installed capacity is owned, and paid for."
            )
    else:
        # A link is paid for once: by its setup cost or, where the network has none, by its first module.
        draft.cost_field = next(
            (field for field in priced if field in ("setup_cost", "module_cost")), "distance"
        )
    if restricted:
        draft.notes.append(f"Not used: the limits on the paths of {counted(restricted, 'demand')}.")
    return draft
