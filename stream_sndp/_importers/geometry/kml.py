"""KML: each placemark is a point or a line."""

import html
import re
from typing import Any
from xml.etree.ElementTree import Element

from stream_sndp._importers.geometry.features import Layer
from stream_sndp._wording import counted

# ArcGIS puts a feature's fields into its description, as rows of an HTML table.
_TABLE_ROW = re.compile(r"<t[dh][^<>]*>([^<>]+)</t[dh]>\s*<td[^<>]*>([^<>]*)</td>\s*</tr>", re.I)


def kml_layer(root: Element, name: str = "") -> Layer:
    layer = Layer(name, "CRS84")
    waiting = [root]
    number = 0
    while waiting:
        if (element := waiting.pop()).tag == "Placemark":
            number += 1
            layer.add(f"placemark {number}", _fields(element), _geometry(element))
        else:
            waiting += reversed(element)
    if links := sum(1 for _ in root.iter("NetworkLink")):
        layer.notes.append(f"Not followed: {counted(links, 'NetworkLink')} to other files.")
    return layer


def _fields(placemark: Element) -> dict[str, Any]:
    rows = _TABLE_ROW.findall(placemark.findtext("description", ""))
    fields = {html.unescape(name): html.unescape(value) for name, value in rows}
    fields |= {item.get("name", ""): item.findtext("value", "") for item in placemark.iter("Data")}
    fields |= {item.get("name", ""): item.text or "" for item in placemark.iter("SimpleData")}
    if name := placemark.findtext("name"):
        fields["name"] = name
    return {key.strip(): "" if value == "<Null>" else value.strip() for key, value in fields.items() if key}


def _geometry(placemark: Element) -> dict[str, Any]:
    members: list[dict[str, Any]] = []
    outlines = {ring for area in placemark.iter("Polygon") for ring in area.iter("LinearRing")}
    for element in placemark.iter():
        if element.tag in ("Point", "LineString", "LinearRing") and element not in outlines:
            text = re.sub(r" ?, ?", ",", " ".join(element.findtext("coordinates", "").split()))
            positions = [position.split(",") for position in text.split()]
            if element.tag == "Point":
                members.append({"type": "Point", "coordinates": positions[0] if positions else None})
            else:
                members.append({"type": "LineString", "coordinates": positions})
        elif element.tag == "Track":
            positions = [(each.text or "").split() for each in element.findall("coord")]
            members.append({"type": "LineString", "coordinates": positions})
        elif element.tag in ("Polygon", "Model"):
            members.append({"type": element.tag})
    return {"type": "GeometryCollection", "geometries": members}
