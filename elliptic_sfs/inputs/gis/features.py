"""Lines and polygons, from a GIS file or a table of vertices, in the problem's coordinates."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import shapely

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.gis.crs import parse_crs
from elliptic_sfs.inputs.gis.layer import is_gis, read_layer
from elliptic_sfs.inputs.points import in_place
from elliptic_sfs.inputs.sections import FileOptions
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.tables.header import Column
from elliptic_sfs.inputs.tables.rows import selected
from elliptic_sfs.inputs.tables.sheet import cell_text
from elliptic_sfs.inputs.tables.sheets import read_sheets
from elliptic_sfs.inputs.tables.table import X, Y, read_columns
from elliptic_sfs.inputs.text import counted, find_name, located, position, unknown
from elliptic_sfs.mesh.simplify import invalid_place

MAX_VERTICES = 500_000
SLIVER = 1e-6  # a share of a polygon's area; a crossing that changes less is from rounding

PART = Column(("part", "ring", "polygon", "line", "zone", "reach", "name", "id"), required=False)


@dataclass(frozen=True)
class Feature:
    name: str
    shape: shapely.Geometry  # lines, or valid polygons


def read_outline(site: Site, options: FileOptions) -> shapely.Geometry:
    """All the polygons as one. Closed lines are filled in, and one inside another is a hole."""
    shapes = [feature.shape for feature in read_features(site, options, as_areas=True, joined=True)]
    inner, outer = shapely.STRtree(shapes).query(shapes, "within")
    for index in inner[inner != outer][:1]:
        site.warnings.append(
            f"{options.path(site.folder).name}: the polygon at "
            f"{position(shapes[index].point_on_surface().coords[0])} lies within another, so it "
            "is part of the aquifer. If it is a hole, cut it out of the other."
        )
    return shapely.union_all(shapes)


def read_features(
    site: Site,
    options: FileOptions,
    as_areas: bool = False,
    by: str | None = None,
    joined: bool = False,
) -> list[Feature]:
    """The selected features, named by the attribute `by` or else by their number.

    With `as_areas`, all are polygons: closed lines and tables of vertices are filled in. With
    `joined`, a file of lines is one feature.
    """
    path = options.path(site.folder)
    source = None
    if is_gis(site.folder, options):
        features, source = _from_layer(site, options, by)
    else:
        features = _from_table(site, options, by, as_areas)
    with located(path):
        if joined and all(f.shape.geom_type.endswith("String") for f in features):
            features = [Feature("1", shapely.GeometryCollection([f.shape for f in features]))]
        checked = []
        for feature in features:
            with located(f"feature {feature.name}" if len(features) > 1 else "the shape"):
                shape = _checked(feature.shape, as_areas, path, site.warnings)
            if source:
                shape = shapely.transform(shape, lambda points: site.convert(points, source))
                shape = shape if shape.is_valid else _repaired(shape)
            checked.append(replace(feature, shape=shape))
    return checked


def _from_layer(
    site: Site, options: FileOptions, by: str | None
) -> tuple[list[Feature], str | None]:
    path = options.path(site.folder)
    layer = read_layer(site.folder, options, needs_attributes=bool(by or options.select))
    with located(path):
        titles, count = list(layer.attributes), len(layer.shapes)
        rows = [[values[at] for values in layer.attributes.values()] for at in range(count)]
        names = [str(at + 1) for at in range(count)]
        if by is not None:
            if (title := find_name(by, titles)) is None:
                raise InputError(f"by: {unknown('attribute', by, titles)}")
            names = [cell_text(cell) for cell in layer.attributes[title]]
        wanted = np.flatnonzero(selected(titles, rows, options.select))
        empty = [at for at in wanted if layer.shapes[at] is None or layer.shapes[at].is_empty]
        features = [
            Feature(names[at], shapely.force_2d(layer.shapes[at]))
            for at in wanted
            if at not in empty
        ]
        if not features:
            raise InputError("it holds no feature with a geometry")
        points = shapely.get_coordinates([feature.shape for feature in features])
        _check_vertices(points)
        source = site.source_of(points, options.crs or layer.crs, path)
    if empty:
        site.warnings.append(
            f"{path.name}: left out {counted(len(empty), 'feature')} with no geometry, such as "
            f"feature {empty[0] + 1}."
        )
    converted = f"; converted from {parse_crs(source).name}" if source else ""
    site.notes.append(f"{path.name}: {counted(len(features), 'feature')}{converted}")
    return features, source


def _check_vertices(points: Floats) -> None:
    if len(points) > MAX_VERTICES:
        raise InputError(f"{len(points):,} vertices are past the limit of {MAX_VERTICES:,}")
    if not (abs(points) < 1e15).all():
        raise InputError("a coordinate is not a finite number, or is too large")


def _from_table(site: Site, options: FileOptions, by: str | None, as_areas: bool) -> list[Feature]:
    """Rows are vertices in order. A new name starts a new line, as does a return to the start."""
    columns = {"x": X, "y": Y, "name": replace(PART, chosen=by)}
    table = read_columns(site.folder, options, read_sheets(site.folder, options), columns)
    table = in_place(site, table, options)
    site.warnings += table.warnings
    with located(table.path):
        _check_vertices(points := table.points)
    names = table.names
    if 2 * len(set(names)) > len(names) and by is None:  # they name the vertices, not the lines
        names = ()
    names = names or ("1",) * len(points)
    lines: dict[str, list[shapely.LineString]] = {}
    start = 0
    for end in range(1, len(points) + 1):
        is_closed = end - start > 3 and (points[start] == points[end - 1]).all()
        if end < len(points) and names[end] == names[start] and not is_closed:
            continue
        if len(np.unique(points[start:end], axis=0)) < 2 + as_areas:
            kind = "a polygon needs three" if as_areas else "a line needs two"
            raise InputError(f"{table.place(start)}: {kind} different vertices")
        closing = [start] if as_areas and not is_closed else []
        line = shapely.LineString(points[[*range(start, end), *closing]])
        lines.setdefault(names[start], []).append(line)
        start = end
    return [Feature(name, shapely.MultiLineString(parts)) for name, parts in lines.items()]


def _checked(
    shape: shapely.Geometry, as_areas: bool, path: Path, warnings: list[str]
) -> shapely.Geometry:
    parts = _simple_parts(shape)
    lines = [part for part in parts if part.geom_type in ("LineString", "LinearRing")]
    polygons = [_valid(part, path, warnings) for part in parts if part.geom_type == "Polygon"]
    if polygons:
        return shapely.union_all(polygons)
    if not lines:
        raise InputError(f"it is a point, where {'a polygon' if as_areas else 'a line'} is needed")
    if not as_areas:
        return shapely.MultiLineString(lines)
    rings = [line for line in lines if line.is_closed]
    rings += _simple_parts(
        shapely.line_merge(shapely.MultiLineString([line for line in lines if not line.is_closed]))
    )
    area = shapely.Polygon()
    for ring in rings:
        if not ring.is_closed or len(ring.coords) < 4:
            raise InputError(
                f"it is a line that ends at {position(ring.coords[-1])}, where a polygon is needed"
            )
        # A ring inside another is a hole.
        area = area.symmetric_difference(_valid(shapely.Polygon(ring), path, warnings))
    if area.is_empty:
        raise InputError("it has no area; is the same ring given twice?")
    return area


def _simple_parts(shape: shapely.Geometry) -> list[shapely.Geometry]:
    if hasattr(shape, "geoms"):
        return [simple for part in shape.geoms for simple in _simple_parts(part)]
    return [] if shape.is_empty else [shape]


def _valid(polygon: shapely.Polygon, path: Path, warnings: list[str]) -> shapely.Geometry:
    if (place := invalid_place(polygon)) is None:
        return polygon
    repaired, reason = _repaired(polygon), shapely.is_valid_reason(polygon)
    if repaired.is_empty:
        raise InputError(f"it has no area, at {position(place)}")
    if abs(repaired.area - polygon.area) > SLIVER * repaired.area:
        if "ole" in reason:
            raise InputError(f"a hole at {position(place)} is outside it, or inside another hole")
        raise InputError(
            f"it crosses itself at {position(place)}; its vertices must go round it in order"
        )
    if not reason.startswith("Ring"):  # that is a ring touching itself, which shapefiles allow
        warnings.append(
            f"{path.name}: a polygon crosses itself at {position(place)}, by so little that it "
            "was mended."
        )
    return repaired


def _repaired(shape: shapely.Geometry) -> shapely.Geometry:
    return shapely.union_all(
        [part for part in _simple_parts(shapely.make_valid(shape)) if part.area]
    )
