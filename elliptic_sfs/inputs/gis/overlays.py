"""A problem's GIS features on its mesh. A mesh of an outline is made to follow them."""

import numpy as np
import shapely

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.gis.features import read_features, read_outline
from elliptic_sfs.inputs.schema import MeshSection, ZoneFile
from elliptic_sfs.inputs.sections import FileOptions
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.text import counted, listed, located, position
from elliptic_sfs.mesh.locate import ROUNDING
from elliptic_sfs.mesh.mesh import CheckCount, Mesh, boundary_edges, cell_edges
from elliptic_sfs.mesh.outline import mesh_outline
from elliptic_sfs.mesh.overlay import edges_along, polygon_of_cell, unfollowed_point

ELSEWHERE = "elsewhere"  # the zone of the cells that are in no polygon
# How far an edge may stray from a line, in its own lengths: if it was made for it, and if not.
EXACT, NEAR = 1e-4, 0.25
OVERLAP = 0.01  # of a zone's area; less is a border that was drawn twice


class Overlays:
    """Add the features; then mesh the outline, if there is one; then ask for edges and cells."""

    def __init__(self, site: Site) -> None:
        self._site = site
        # By the identity of their options.
        self._boundaries: dict[int, list[shapely.Geometry]] = {}
        self._regions: dict[int, dict[str, shapely.Geometry]] = {}
        self._courses: dict[int, shapely.Geometry] = {}

    def add_boundary(self, options: FileOptions) -> None:
        shapes = [feature.shape for feature in read_features(self._site, options)]
        if len({bool(shape.area) for shape in shapes}) > 1:
            raise InputError(
                f"{options.path(self._site.folder)}: it mixes lines and polygons; "
                'choose one kind with select = { attribute = "value" }'
            )
        self._boundaries[id(options)] = shapes

    def add_regions(self, options: ZoneFile) -> None:
        parts: dict[str, list[shapely.Geometry]] = {}
        for feature in read_features(self._site, options, as_areas=True, by=options.by):
            parts.setdefault(feature.name or ELSEWHERE, []).append(feature.shape)
        regions = {name: shapely.union_all(shapes) for name, shapes in parts.items()}
        with located(options.path(self._site.folder)):
            _check_overlaps(regions)
        self._regions[id(options)] = regions

    def add_area(self, options: FileOptions) -> None:
        shapes = [feature.shape for feature in read_features(self._site, options, as_areas=True)]
        self._regions[id(options)] = {"area": shapely.union_all(shapes)}

    def area(self, mesh: Mesh, options: FileOptions) -> Ints:
        return self.regions(mesh, options)["area"]

    def mesh(
        self, section: MeshSection, wells: Floats, pumps: Floats, check_count: CheckCount
    ) -> Mesh:
        assert section.outline is not None
        outline = read_outline(self._site, section.outline)
        lines = [
            (key, _rim_within(outline, shape) if shape.area else shape)
            for key, shapes in self._boundaries.items()
            for shape in shapes
        ]
        lines += [
            (key, shape.boundary)
            for key, regions in self._regions.items()
            for shape in regions.values()
        ]
        with located(section.outline.path(self._site.folder)):
            shapes = [line for _, line in lines]
            meshed = mesh_outline(outline, section.spacing, shapes, wells, pumps, check_count)
        for key in (*self._boundaries, *self._regions):
            courses = [c for (own, _), c in zip(lines, meshed.courses, strict=True) if own == key]
            self._courses[key] = shapely.MultiLineString(list(shapely.get_parts(courses)))
        for (key, line), course in zip(lines, meshed.courses, strict=True):
            if key in self._boundaries and course.is_empty and line.intersection(outline).length:
                self._site.warnings.append(
                    f"The boundary at {position(shapely.get_coordinates(line)[0])} is too short "
                    f"for a spacing of {meshed.spacing:g}, and was left out."
                )
        chosen = ", chosen for this outline" * (section.spacing is None)
        self._site.notes.append(f"mesh: spacing {meshed.spacing:g}{chosen}")
        return meshed.mesh

    def edges(self, mesh: Mesh, options: FileOptions) -> Ints:
        """The edges along the lines, or those of the mesh's boundary within the polygons."""
        shapes, path = self._boundaries[id(options)], options.path(self._site.folder)
        is_area, whole = bool(shapes[0].area), shapely.union_all(shapes)
        choices = boundary_edges(mesh) if is_area else cell_edges(mesh)
        if (course := self._courses.get(id(options))) is not None:
            edges = edges_along(mesh, choices, course, EXACT)
        else:
            edges = edges_along(mesh, choices, whole, NEAR)
        if not len(edges):
            fault = "hold no part of the boundary" if is_area else "follow no edge"
            fix = "; make a lake a hole in the outline" if is_area else ""
            fix += ". If they are very short, use a finer mesh"
            raise InputError(
                f"{path}: its {'polygons' if is_area else 'lines'} {fault} of the mesh. They span "
                f"{_span(shapely.get_coordinates(whole))}, and the mesh {_span(mesh.points)}{fix}"
            )
        stray = None if is_area or course is not None else unfollowed_point(mesh, edges, whole)
        if stray is not None:
            raise InputError(
                f"{path}: no edge of the mesh follows the line at {position(stray)}; "
                "a mesh that is made from [mesh] outline would"
            )
        return edges

    def regions(self, mesh: Mesh, options: FileOptions) -> dict[str, Ints]:
        """The cells of each region that has any, in the file's order, and then any others."""
        regions, path = self._regions[id(options)], options.path(self._site.folder)
        course = self._courses.get(id(options))
        borders = None if course is None else edges_along(mesh, cell_edges(mesh), course, EXACT)
        found = polygon_of_cell(mesh, list(regions.values()), borders)
        if (found < 0).all():
            points = shapely.get_coordinates(list(regions.values()))
            raise InputError(
                f"{path}: its polygons hold no cell. They span {_span(points)}, and the mesh "
                f"{_span(mesh.points)}"
            )
        cells = {name: np.flatnonzero(found == at) for at, name in enumerate(regions)}
        if empty := [repr(name) for name, members in cells.items() if not len(members)]:
            self._site.warnings.append(
                f"{path.name}: left out {counted(len(empty), 'zone')} with no cell, being outside "
                f"the mesh or too small for it ({listed(empty)})."
            )
        cells[ELSEWHERE] = np.union1d(cells.get(ELSEWHERE, found[:0]), np.flatnonzero(found < 0))
        return {name: members for name, members in cells.items() if len(members)}


def _rim_within(outline: shapely.Geometry, polygon: shapely.Geometry) -> shapely.Geometry:
    return outline.boundary.intersection(polygon.buffer(ROUNDING * outline.area**0.5, quad_segs=1))


def _span(points: Floats) -> str:
    return f"{position(points.min(axis=0))} to {position(points.max(axis=0))}"


def _check_overlaps(regions: dict[str, shapely.Geometry]) -> None:
    """A zone may lie within another, as a lens does, but may not lie partly over it."""
    names, shapes = list(regions), list(regions.values())
    for first, second in shapely.STRtree(shapes).query(shapes, "intersects").T:
        if first < second:
            shared = shapes[first].intersection(shapes[second])
            small, large = sorted([shapes[first].area, shapes[second].area])
            is_lens = shared.area > (1 - OVERLAP) * small and small < (1 - OVERLAP) * large
            if shared.area > OVERLAP * small and not is_lens:
                raise InputError(
                    f"the zones {names[first]!r} and {names[second]!r} overlap at "
                    f"{position(shared.point_on_surface().coords[0])}"
                )
