"""The head along a line: a number, a table, or an unknown level or smooth profile."""

from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.points import read_points
from elliptic_sfs.inputs.sections import TableOptions
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.tables.quantities import HEAD
from elliptic_sfs.inputs.text import counted, listed, position
from elliptic_sfs.inputs.uncertain import UncertainHead
from elliptic_sfs.mesh.boundary import interpolate_along
from elliptic_sfs.mesh.locate import ROUNDING, nearest_edges
from elliptic_sfs.mesh.mesh import Mesh, boundary_edges
from elliptic_sfs.model.priors.fields import CORRELATIONS
from elliptic_sfs.model.unknown_inputs import UnknownInput

# How far a row of a pressure table may be from the boundary, as a share of the mesh's size.
TABLE_REACH = 0.05
MOST_KNOTS = 64
LEFT_OUT = 0.02  # of a profile's variance, at the node that its knots describe least


class Line(NamedTuple):
    key: str
    mesh: Mesh
    edges: Ints
    is_drawn: bool  # in a GIS file, and so moved onto the edges
    shares_table: bool  # with another entry


def heads_along(
    site: Site, line: Line, given: float | TableOptions | UncertainHead
) -> tuple[Floats, dict[str, Floats]]:
    """(edges, 2) medians, and what one unit of each unknown input adds to them."""
    if isinstance(given, TableOptions):
        return _from_table(site, line, given), {}
    ones = np.ones(line.edges.shape)
    if not isinstance(given, UncertainHead):
        return given * ones, {}
    if given.length is None and not isinstance(given.mean, TableOptions):
        return site.number(line.key, given) * ones, {line.key: ones}
    assert given.mean is not None
    assert given.sd is not None
    medians = heads_along(site, line, given.mean)[0]
    if given.length is None:
        key = f"{line.key}.offset"
        site.inputs = site.inputs.joined([UnknownInput(key, 0.0, given.sd, False)])
        return medians, {key: ones}
    return medians, _profile(site, line, medians, given.sd, given.length)


def _profile(
    site: Site, line: Line, medians: Floats, sd: float, length: float
) -> dict[str, Floats]:
    """A Matérn 5/2 process, kriged from its heads at knots that a pivoted Cholesky factor picks."""
    nodes, first, ends = np.unique(line.edges.ravel(), return_index=True, return_inverse=True)
    points, left = line.mesh.points[nodes], np.ones(len(nodes))
    knots: list[int] = []
    factor = np.empty((len(nodes), 0))
    while left.max() > LEFT_OUT:
        if len(knots) == MOST_KNOTS:
            raise InputError(
                f"{line.key}: a length of {length:g} needs more than {MOST_KNOTS} unknown heads "
                "along this line; give a longer one"
            )
        knots.append(int(left.round(9).argmax()))  # ties go the same way on every machine
        distances = np.linalg.norm(points - points[knots[-1]], axis=1)
        column = CORRELATIONS["matern52"](distances / length) - factor @ factor[knots[-1]]
        factor = np.column_stack([factor, column / np.sqrt(column[knots[-1]])])
        left = left - factor[:, -1] ** 2
    keys = [f"{line.key} at {position(points[knot])}" for knot in knots]
    heads = medians.ravel()[first[knots]].tolist()
    inputs = [UnknownInput(key, head, sd, False) for key, head in zip(keys, heads, strict=True)]
    site.inputs = site.inputs.joined(inputs, np.tril(factor[knots]))
    weights = np.linalg.solve(factor[knots].T, factor.T)
    return {key: row[ends].reshape(-1, 2) for key, row in zip(keys, weights, strict=True)}


def _from_table(site: Site, line: Line, options: TableOptions) -> Floats:
    mesh, edges = line.mesh, line.edges
    table = read_points(site, options, HEAD, repeats="and a boundary has one level at each")
    distance = nearest_edges(mesh.points[edges], table.points)[2]
    # One table may serve several entries, so rows on other parts of the boundary are left out.
    elsewhere = nearest_edges(mesh.points[boundary_edges(mesh)], table.points)[2]
    slack = ROUNDING * mesh.size
    if line.is_drawn:
        slack += np.median(np.linalg.norm(np.diff(mesh.points[edges], axis=1), axis=2)) / 2
    used = distance <= elsewhere + slack
    for index in np.flatnonzero(np.minimum(distance, elsewhere) > TABLE_REACH * mesh.size)[:1]:
        raise InputError(
            f"{table.place(index)}: {position(table.points[index])} is {distance[index]:.3g} "
            "from the boundary that it should give the pressure of"
        )
    values = np.full(edges.shape, np.nan)
    if used.any():
        values = interpolate_along(mesh, edges, table.points[used], table.numbers["value"][used])
    for node in edges[np.isnan(values)][:1]:
        raise InputError(
            f"{table.path}: no row lies on the stretch of boundary that passes "
            f"{position(mesh.points[node])}"
        )
    if not (line.shares_table or used.all()):
        site.warnings.append(
            f"{table.path.name}: left out {counted((~used).sum(), 'row')} nearer to another part "
            f"of the boundary (row {listed(table.rows[~used].tolist())})."
        )
    return values
