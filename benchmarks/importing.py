"""How the time and memory of `stream-sndp import` grow with the lines of a map or a table.

Each import is a process of its own. Its CPU time is counted from when everything is loaded, so
that starting Python does not flatter the ratio.
"""

import json
import math
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

SIZES = (10_000, 100_000)
POINTS_PER_LINE = 12

Line = list[tuple[float, float]]

_MEASURED_IMPORT = """
import json, os, resource, sys, time
import pyogrio, pyproj
from stream_sndp._events import encode
from stream_sndp._importers.importer import import_file
from stream_sndp._kernels.kernel import always_compile
always_compile()
import_file("topohub:polska")
start = time.process_time()
events = import_file(sys.argv[1], **json.loads(sys.argv[2])).events
size = sum(len(encode(event, "json")) for event in events)
seconds = time.process_time() - start
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(json.dumps({"seconds": seconds, "peak_mb": peak / 1e6, "edges": len(events[0]["edges"])}))
"""


def lines(count: int) -> Iterator[Line]:
    """Winding streets of a grid. In every fifth block a spur ends on a street, and two diagonals cross."""
    side = math.isqrt(count) + 1

    def street(x: float, y: float, across: float, up: float) -> Line:
        shares = [step / (POINTS_PER_LINE - 1) for step in range(POINTS_PER_LINE)]
        bends = [0.02 * math.sin(math.pi * share) * math.sin(9 * share + x + y) for share in shares]
        return [
            (
                round(5 + 0.02 * (x + across * share + up * bend), 7),
                round(47 + 0.015 * (y + up * share + across * bend), 7),
            )
            for share, bend in zip(shares, bends, strict=True)
        ]

    def all_lines() -> Iterator[Line]:
        for block in range(side * side):
            y, x = divmod(block, side)
            yield from (east := street(x, y, 1, 0), street(x, y, 0, 1))
            if block % 5 == 0:
                lon, lat = east[4]
                yield [(lon, lat), (lon, round(lat + 0.001, 7))]
                yield from (street(x, y, 1, 1), street(x + 1, y, -1, 1))

    return (line for _, line in zip(range(count), all_lines(), strict=False))


def write_geojson(path: Path, count: int) -> None:
    features = [
        {"type": "Feature", "properties": {"id": n}, "geometry": {"type": "LineString", "coordinates": line}}
        for n, line in enumerate(lines(count))
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def write_kml(path: Path, count: int) -> None:
    texts = (" ".join(f"{lon},{lat},0" for lon, lat in line) for line in lines(count))
    marks = (
        f"<Placemark><LineString><coordinates>{text}</coordinates></LineString></Placemark>" for text in texts
    )
    path.write_text(f"<kml><Document>{''.join(marks)}</Document></kml>")


def write_wkt(path: Path, count: int) -> None:
    texts = (",".join(f"{lon} {lat}" for lon, lat in line) for line in lines(count))
    path.write_text("id,WKT\n" + "".join(f'{n},"LINESTRING ({text})"\n' for n, text in enumerate(texts)))


def write_projected(path: Path, count: int) -> None:
    """A GeoPackage in UTM."""
    import numpy as np
    import pyogrio.raw
    import pyproj
    import shapely

    to_utm = pyproj.Transformer.from_crs(4326, 25832, always_xy=True)
    shapes = [shapely.LineString(line) for line in lines(count)]
    shapes = shapely.transform(shapes, to_utm.transform, interleaved=False)
    pyogrio.raw.write(
        path, shapely.to_wkb(shapes), [np.arange(count)], ["id"], geometry_type="LineString", crs="EPSG:25832"
    )


def write_prices(path: Path, count: int) -> None:
    """A supplier's list of circuits, with units in its cells, risks, and rows that do not count."""
    side = math.isqrt(count // 2) + 1
    rows = (
        f"L{n},S{n // 2},S{n // 2 + (side if n % 2 else 1)},{n % 900} EUR,{100 + n % 77}.50,"
        f'{1000 + n % 5000} m,{n % 9 + 1}0G,"{{{n // 4},{n // 7}}}",'
        f"{'Active' if n % 50 else 'Retired'},Supplier {n % 30}\n"
        for n in range(count)
    )
    path.write_text("id,from,to,NRC,MRC (EUR),length,capacity,SRLG,status,supplier\n" + "".join(rows))


_PRICE_OPTIONS = {"cost": "NRC+36*MRC", "where": ["status=Active"], "capacity": True, "meta": ["supplier"]}
CASES: dict[str, tuple[str, Callable[[Path, int], None], dict[str, Any]]] = {
    "GeoJSON": (".geojson", write_geojson, {}),
    "GeoJSON, --snap 5 --risk-within 20": (".geojson", write_geojson, {"snap": 5, "risk_within": 20}),
    "KML": (".kml", write_kml, {}),
    "WKT in CSV": (".csv", write_wkt, {}),
    "CSV with units, a formula and capacities": (".csv", write_prices, _PRICE_OPTIONS),
    "GeoPackage in UTM": (".gpkg", write_projected, {}),
}


def measure() -> dict[str, Any]:
    results = {}
    for name, (suffix, write, options) in CASES.items():
        runs = []
        for count in SIZES:
            with tempfile.TemporaryDirectory() as folder:
                write(path := Path(folder) / f"streets{suffix}", count)
                command = [sys.executable, "-c", _MEASURED_IMPORT, str(path), json.dumps(options)]
                runs.append(json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout))
        few, many = runs
        results[name] = {
            f"edges of {SIZES[1]:,} lines": many["edges"],
            f"CPU seconds for {SIZES[1]:,} lines": round(many["seconds"], 1),
            "time for ten times the lines": round(many["seconds"] / few["seconds"], 1),
            "peak memory in MB": round(many["peak_mb"]),
        }
    return results
