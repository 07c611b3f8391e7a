"""Tables that must agree with the mesh: readings, points and whole fields."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.schema import ReadingsSection, TableOptions
from elliptic_sfs.inputs.tables.header import Column
from elliptic_sfs.inputs.tables.table import read_table
from elliptic_sfs.inputs.text import counted, position
from elliptic_sfs.mesh.locate import locate, nearest_edges, snap
from elliptic_sfs.mesh.mesh import Mesh, boundary_edges
from elliptic_sfs.model.problem import Readings

MAX_READINGS = 20_000

PRESSURE_NAMES = (
    *("value", "head", "pressure", "waterlevel", "hydraulichead", "piezometrichead", "heads"),
    *("groundwaterlevel", "observed", "observation", "reading", "h", "p"),
)
FIELD_NAMES = ("u", "value", "lnk", "lnt", "logpermeability", "logtransmissivity", "mean", "truth")
NOISE_NAMES = ("noisesd", "sd", "sigma", "std", "stdev", "stddev", "standarddeviation", "error")


def read_readings(
    folder: Path, section: ReadingsSection, names: tuple[str, ...], mesh: Mesh, warnings: list[str]
) -> Readings:
    given = section.noise_sd
    noise = None if isinstance(given, float) else Column(NOISE_NAMES, given)
    table = read_table(folder, section, names, noise, gaps=True)
    warnings += table.warnings
    values = table.numbers["value"]
    if len(values) > MAX_READINGS:
        raise InputError(
            f"{table.path}: {len(values):,} readings are past the limit of {MAX_READINGS:,}"
        )
    noise_sd = table.numbers["noise_sd"] if noise else np.full(len(values), given)
    if noise is None and (title := table.title_among(NOISE_NAMES)):
        warnings.append(
            f"{table.path.name}: noise_sd = {given:g} is used for every row, not the column "
            f'{title!r}; write noise_sd = "{title}" to use the column.'
        )
    for index in np.flatnonzero(noise_sd < 1e-100)[:1]:
        raise InputError(
            f"{table.place(index)}: the noise sd must be positive, not {noise_sd[index]:g}"
        )
    check_inside(mesh, table.points, table.place)
    if repeats := len(values) - len(np.unique(np.column_stack([table.points, values]), axis=0)):
        warnings.append(
            f"{table.path.name}: {counted(repeats, 'row')} with the same place and value as an "
            "earlier one; each counts as an independent reading."
        )
    return Readings(table.points, values, noise_sd, table.names)


def check_inside(mesh: Mesh, points: Floats, place: Callable[[int], str]) -> None:
    outside = np.flatnonzero(snap(mesh, points)[0] < 0)
    if not len(outside):
        return
    point = points[outside[0]]
    message = (
        f"{place(outside[0])}: {position(point)} is outside the mesh, "
        f"by {distance_to_boundary(mesh, point):.3g}"
    )
    if len(outside) > 1:
        low, high = position(mesh.points.min(axis=0)), position(mesh.points.max(axis=0))
        message += f"; {len(outside)} points are outside, and the mesh spans {low} to {high}"
        if (locate(mesh, points[:, ::-1]) >= 0).all():
            message += ". Are x and y swapped?"
    raise InputError(message)


def distance_to_boundary(mesh: Mesh, point: Floats) -> float:
    return float(nearest_edges(mesh.points[boundary_edges(mesh)], point[None])[2][0])


def read_field(
    folder: Path, options: TableOptions, coordinates: Floats, warnings: list[str]
) -> Floats:
    """One value for each unknown. Rows in another order are matched by their coordinates."""
    table = read_table(folder, options, FIELD_NAMES)
    warnings += table.warnings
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
    warnings.append(
        f"{table.path.name}: the rows are not in the order of the unknowns, "
        "so they were matched by their coordinates."
    )
    return values[np.argsort(match)]
