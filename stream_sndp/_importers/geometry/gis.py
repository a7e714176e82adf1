"""Shapefiles and GeoPackages, read by GDAL through pyogrio.

GDAL opens whatever a file refers to, in any of a hundred formats. So it sees only a copy, under a
name of ours in an empty folder, of bytes that were checked to be of these two.
"""

import math
import sqlite3
import warnings
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import shapely

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import quoted
from stream_sndp._importers.geometry.features import Layer

SHAPEFILE_MAGIC = b"\0\0\x27\x0a"
GEOPACKAGE_MAGIC = b"SQLite format 3\0"
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


def shapefile_layer(name: str, shapes: bytes, parts: Mapping[str, bytes], encoding: str | None) -> Layer:
    """`parts` holds the files that go with the .shp, by their suffixes."""
    if missing := [suffix for suffix in (".shx", ".dbf") if suffix not in parts]:
        raise InputError(
            f"a Shapefile needs its {' and '.join(missing)} beside the .shp, or all in one zip archive"
        )
    if not shapes.startswith(SHAPEFILE_MAGIC) or 2 * int.from_bytes(shapes[24:28]) > len(shapes):
        raise InputError("the .shp file is cut off, or is no Shapefile")
    if encoding is None and ".cpg" not in parts and parts[".dbf"][29:30] == b"\0":
        # Nothing names the code page, and GDAL would assume Latin-1.
        records = parts[".dbf"][int.from_bytes(parts[".dbf"][8:10], "little") :]
        encoding = "UTF-8" if records.decode(errors="ignore").encode() == records else None
    with _gdal("Shapefile") as (pyogrio, folder):
        for suffix, data in {".shp": shapes, **parts}.items():
            if suffix != ".prj":
                (folder / f"layer{suffix}").write_bytes(data)
        crs = parts.get(".prj", b"").decode("utf-8-sig", "replace").strip() or None
        return _layer(Layer(name, crs), pyogrio.raw.read(folder / "layer.shp", encoding=encoding))


def geopackage_layers(data: bytes) -> list[Layer]:
    with _gdal("GeoPackage") as (pyogrio, folder):
        (path := folder / "layers.gpkg").write_bytes(data)
        systems = _feature_tables(path)
        contents = {name: pyogrio.raw.read(path, layer=name, return_fids=True) for name in systems}
        if all(name in contents and "ofds_id" in contents[name][0]["fields"] for name in ("nodes", "spans")):
            return _ofds_layers(path, contents, systems["spans"])
        return [_layer(Layer(name, crs), contents[name]) for name, crs in systems.items()]


def _ofds_layers(path: Path, contents: Mapping[str, tuple[Any, ...]], crs: str | None) -> list[Layer]:
    """One for each network. From version 0.4 on, a span names its ends by their rows, not by their ids."""
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
        columns = {row[1] for row in database.execute("PRAGMA table_info(networks)")}
        names = dict(database.execute("SELECT rowid, name FROM networks")) if "name" in columns else {}
    layers: dict[object, Layer] = {}
    ids: dict[str, Any] = {}
    for table in ("nodes", "spans"):
        for row, (where, fields, shape) in zip(
            contents[table][1].tolist(), _rows(table, contents[table]), strict=True
        ):
            network = fields.pop("network_id", None)
            if network not in layers:
                layers[network] = Layer(str(names.get(network) or network or ""), crs, is_ofds=True)
            fields["id"] = fields.pop("ofds_id") or f"{table[:-1]} {row}"
            if table == "nodes":
                ids[str(row)] = fields["id"]
            for end in ("start", "end") if table == "spans" else ():
                if (value := fields.get(end)) is not None and str(value) not in ids:
                    raise InputError(
                        f"{where}: its {end} is {quoted(value)}, but no node has that feature id"
                    )
                fields[end] = ids.get(str(value))
            if table == "nodes" and shape is None:
                layers[network].unplaced.append((where, fields))
            else:
                layers[network].add_shape(where, fields, shape)
    return list(layers.values())


def _feature_tables(path: Path) -> dict[str, str | None]:
    """The system of each layer. Views and virtual tables are programs, which could do anything."""
    with closing(sqlite3.connect(f"{path.as_uri()}?immutable=1", uri=True)) as database:
        for kind, name, sql in database.execute("SELECT type, name, sql FROM sqlite_master").fetchall():
            words = "".join((sql or "").upper().split())
            is_index = (
                kind == "table" and words.endswith("USINGRTREE(ID,MINX,MAXX,MINY,MAXY)") and "--" not in words
            )
            if kind == "view" or (words.startswith("CREATEVIRTUAL") and not is_index):
                raise InputError(
                    f"{name!r} is a view or virtual table, and is not run. Export the layers to a new file"
                )
        rows = database.execute(
            "SELECT table_name, organization, organization_coordsys_id, definition "
            "FROM gpkg_geometry_columns LEFT JOIN gpkg_spatial_ref_sys USING (srs_id)"
        ).fetchall()
    return {
        name: f"EPSG:{code}"
        if str(owner).upper() == "EPSG"
        else wkt
        if "[" in str(wkt) and code != 99999
        else None
        for name, owner, code, wkt in rows
    }


@contextmanager
def _gdal(format_name: str) -> Iterator[tuple[Any, Path]]:
    try:
        import pyogrio.raw
    except ImportError:
        raise InputError(f"a {format_name} needs the extra `gis`: pip install 'stream-sndp[gis]'") from None
    with TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        try:
            yield pyogrio, Path(folder)
        except InputError:
            raise
        except (RuntimeError, ValueError, LookupError, sqlite3.Error, shapely.errors.ShapelyError) as error:
            hint = ". Name its code page with --encoding" if isinstance(error, UnicodeError) else ""
            raise InputError(
                f"not a readable {format_name} ({str(error).replace(folder, '')}){hint}"
            ) from None


def _layer(layer: Layer, content: tuple[Any, ...]) -> Layer:
    for row in _rows(layer.name, content):
        layer.add_shape(*row)
    return layer


def _rows(title: str, content: tuple[Any, ...]) -> Iterator[tuple[str, dict[str, Any], Any]]:
    about, _, shapes, columns = content
    names, values = about["fields"].tolist(), [column.tolist() for column in columns]
    for index, shape in enumerate(() if shapes is None else shapely.from_wkb(shapes)):
        fields = {name: _plain(column[index]) for name, column in zip(names, values, strict=True)}
        yield f"{title}, feature {index + 1}", fields, shape


def _plain(value: Any) -> Any:
    """A column of whole numbers with gaps comes as floats, with NaN in the gaps."""
    if isinstance(value, float):
        return None if math.isnan(value) else int(value) if value.is_integer() else value
    return value.tolist() if hasattr(value, "tolist") else value
