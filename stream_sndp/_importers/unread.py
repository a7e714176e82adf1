"""Formats that are known but not read, so that a refusal can call them by their names."""

import re

from stream_sndp._errors import InputError

_AS_MAP = "Convert it to GeoJSON, as with QGIS or ogr2ogr"
_AS_GRAPH = "Save it as GraphML or GML"
_AS_TABLE = "Save its links as CSV or .xlsx"
_XML = r"\s*(?:<[?!][^>]*>\s*)*<(?:\w+:)?"
_ANY_XML, _JSON = r"\s*<.*?", r"\s*\{.*?"
# Each pattern is for the start of the file.
_FORMATS = [
    (
        rf'{_JSON}"ietf-network:networks?"|{_ANY_XML}yang:ietf-network["\']',
        "an IETF network topology (RFC 8345)",
        _AS_TABLE,
    ),
    (
        rf'{_JSON}"tapi-(?:common|topology):|{_ANY_XML}yang:tapi-',
        "an ONF Transport API (TAPI) topology",
        _AS_TABLE,
    ),
    (rf'{_JSON}"network-topology:|{_ANY_XML}yang:network-topology', "an OpenDaylight topology", _AS_TABLE),
    (rf'{_JSON}"type"\s*:\s*"Topology"', "TopoJSON", _AS_MAP),
    (rf'{_JSON}"geometryType"\s*:\s*"esri', "Esri JSON", _AS_MAP),
    (rf'{_JSON}"generator"\s*:\s*"Overpass|{_XML}osm\b', "OpenStreetMap data", _AS_MAP),
    (rf"{_XML}gpx\b", "GPX", _AS_MAP),
    (rf"{_XML}FeatureCollection\b", "OGC Geography Markup Language", _AS_MAP),
    (r"\s*0\s*\nSECTION\s", "AutoCAD DXF", _AS_MAP),
    (r"fgb\x03", "FlatGeobuf", _AS_MAP),
    (rf"{_XML}gexf\b", "Gephi's GEXF", _AS_GRAPH),
    (rf"{_XML}mx(?:file|GraphModel)\b", "a draw.io drawing", _AS_TABLE),
    (r'\s*(?:strict\s+)?(?:di)?graph\s*(?:\w+|"[^"]*")?\s*\{', "Graphviz DOT", _AS_GRAPH),
    (r"\s*(?:\*[Nn]etwork[^\n]*\s*)?\*[Vv]ertices\s", "Pajek", _AS_GRAPH),
    (r"\s*(?:#[^\n]*\n\s*)*@nodes\s", "LEMON's graph format (LGF)", _AS_TABLE),
    (rf"{_XML}Workbook\b", "an Excel 2003 XML workbook", _AS_TABLE),
    (rf"{_XML}html\b", "a web page", _AS_TABLE),
    (r"%PDF-", "PDF", _AS_TABLE),
    (r"PAR1[\x00-\x1f]", "Parquet", _AS_TABLE),
]
_MEMBERS = {
    "word/document.xml": "a Word document",
    "visio/document.xml": "a Visio drawing",
    "ppt/presentation.xml": "a PowerPoint presentation",
    "xl/workbook.bin": "a binary Excel workbook (.xlsb)",
}


def refuse_known_format(start: str) -> None:
    for pattern, name, advice in _FORMATS:
        if re.match(pattern, start[:4000].removeprefix("\ufeff"), re.S):
            raise InputError(f"this is {name}, which import does not read. {advice}")


def refuse_known_archive(members: list[str]) -> None:
    if name := next((_MEMBERS[member] for member in members if member in _MEMBERS), None):
        raise InputError(f"this is {name}, which import does not read. {_AS_TABLE}")
