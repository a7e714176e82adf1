"""One small file of each network format."""

import json

SNDLIB_NATIVE = """\
?SNDlib native format; type: network; version: 1.0
# network tiny
META (
  origin = free text (with brackets
)
NODES (
  A ( 10.0 50.0 )
  B ( 11.0 50.0 )
  C ( 11.0 51.0 )
)
LINKS (
  L1 ( A B ) 0.00 0.00 1.50 0.00 ( 40.00 7.00 80.00 9.00 )
  L2 ( B A ) 0.00 0.00 1.50 0.00 ( 40.00 8.00 )
  L3 ( B C ) 0.00 0.00 2.50 0.00 ( 40.00 5.00 )
  L4 ( B C ) 0.00 0.00 2.50 0.00 ( 40.00 5.00 )
)
DEMANDS (
  D1 ( B C ) 1 12.00 UNLIMITED
  D2 ( A C ) 1 3.00 20
)
ADMISSIBLE_PATHS (
  D2 (
    P_0 ( L1 L3 )
  )
)
"""

_XML_NODE = '<node id="{}"><coordinates><x>{}</x><y>{}</y></coordinates></node>'.format
_XML_LINK = (
    '<link id="{}"><source>{}</source><target>{}</target><routingCost>{}</routingCost><additionalModules>'
    "<addModule><capacity>40.0</capacity><cost>{}</cost></addModule></additionalModules></link>"
).format
SNDLIB_XML = f"""\
<?xml version="1.0" encoding="ISO-8859-1"?>
<network xmlns="http://sndlib.zib.de/network" version="1.0"><networkStructure>
<nodes coordinatesType="geographical">
{_XML_NODE("A", 10, 50)}{_XML_NODE("B", 11, 50)}{_XML_NODE("C", 11, 51)}
</nodes><links>
{_XML_LINK("L1", "A", "B", 1.5, 7)}{_XML_LINK("L2", "B", "A", 1.5, 8)}
{_XML_LINK("L3", "B", "C", 2.5, 5)}{_XML_LINK("L4", "B", "C", 2.5, 5)}
</links></networkStructure><demands>
<demand id="D1"><source>B</source><target>C</target><demandValue>12</demandValue></demand>
<demand id="D2"><source>A</source><target>C</target><maxPathLength>20</maxPathLength></demand>
</demands></network>
"""

# Two nodes share a label; a junction and a dead end have no coordinates; one pair is parallel.
_ZOO_NODES = [("Lebanon", 0), ("Lebanon", 2), ("None", None), ("Köln &amp; Co", 3), ("Far", None)]
_ZOO_EDGES = [(0, 2), (2, 1), (1, 3), (3, 1), (3, 4)]
GML = 'graph [\n  # a comment\n  Note "with ] and # inside"\n{}{}]\n'.format(
    "".join(
        f'  node [ id {number} label "{label}" {"" if lon is None else f"Longitude {lon} Latitude 0.0"} ]\n'
        for number, (label, lon) in enumerate(_ZOO_NODES)
    ),
    "".join(f"  edge [ source {u} target {v} ]\n" for u, v in _ZOO_EDGES),
)
GRAPHML = """\
<?xml version="1.0" encoding="utf-8"?><graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key attr.name="Latitude" for="node" id="d1"/><key attr.name="Longitude" for="node" id="d2"/>
<key attr.name="label" for="node" id="d3"/><graph edgedefault="undirected">
{}{}</graph></graphml>
""".format(
    "".join(
        f'<node id="{number}"><data key="d3">{label}</data>'
        + ("" if lon is None else f'<data key="d1">0</data><data key="d2">{lon}</data>')
        + "</node>\n"
        for number, (label, lon) in enumerate(_ZOO_NODES)
    ),
    "".join(f'<edge source="{u}" target="{v}"/>\n' for u, v in _ZOO_EDGES),
)

NODE_LINK = json.dumps(
    {
        "multigraph": True,
        "nodes": [{"id": 1, "name": "One", "x": 0, "y": 0}, {"id": "b", "x": 3, "y": 4}],
        "links": [{"source": 1, "target": "b", "weight": 2.5}, {"source": "b", "target": 1, "weight": 2.5}],
    }
)


def feature(kind, coordinates, **properties):
    return {
        "type": "Feature",
        "geometry": {"type": kind, "coordinates": coordinates},
        "properties": properties,
    }


def geojson(*features, **members):
    return json.dumps({"type": "FeatureCollection", "features": features, **members})


GEOJSON = geojson(
    feature("LineString", [[0, 0], [1, 0]]),
    feature("LineString", [[1, 0], [0, 0]]),
    feature("MultiLineString", [[[1, 0], [2, 0]], [[2, 0], [0, 0]]]),
    feature("Point", [0, 0, 12], name="Hub"),
    feature("Polygon", [[[0, 0], [1, 0], [1, 1], [0, 0]]]),
)

STP_GRAPH = "SECTION Graph \nNodes 4\nEdges 3\nE 1 2 8\nE 2 3 7\nE 1 3 20\nEND \n"
STEINLIB = (
    '33D32945 STP File, STP Format Version 1.0\nSECTION Comment\nName "t"\nEND\n'
    f"{STP_GRAPH}SECTION Terminals\nTerminals 3\nT 3\nT 1\nT 2\nEND\nEOF\n"
)
STOCHASTIC = STP_GRAPH.replace("E 1 2", "Scenarios 2\nRoot 1\nE 1 2") + (
    "SECTION StochasticProbabilities\nSP 0.25 0.75\nEND\n"
    "SECTION StochasticWeights\nSE 16 16\nSE 14 14\nSE 40 40\nEND\n"
    "SECTION StochasticTerminals\nST 1 1 1\nST 2 1 0\nST 3 1 1\nST 4 0 0\nEND\n"
    "SECTION Coordinates\nDD 1 420 128\nEND\n"
)


def tsplib(rule, size, body):
    return f"NAME: t\nTYPE : TSP (a remark)\nDIMENSION : {size}\nEDGE_WEIGHT_TYPE: {rule}\n{body}\n EOF\n"


TSPLIB = tsplib("EUC_2D", 4, "NODE_COORD_SECTION\n1 0 0\n2 0 3\n3 4 3\n4 4 0")

# A triangle near Frankfurt, and its sides in kilometres.
A, B, C = [10.0, 50.0], [10.1, 50.0], [10.1, 50.1]
RING = [("A", "B", 7.147), ("B", "C", 11.12), ("C", "A", 13.215)]
SIDES = [[A, B], [B, C], [C, A]]


def line(*points, **properties):
    return feature("LineString", list(points), **properties)


def parts(*lines, **properties):
    return feature("MultiLineString", list(lines), **properties)


def sites(**places):
    return [feature("Point", place, name=name) for name, place in places.items()]


def in_system(code):
    return {"crs": {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}}
