"""One layer of a GIS file: GeoJSON, a shapefile, zipped or not, or a GeoPackage."""

import io
import json
import tempfile
import warnings
import zipfile
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.in_memory import InMemory
from elliptic_sfs.inputs.sections import FileOptions
from elliptic_sfs.inputs.tables.sheet import Entry, as_entry
from elliptic_sfs.inputs.text import (
    MAX_BYTES,
    decode,
    find_name,
    listed,
    located,
    read_bytes,
    unknown,
)

# GeoJSON is in longitude and latitude by its standard, but many files quietly are not.
UNDECLARED = "undeclared GeoJSON"

_JSON = (".geojson", ".json")
_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
# GDAL picks a driver by content, and some of its drivers open other files or addresses.
_STARTS = {".shp": b"\0\0\x27\x0a", ".gpkg": b"SQLite format 3"}


@dataclass(frozen=True)
class Layer:
    shapes: list[Any]  # Shapely's geometries, or None
    attributes: dict[str, list[Entry]]
    crs: str | None


def is_gis(folder: Path, options: FileOptions) -> bool:
    if isinstance(options.file, InMemory):
        return hasattr(type(options.file.content), "__geo_interface__")
    path = options.path(folder)
    if path.suffix.lower() == ".zip":
        with suppress(OSError, zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            return not {"[Content_Types].xml", "content.xml"} & set(archive.namelist())
    return path.suffix.lower() in (*_JSON, *_STARTS, ".zip")


def companions(path: Path) -> list[Path]:
    """The file, and the others that a shapefile comes with."""
    if path.suffix.lower() != ".shp":
        return [path]
    parts = (part for part in sorted(path.parent.glob("*")) if part.suffix.lower() in _PARTS[1:])
    return [path, *(part for part in parts if part.stem.casefold() == path.stem.casefold())]


def read_layer(folder: Path, options: FileOptions, needs_attributes: bool) -> Layer:
    path = options.path(folder)
    if isinstance(options.file, InMemory):
        content = options.file.content
        with located(path):
            layer = _geojson_layer(content.__geo_interface__)
        crs = getattr(content, "crs", None)
        return Layer(layer.shapes, layer.attributes, None if crs is None else str(crs))
    if path.suffix.lower() in _JSON:
        text = decode(read_bytes(path), path, options.encoding)
        try:
            document = json.loads(text)
        except (ValueError, RecursionError) as error:
            line = getattr(error, "lineno", 1)
            raise InputError(f"{path}: line {line}: not valid JSON; is it cut short?") from None
        with located(path):
            return _geojson_layer(document)
    files = {part.suffix.lower(): read_bytes(part) for part in companions(path)}
    with located(path):
        if ".zip" in files:
            files = _zipped_shapefile(files[".zip"], options.layer)
        return _gdal_layer(files, options, needs_attributes)


def _geojson_layer(document: Any) -> Layer:
    from shapely.geometry import shape

    if not isinstance(document, dict) or "type" not in document:
        raise InputError('not GeoJSON, which has a "type" such as FeatureCollection')
    features = document.get("features", [document])
    shapes, properties = [], []
    for number, feature in enumerate(features if isinstance(features, list | tuple) else [], 1):
        try:
            geometry = feature["geometry"] if feature["type"] == "Feature" else feature
            with warnings.catch_warnings(action="ignore"):
                shapes.append(shape(geometry) if geometry else None)
            properties.append(dict(feature.get("properties") or {}))
        except Exception:  # Shapely raises whatever a wrong nesting runs into
            raise InputError(
                f"feature {number} is not a valid geometry: it has too few points, or its "
                "coordinates are not lists of numbers, nested as its type needs"
            ) from None
    titles = dict.fromkeys(title for row in properties for title in row)
    attributes = {str(title): [as_entry(row.get(title)) for row in properties] for title in titles}
    crs: Any = document.get("crs") or UNDECLARED
    with suppress(KeyError, TypeError, AttributeError):
        crs = crs["properties"].get("name") or f"EPSG:{crs['properties']['code']}"
    return Layer(shapes, attributes, str(crs))


def _zipped_shapefile(content: bytes, layer: str | None) -> dict[str, bytes]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {
                Path(member.filename): member
                for member in archive.infolist()
                if Path(member.filename).suffix.lower() in _PARTS
                and not Path(member.filename).name.startswith("._")  # macOS's resource forks
            }
            mains = [name for name in members if name.suffix.lower() == ".shp"]
            if not mains:
                raise InputError("the archive holds no shapefile; unzip it, and name the file")
            stems = [main.stem for main in mains]
            main = mains[stems.index(_choose_layer(stems, layer))]
            parts = [name for name in members if name.with_suffix("") == main.with_suffix("")]
            if sum(members[name].file_size for name in parts) > MAX_BYTES:
                raise InputError(f"unzipped, it is past the limit of {MAX_BYTES:,} bytes")
            return {name.suffix.lower(): archive.read(members[name]) for name in parts}
    except InputError:
        raise
    except Exception:  # zipfile and each of its compressions have their own errors
        raise InputError("the archive is damaged or encrypted") from None


def _choose_layer(names: list[str], wanted: str | None) -> str:
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is None:
        raise InputError(f'it has the layers {listed(names, 20)}; choose one with layer = "..."')
    if (name := find_name(wanted, names)) is None:
        raise InputError(unknown("layer", wanted, names))
    return name


def _gdal_layer(files: dict[str, bytes], options: FileOptions, needs_attributes: bool) -> Layer:
    kind = ".shp" if ".shp" in files else ".gpkg"
    needed = {".shx": "index"} | ({".dbf": "attributes"} if needs_attributes else {})
    lacking = [f"{part} file (the {use})" for part, use in needed.items() if part not in files]
    if kind == ".shp" and lacking:
        raise InputError(
            f"the shapefile lacks its {' and its '.join(lacking)}; keep all its parts together"
        )
    damaged = InputError(f"the file is damaged, or is not a {kind} file; export it again")
    if not files[kind].startswith(_STARTS[kind]):
        raise damaged

    import pyogrio.raw
    import shapely

    # A copy, because opening a GeoPackage can write beside it.
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        for suffix, content in files.items():
            (Path(folder) / f"layer{suffix}").write_bytes(content)
        copy, layer = Path(folder) / f"layer{kind}", None
        try:
            if kind == ".gpkg":
                names = [name for name, shape in pyogrio.list_layers(copy) if shape]
                layer = _choose_layer(names, options.layer) if names else None
            about, _, shapes, columns = pyogrio.raw.read(
                copy, layer=layer, encoding=options.encoding, datetime_as_string=True
            )
            shapes = list(shapely.from_wkb(shapes, on_invalid="ignore"))
        except InputError:
            raise
        except Exception:  # GDAL's, SQLite's and the codecs' errors share no base
            raise damaged from None
    if (
        kind == ".shp"
        and None in shapes
        and 2 * int.from_bytes(files[kind][24:28]) > len(files[kind])
    ):
        raise damaged  # cut short: GDAL gives the lost features no geometry
    attributes = {
        str(title): [as_entry(value) for value in column.tolist()]
        for title, column in zip(about["fields"], columns, strict=True)
    }
    return Layer(shapes, attributes, about["crs"])
