"""From the [[boundary]] entries of a problem file to conditions on edges."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.flow import Flow, Source
from elliptic_sfs.inputs.readings import PRESSURE_NAMES
from elliptic_sfs.inputs.schema import BoundarySection, TableOptions
from elliptic_sfs.inputs.tables.table import read_table
from elliptic_sfs.inputs.text import counted, listed, located, position, unknown
from elliptic_sfs.mesh.boundary import SIDES, interpolate_along, side_edges
from elliptic_sfs.mesh.locate import ROUNDING, nearest_edges
from elliptic_sfs.mesh.mesh import Mesh, boundary_edges, cell_edges, connected_parts, edge_keys

# How far a row of a pressure table may be from the boundary, as a share of the mesh's size.
TABLE_REACH = 0.05


def create_flow(
    path: Path, entries: list[BoundarySection], mesh: Mesh, source: Source, warnings: list[str]
) -> Flow:
    with located(path):
        owned = _edges_of_entries(entries, mesh, warnings)
    flow = Flow(mesh, source, np.empty((0, 2), np.int64), np.empty((0, 2)))
    for entry, edges in zip(entries, owned, strict=True):
        if entry.flux is not None:
            flow = replace(
                flow,
                flux_edges=np.vstack([flow.flux_edges, edges]),
                flux_values=np.append(flow.flux_values, np.full(len(edges), entry.flux)),
            )
        elif len(edges):
            if isinstance(entry.pressure, TableOptions):
                shared = sum(other.pressure == entry.pressure for other in entries) > 1
                values = _table_pressures(
                    path.parent, entry.pressure, shared, mesh, edges, warnings
                )
            else:
                values = np.full(edges.shape, entry.pressure)
            flow = replace(
                flow,
                pressure_edges=np.vstack([flow.pressure_edges, edges]),
                pressure_values=np.vstack([flow.pressure_values, values]),
            )
    with located(path):
        _check_anchored(flow)
    _warn_of_jumps(flow, warnings)
    return flow


def find_group(name: str, groups: Iterable[str]) -> str | None:
    """The group with this name, in any letter case if that leaves no doubt."""
    alike = [group for group in groups if group.casefold() == name.strip().casefold()]
    return name if name in alike else alike[0] if len(alike) == 1 else None


def _edges_of_entries(
    entries: list[BoundarySection], mesh: Mesh, warnings: list[str]
) -> list[Ints]:
    """The edges of each entry. "all" takes what the others leave; any other overlap is refused."""
    outline = boundary_edges(mesh)
    owned, rest = [], []
    for number, entry in enumerate(entries, start=1):
        with located(f"boundary entry {number}, where"):
            edges = np.vstack([_named_edges(name, mesh, warnings) for name in entry.where])
            if entry.flux is not None and not np.isin(edge_keys(edges), edge_keys(outline)).all():
                raise InputError(
                    "these edges run inside the mesh, where only a pressure can be set"
                )
        owned.append(edges[np.unique(edge_keys(edges), return_index=True)[1]])
        rest.append("all" in [name.strip().lower() for name in entry.where])

    for later in range(len(entries)):
        for earlier in range(later):
            if rest[earlier] != rest[later]:
                wide, narrow = (earlier, later) if rest[earlier] else (later, earlier)
            else:
                wide, narrow = later, earlier
            shared = np.isin(edge_keys(owned[wide]), edge_keys(owned[narrow]))
            first, second = entries[earlier], entries[later]
            differ = (first.pressure, first.flux) != (second.pressure, second.flux)
            if shared.any() and differ and rest[earlier] == rest[later]:
                raise InputError(
                    f"boundary entries {earlier + 1} ({listed(first.where)}) and {later + 1} "
                    f"({listed(second.where)}) set different conditions on the same "
                    f"{counted(shared.sum(), 'edge')}"
                )
            owned[wide] = owned[wide][~shared]
    return owned


def _named_edges(name: str, mesh: Mesh, warnings: list[str]) -> Ints:
    if (group := find_group(name, mesh.edge_groups)) is not None:
        return mesh.edge_groups[group]
    side = name.strip().lower()
    if side == "all":
        return boundary_edges(mesh)
    choices = list(dict.fromkeys([*mesh.edge_groups, "all", *SIDES]))
    if side not in SIDES:
        if find_group(name, mesh.cell_groups):
            raise InputError(
                f"{name!r} is a region, not a line. Choose from: {listed(choices, 20)}"
            )
        raise InputError(unknown("side or group", name, choices))
    edges = side_edges(mesh, side)
    if not len(edges):
        raise InputError(
            f"the mesh has no straight {side} side; name that part of the boundary in the mesh "
            f"file. Choose from: {listed([*mesh.edge_groups, 'all'], 20)}"
        )
    along = mesh.points[:, 1 - SIDES.index(side) // 2]
    if (share := np.ptp(along[edges], axis=1).sum() / np.ptp(along)) < 0.99:
        warnings.append(
            f"The boundary {side!r} is only the {counted(len(edges), 'edge')} on that side of "
            f"the mesh's bounding box, {share:.0%} of the side."
        )
    return edges


def _table_pressures(
    folder: Path, options: TableOptions, shared: bool, mesh: Mesh, edges: Ints, warnings: list[str]
) -> Floats:
    table = read_table(folder, options, PRESSURE_NAMES, gaps=True)
    warnings += table.warnings
    distance = nearest_edges(mesh.points[edges], table.points)[2]
    # One table may serve several entries, so rows on other parts of the boundary are left out.
    elsewhere = nearest_edges(mesh.points[boundary_edges(mesh)], table.points)[2]
    used = distance <= elsewhere + ROUNDING * mesh.size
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
    if not (shared or used.all()):
        warnings.append(
            f"{table.path.name}: left out {counted((~used).sum(), 'row')} nearer to another part "
            f"of the boundary (row {listed(table.rows[~used].tolist())})."
        )
    return values


def _check_anchored(flow: Flow) -> None:
    """Without a fixed pressure somewhere, a part's pressure is known only up to a constant."""
    if not len(flow.pressure_edges):
        raise InputError("no [[boundary]] sets a pressure; at least one must")
    mesh = flow.mesh
    parts = connected_parts(cell_edges(mesh), len(mesh.points))
    for node in np.flatnonzero(~np.isin(parts, parts[flow.pressure_edges]))[:1]:
        raise InputError(
            f"the mesh has {parts.max() + 1} separate parts, and the one that holds "
            f"{position(mesh.points[node])} has no pressure boundary"
        )


def _warn_of_jumps(flow: Flow, warnings: list[str]) -> None:
    edges, values = flow.pressure_edges, flow.pressure_values
    nodal = np.zeros(len(flow.mesh.points))
    nodal[edges] = values
    tolerance = 1e-6 * np.ptp(values) + 1e-12 * abs(values).max()
    if len(jumps := np.unique(edges[abs(nodal[edges] - values) > tolerance])):
        warnings.append(
            f"Two boundary pressures meet at {counted(len(jumps), 'node')}, such as "
            f"{position(flow.mesh.points[jumps[0]])}; their average is used there."
        )
