"""The designs of Net2Plan (.n2p): one layer's links, its demands, and the shared-risk groups."""

from collections import defaultdict
from typing import Any
from xml.etree.ElementTree import Element

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import Draft, Link, Order, Site, finite, quoted
from stream_sndp._importers.options import Options, named
from stream_sndp._importers.units import KM, Unit, parse_unit
from stream_sndp._wording import some


def is_net2plan(root: Element) -> bool:
    return root.find(".//node[@xCoord]") is not None


def read_net2plan(root: Element, options: Options) -> Draft:
    draft = Draft("Net2Plan", mirrors="always", has_layers=True, units={"length": KM})
    # The first versions have no ids, and count the nodes from 0.
    for number, node in enumerate(root.iterfind(".//node[@xCoord]")):
        where = f"node {number + 1}"
        point = finite(node.get("xCoord"), where), finite(node.get("yCoord"), where)
        draft.add_site(Site(node.get("id", str(number)), node.get("name") or None, point), where)
    draft.on_earth = draft.points_fit_the_globe()
    layer = _layer(root, options)
    for field, attribute in ("capacity", "linkCapacityUnitsName"), ("traffic", "demandTrafficUnitsName"):
        draft.units[field] = parse_unit(layer.get(attribute, ""), "bandwidth") or Unit("bandwidth")
    risks = _risks(root)
    for number, link in enumerate(layer.iterfind(".//link[@originNodeId]")):
        u, v, key = (
            link.get("originNodeId", ""),
            link.get("destinationNodeId", ""),
            link.get("id", str(number)),
        )
        fields = _attributes(link) | {
            "length": link.get("lengthInKm") or link.get("linkLengthInKm"),
            "capacity": link.get("capacity") or link.get("linkCapacityInErlangs"),
            "isUp": link.get("isUp", "true"),
        }
        if risks:
            fields["risks"] = [*risks["link", key], *risks["node", u], *risks["node", v]]
        draft.links.append(Link(u, v, f"link {quoted(key)}", fields))
    draft.check_link_ends()
    _add_demands(draft, layer)
    draft.use_labels_as_ids()
    return draft


def _layer(root: Element, options: Options) -> Element:
    """An upper layer's links ride on a lower one's, so they are not links beside those."""
    layers = {
        layer.get("name") or layer.get("id", ""): layer
        for layer in root.iterfind("layer")
        if layer.find("link") is not None
    }
    if len(options.sheets) == 1 and (title := named(layers, options.sheets[0])):
        return layers[title]
    if len(layers) > 1 or options.sheets:
        raise InputError(f"the links come from one layer. --layer can be {some(map(repr, layers), 12)}")
    return next(iter(layers.values()), root)


def _attributes(element: Element) -> dict[str, Any]:
    return {each.get("key", ""): each.get("value", "") for each in element.iterfind("attribute")}


def _risks(root: Element) -> dict[tuple[str, str], list[str]]:
    """The groups of each link and node. A node that fails takes its links with it."""
    risks = defaultdict(list)
    for number, group in enumerate(root.iter("srg")):
        for kind in ("link", "node"):
            members = [*group.get(f"{kind}s", "").split(), *(each.get("id", "") for each in group.iter(kind))]
            for member in members:
                risks[kind, member].append(f"srg{group.get('id', number)}")
    return risks


def _add_demands(draft: Draft, layer: Element) -> None:
    """Two demands that are each other's way back are one, with the greater traffic."""
    orders: dict[str, Order] = {}
    for number, demand in enumerate(layer.iterfind(".//demand[@ingressNodeId]")):
        key = demand.get("id", str(number))
        where = f"demand {quoted(key)}"
        fields: dict[str, Any] = {
            "traffic": finite(demand.get("offeredTraffic") or demand.get("offeredTrafficInErlangs", 0), where)
        }
        if 0 < (latency := finite(demand.get("maximumAcceptableE2EWorstCaseLatencyInMs", 0), where)) < 1e300:
            fields["max latency (ms)"] = latency
        if back := orders.get(demand.get("bidirectionalPairId", "")):
            back.fields = {**fields, **back.fields, "traffic": max(fields["traffic"], back.fields["traffic"])}
        else:
            orders[key] = Order(
                demand.get("ingressNodeId", ""), demand.get("egressNodeId", ""), where, fields=fields
            )
    draft.orders = list(orders.values())
