"""Tables that must agree with the mesh: readings, points and whole fields."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.gis.crs import look_like_degrees
from elliptic_sfs.inputs.points import read_points
from elliptic_sfs.inputs.reading_errors import error_model
from elliptic_sfs.inputs.schema import ReadingsSection, Well
from elliptic_sfs.inputs.sections import TableOptions
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.tables.header import Column
from elliptic_sfs.inputs.tables.quantities import (
    FIELD,
    HEAD,
    NOISE,
    RATE,
    has_odd_volume,
    may_be_unlogged,
    says_pumped_out,
)
from elliptic_sfs.inputs.tables.repeats import moments_of, numbered, well_numbers
from elliptic_sfs.inputs.tables.table import Table
from elliptic_sfs.inputs.text import counted, listed, position
from elliptic_sfs.inputs.uncertain import Uncertain, median_of
from elliptic_sfs.mesh.locate import locate, nearest_edges
from elliptic_sfs.mesh.mesh import Mesh, boundary_edges
from elliptic_sfs.model.problem import Readings

MAX_READINGS = 20_000

PRESSURE_NAMES = HEAD.names


def read_measurements(site: Site, section: ReadingsSection, value: Column) -> Table:
    """Values with their noise sd."""
    given = section.noise_sd
    given = median_of(given) if isinstance(given, Uncertain) else given
    if (section.shared or section.correlated) and section.per_well is None:
        section = section.model_copy(update={"per_well": "all"})
    noise = None if isinstance(given, float) else replace(NOISE, chosen=given)
    effect = "and each counts as an independent reading, which makes the result look too certain"
    by = section.shared.by if section.shared else "well"
    group = None if by.strip().lower() in ("well", "date") else Column((by,), chosen=by)
    table = read_points(site, section, value, noise, effect, group)
    values, file = table.numbers["value"], table.path.name
    if len(values) > MAX_READINGS:
        raise InputError(
            f"{table.path}: {len(values):,} readings are past the limit of {MAX_READINGS:,}; "
            'if wells repeat, take one reading for each with per_well = "mean"'
        )
    noise_sd = table.numbers["noise_sd"] if noise else np.full(len(values), given)
    if noise is None and (title := table.title_for(NOISE)):
        site.warnings.append(
            f"{file}: noise_sd = {given:g} is used for every row, not the column "
            f'{title!r}; write noise_sd = "{title}" to use the column.'
        )
    for index in np.flatnonzero(noise_sd < 1e-100)[:1]:
        raise InputError(
            f"{table.place(index)}: the noise sd must be positive, not {noise_sd[index]:g}"
        )
    if value is FIELD:
        _warn_if_unlogged(site, table)
    if repeats := len(values) - len(np.unique(np.column_stack([table.points, values]), axis=0)):
        site.warnings.append(
            f"{file}: {counted(repeats, 'row')} with the same place and value as an "
            "earlier one; each counts as an independent reading."
        )
    return replace(table, numbers=table.numbers | {"noise_sd": noise_sd})


def _warn_if_unlogged(site: Site, table: Table) -> None:
    if may_be_unlogged(title := table.columns["value"]) and (table.numbers["value"] > 0).all():
        site.warnings.append(
            f"{table.path.name}: the column {title!r} is used as u, the natural logarithm of the "
            "transmissivity. If it is not one, take its logarithm; if it is, call it ln T."
        )


def readings_of(
    site: Site, key: str, section: ReadingsSection, table: Table, mesh: Mesh
) -> Readings:
    table = inside(site, mesh, table, section)
    wells, groups, days = well_numbers(table), None, None
    by = section.shared.by.strip().lower() if section.shared else None
    if section.correlated or by == "date":
        moments = moments_of(table, section.date_format)
        days = np.array([(moment - moments[0]).total_seconds() / 86_400 for moment in moments])
    if by == "well":
        groups = wells
    elif by == "date":
        groups = numbered([moment.date() for moment in moments])
    elif by:
        groups = numbered(table.texts["group"])
    errors = error_model(site, key, section, groups, wells, days if section.correlated else None)
    numbers = table.numbers
    return Readings(table.points, numbers["value"], numbers["noise_sd"], table.names, errors)


def read_pumps(site: Site, origin: Path, wells: list[Well] | TableOptions) -> Table:
    if isinstance(wells, list):
        table = listed_points(site, f"{origin}: source.wells", [well.position for well in wells])
        rates = np.array([median_of(well.rate) for well in wells])
        names = tuple(well.name for well in wells)
        return replace(table, numbers=table.numbers | {"value": rates}, texts={"name": names})
    table = read_points(site, wells, RATE, repeats="and their rates are added up")
    title, file = table.columns["value"], table.path.name
    if says_pumped_out(title) and (table.numbers["value"] >= 0).all():
        site.warnings.append(
            f"{file}: no rate in {title!r} is negative, so these wells add water. "
            "If they pump it out, change the signs."
        )
    if has_odd_volume(title):
        site.warnings.append(
            f"{file}: the rates in {title!r} are not converted. They must be in the cube of the "
            "coordinates' unit for each unit of time, such as m3/d."
        )
    return table


def read_predictions(
    site: Site, key: str, wanted: list[tuple[float, float]] | TableOptions
) -> Table:
    if isinstance(wanted, list):
        return listed_points(site, key, wanted)
    return read_points(site, wanted)


def listed_points(site: Site, key: str, points: list[tuple[float, float]]) -> Table:
    """Points that the problem file lists itself."""
    x, y = site.place(np.array(points, dtype=np.float64).reshape(-1, 2)).T
    entries = np.arange(1, len(x) + 1)
    return Table(Path(key), entries, {"x": x, "y": y}, {}, {}, [], [], is_listed=True)


def inside(site: Site, mesh: Mesh, table: Table, options: object) -> Table:
    """The table, if its points are in the mesh; or those that are, if its options say so."""
    outside = np.flatnonzero(locate(mesh, table.points) < 0)
    if len(outside) and site.mesh_rounding:
        table = _moved_onto(site, mesh, table, outside)
        outside = np.flatnonzero(locate(mesh, table.points) < 0)
    if not len(outside):
        return table
    points = table.points
    can_skip = isinstance(options, TableOptions) and len(outside) < len(points)
    if can_skip and getattr(options, "outside", None) == "skip":
        site.warnings.append(
            f"{table.path.name}: left out {counted(len(outside), 'row')} outside the mesh "
            f"(row {listed(table.rows[outside].tolist())})."
        )
        return table.only(np.setdiff1d(np.arange(len(points)), outside))
    point = points[outside[0]]
    message = (
        f"{table.place(outside[0])}: {position(point)} is outside the mesh, "
        f"by {distance_to_boundary(mesh, point):.3g}"
    )
    if len(outside) > 1:
        low, high = position(mesh.points.min(axis=0)), position(mesh.points.max(axis=0))
        message += f"; {len(outside)} points are outside, and the mesh spans {low} to {high}"
        if (locate(mesh, points[:, ::-1]) >= 0).all():
            message += ". Are x and y swapped?"
        elif can_skip:
            message += '. If they lie beyond the aquifer, add outside = "skip"'
        elif look_like_degrees(points):
            message += ". If they are degrees, x must be the longitude, and the problem needs a crs"
    raise InputError(message)


def _moved_onto(site: Site, mesh: Mesh, table: Table, outside: Ints) -> Table:
    """Points that only the rounding of the mesh put outside go onto its boundary."""
    points, ends = table.points, mesh.points[boundary_edges(mesh)]
    edges, shares, distances = nearest_edges(ends, points[outside])
    if not (near := distances <= site.mesh_rounding).any():
        return table
    start, end = ends[edges[near]].transpose(1, 0, 2)
    points[outside[near]] = start + shares[near, None] * (end - start)
    site.warnings.append(
        f"{table.path.name}: moved {counted(near.sum(), 'point')} onto the mesh, by up to "
        f"{distances[near].max():.2g}. The mesh's nodes fit single precision, which rounds to "
        f"{site.mesh_rounding:g} here; save it in double precision to avoid that."
    )
    return replace(table, numbers=table.numbers | {"x": points[:, 0], "y": points[:, 1]})


def distance_to_boundary(mesh: Mesh, point: Floats) -> float:
    return float(nearest_edges(mesh.points[boundary_edges(mesh)], point[None])[2][0])


def read_field(site: Site, options: TableOptions, coordinates: Floats) -> Floats:
    """One value for each unknown. Rows in another order are matched by their coordinates."""
    table = read_points(site, options, FIELD)
    _warn_if_unlogged(site, table)
    points, values = table.points, table.numbers["value"]
    if len(values) != len(coordinates):
        raise InputError(
            f"{table.path}: {counted(len(values), 'row')} for "
            f"{counted(len(coordinates), 'unknown')}; a field has the rows of field.csv"
        )
    tree = KDTree(coordinates)
    # Coordinates may be rounded, but must be far nearer to one unknown than to its neighbours.
    reach = np.maximum(tree.query(coordinates, k=[2])[0][:, 0] / 4, 1e-9 * abs(coordinates).max())
    if (np.linalg.norm(points - coordinates, axis=1) <= reach).all():
        return values
    distance, match = tree.query(points)
    repeated = np.ones(len(match), bool)
    repeated[np.unique(match, return_index=True)[1]] = False
    for index in np.flatnonzero((distance > reach[match]) | repeated)[:1]:
        fault = "is not the place of an unknown"
        if distance[index] <= reach[match[index]]:
            fault = "appears twice"
        raise InputError(
            f"{table.place(index)}: {position(points[index])} {fault}; "
            f"this row of field.csv is at {position(coordinates[index])}"
        )
    site.warnings.append(
        f"{table.path.name}: the rows are not in the order of the unknowns, "
        "so they were matched by their coordinates."
    )
    return values[np.argsort(match)]
