"""Files from which networks were opened before edges had lengths, risks and courses."""

from tests.importers import samples
from tests.importers.samples import A, B, C, feature, geojson, in_system, line, parts
from tests.importers.writers import workbook

_UTM = [500000, 5540000], [501000, 5543000], [503000, 5540000]
FILES = {
    "lengths.csv": "Circuit ID,from,to,cost,km,risks\nc1,A,B,4,1.5,duct\nc2,B,C,3,2,\nc3,C,B,5,2,duct\n",
    "unusable.csv": "from,to,cost,length,risk,wkt\nA,B,4,far,high,LINESTRING(1 2)\n",
    "wkt.csv": 'from,to,cost,wkt\nA,B,4,"LINESTRING(10 50,10.05 50.1,10.1 50)"\n',
    "placed.csv": "from,to,lon1,lat1,lon2,lat2,price\nA,B,10,50,10.1,50,4\n",
    "sheets.xlsx": workbook(
        Sites=[["Name", "lat", "lon"], ["A", 50, 10], ["B", 50, 10.1], ["Z", 3, 3]],
        Links=[["from", "to", "cost"], ["B", "A", 4]],
    ),
    "lines.geojson": geojson(
        line(A, [10.05, 50.01], B, name="north"),
        parts([B, [10.12, 50.05]], [[10.12, 50.05], C]),
        feature("Point", C, id=7, name="C"),
        feature("Point", A, city="Aston"),
    ),
    "named.geojson": geojson(line(A, [10.05, 50.01], B, u="A", v="B", id="x"), line(B, C, u="B", v="C")),
    "utm.geojson": geojson(line(*_UTM), **in_system(25832)),
    "mercator.geojson": geojson(line(*_UTM, price=9), **in_system(3857)),
    "zoo.gml": samples.GML,
    "zoo.graphml": samples.GRAPHML,
    "sndlib.txt": samples.SNDLIB_NATIVE,
    "graph.json": samples.NODE_LINK,
    "steinlib.stp": samples.STEINLIB,
}
