"""The mesh of a problem, its zones, and the edges that its GIS features pick."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.gis.crs import distortion_warning, look_like_degrees
from elliptic_sfs.inputs.in_memory import InMemory
from elliptic_sfs.inputs.schema import MeshSection, ProblemFile, ZoneFile
from elliptic_sfs.inputs.sections import FileOptions
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.text import find_name, located, position, unknown
from elliptic_sfs.mesh.mesh import CheckCount, Mesh, check_node_count, rectangle
from elliptic_sfs.mesh.zones import grid_zones, region_zones
from elliptic_sfs.model.priors.fields import check_size

SAVE_ALL = (
    'If the mesh is from Gmsh: format 2.2 loses its groups with "Save all" (Mesh.SaveAll), so '
    "save it without that, or in format 4.1"
)


@dataclass(frozen=True, eq=False)
class Domain:
    mesh: Mesh
    zone_of_cell: Ints | None
    picked_edges: list[list[Ints]]  # for each [[boundary]] entry, by each file in its `where`
    is_from_file: bool
    recharge_cells: list[Ints]  # for each of source.areas


def create_domain(
    site: Site,
    origin: Path,
    settings: ProblemFile,
    wells: Floats,
    pumps: Floats,
    made: Mesh | None = None,
) -> Domain:
    """A mesh made from an outline keeps `wells` and `pumps` inside, and is finer at the pumps.

    `made` stands in for a missing [mesh].
    """
    zones, section = settings.parameters.zones, settings.mesh

    def check_count(nodes: int) -> None:
        if zones is None:
            check_size(settings.prior.kernel, nodes)
        check_node_count(nodes)

    files = [
        [at for at in entry.where if isinstance(at, FileOptions)] for entry in settings.boundary
    ]
    areas = [area.where for area in settings.source.areas]
    drawn = [place for place in areas if isinstance(place, FileOptions)]
    if (section and section.outline) or any(files) or drawn or isinstance(zones, ZoneFile):
        from elliptic_sfs.inputs.gis.overlays import Overlays  # it brings in Shapely and CDT

        overlays = Overlays(site)
        for options in (options for entry in files for options in entry):
            overlays.add_boundary(options)
        if isinstance(zones, ZoneFile):
            overlays.add_regions(zones)
        for options in drawn:
            overlays.add_area(options)
    if section is None:
        assert made is not None
        mesh = made
    elif section.outline:
        mesh = overlays.mesh(section, wells, pumps, check_count)
    else:
        mesh = _given_mesh(site, origin, section, check_count)
    if section is not None:
        _warn_of_coordinates(site, mesh)

    zone_of_cell: Ints | None
    if isinstance(zones, ZoneFile):
        mesh = replace(mesh, cell_groups=overlays.regions(mesh, zones))
        zone_of_cell = region_zones(mesh, list(mesh.cell_groups))
    else:
        with located(f"{origin}: parameters.zones"):
            zone_of_cell = None if zones is None else _zones(zones, mesh, site.warnings)
    picked = [[overlays.edges(mesh, options) for options in entry] for entry in files]
    with located(f"{origin}: source.areas"):
        cells = [
            _named(at, mesh) if isinstance(at, str) else overlays.area(mesh, at) for at in areas
        ]
    return Domain(mesh, zone_of_cell, picked, isinstance(section and section.file, str), cells)


def _named(region: str, mesh: Mesh) -> Ints:
    if (group := find_name(region, mesh.cell_groups)) is not None:
        return mesh.cell_groups[group]
    if mesh.cell_groups:
        raise InputError(unknown("region", region, mesh.cell_groups))
    raise InputError('the mesh has no named regions; give polygons, as where = { file = "..." }')


def _given_mesh(site: Site, origin: Path, section: MeshSection, check_count: CheckCount) -> Mesh:
    if section.nodes is not None:
        with located(f"{origin}: mesh.nodes"):
            check_count(math.prod(section.nodes))
        mesh = rectangle(section.nodes, section.extent, section.cell)
        if site.source_of(mesh.points, None, origin):
            raise InputError(
                f"{origin}: mesh.extent is in degrees. Give it, and the prior's length, in the "
                "unit of the crs; or give the corners as an outline, which is projected"
            )
        return mesh
    from elliptic_sfs.inputs.meshes.mesh_file import mesh_of_arrays, read_mesh

    if isinstance(section.file, InMemory):
        mesh = mesh_of_arrays(section.file, site.warnings, check_count)
    else:
        mesh = read_mesh(site.folder / str(section.file), site.warnings, check_count)
    if source := site.source_of(mesh.points, None, origin):
        site.notes.append("mesh: converted from longitude and latitude")
    elif (mesh.points.astype(np.float32) == mesh.points).all():
        site.mesh_rounding = float(np.spacing(np.float32(abs(mesh.points).max())))
    return replace(mesh, points=site.convert(mesh.points, source))


def _warn_of_coordinates(site: Site, mesh: Mesh) -> None:
    if site.crs:
        site.warnings += filter(None, [distortion_warning(mesh.points, site.crs)])
    elif not site.has_length_unit and look_like_degrees(mesh.points):
        site.warnings.append(
            f"Coordinates such as {position(mesh.points[0])} look like longitude and latitude, "
            "and degrees are not lengths. If they are, set crs to a projected system; if they "
            'are not, say so, as in units = { length = "km", time = "d" }.'
        )


def _zones(wanted: tuple[int, int] | list[str] | str, mesh: Mesh, warnings: list[str]) -> Ints:
    if isinstance(wanted, tuple):
        zones = grid_zones(mesh, wanted)
        if empty := math.prod(wanted) - zones.max() - 1:
            warnings.append(
                f"{empty:,} of the {math.prod(wanted):,} zones hold no cell's centroid and were "
                "left out; the others keep their order."
            )
        return zones
    if not mesh.cell_groups:
        raise InputError(
            "the mesh has no named regions; use a grid, as in zones = [8, 8], or a file of "
            f"polygons. {SAVE_ALL}"
        )
    names = []
    for name in mesh.cell_groups if isinstance(wanted, str) else wanted:
        if (group := find_name(name, mesh.cell_groups)) is None:
            raise InputError(unknown("region", name, mesh.cell_groups))
        names.append(group)
    return region_zones(mesh, names)
