"""From the [[boundary]] entries of a problem file to conditions on edges."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.forward.flow import Flow, Source
from elliptic_sfs.inputs.domain import SAVE_ALL, Domain
from elliptic_sfs.inputs.points import read_points
from elliptic_sfs.inputs.schema import BoundarySection
from elliptic_sfs.inputs.sections import TableOptions
from elliptic_sfs.inputs.site import Site
from elliptic_sfs.inputs.tables.quantities import HEAD
from elliptic_sfs.inputs.text import counted, find_name, listed, located, position, unknown
from elliptic_sfs.mesh.boundary import SIDES, interpolate_along, side_edges
from elliptic_sfs.mesh.locate import ROUNDING, nearest_edges
from elliptic_sfs.mesh.mesh import Mesh, boundary_edges, cell_edges, connected_parts, edge_keys

# How far a row of a pressure table may be from the boundary, as a share of the mesh's size.
TABLE_REACH = 0.05


def create_flow(
    site: Site, origin: Path, entries: list[BoundarySection], domain: Domain, source: Source
) -> Flow:
    mesh = domain.mesh
    with located(origin):
        owned = _edges_of_entries(entries, domain, site.warnings)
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
                values = _table_pressures(site, entry, shared, mesh, edges)
            else:
                values = np.full(edges.shape, entry.pressure)
            flow = replace(
                flow,
                pressure_edges=np.vstack([flow.pressure_edges, edges]),
                pressure_values=np.vstack([flow.pressure_values, values]),
            )
    with located(origin):
        _check_anchored(flow)
    _warn_of_jumps(flow, site.warnings)
    return flow


def _edges_of_entries(
    entries: list[BoundarySection], domain: Domain, warnings: list[str]
) -> list[Ints]:
    """The edges of each entry. "all" takes what the others leave; any other overlap is refused."""
    mesh = domain.mesh
    outline = boundary_edges(mesh)
    owned, rest = [], []
    for number, entry in enumerate(entries, start=1):
        with located(f"boundary entry {number}, where"):
            named = [_named_edges(name, domain, warnings) for name in entry.names]
            edges = np.vstack(named + domain.picked_edges[number - 1])
            if entry.flux is not None and not np.isin(edge_keys(edges), edge_keys(outline)).all():
                raise InputError(
                    "these edges run inside the mesh, where only a pressure can be set"
                )
        owned.append(edges[np.unique(edge_keys(edges), return_index=True)[1]])
        rest.append("all" in [name.strip().lower() for name in entry.names])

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
                # Drawn lines that meet can share edges. The shorter needs them more.
                short, long = sorted((earlier, later), key=lambda at: len(owned[at]))
                is_drawn = first.names != first.where or second.names != second.where
                if is_drawn and shared.sum() <= len(owned[long]) / 3:
                    warnings.append(
                        f"Boundary entries {earlier + 1} and {later + 1} share "
                        f"{counted(shared.sum(), 'edge')}; there, entry {short + 1} holds."
                    )
                    taken = np.isin(edge_keys(owned[long]), edge_keys(owned[short]))
                    owned[long] = owned[long][~taken]
                    continue
                raise InputError(
                    f"boundary entries {earlier + 1} ({_label(first)}) and {later + 1} "
                    f"({_label(second)}) set different conditions on the same "
                    f"{counted(shared.sum(), 'edge')}"
                )
            owned[wide] = owned[wide][~shared]
    return owned


def _label(entry: BoundarySection) -> str:
    return listed([at if isinstance(at, str) else at.path(Path()) for at in entry.where])


def _named_edges(name: str, domain: Domain, warnings: list[str]) -> Ints:
    mesh = domain.mesh
    if (group := find_name(name, mesh.edge_groups)) is not None:
        return mesh.edge_groups[group]
    side = name.strip().lower()
    if side == "all":
        return boundary_edges(mesh)
    choices = list(dict.fromkeys([*mesh.edge_groups, "all", *SIDES]))
    if side not in SIDES:
        if find_name(name, mesh.cell_groups):
            raise InputError(
                f"{name!r} is a region, not a line. Choose from: {listed(choices, 20)}"
            )
        hint = f". {SAVE_ALL}" * (not mesh.edge_groups and domain.is_from_file)
        raise InputError(unknown("side or group", name, choices) + hint)
    edges = side_edges(mesh, side)
    if not len(edges):
        raise InputError(
            f"the mesh has no straight {side} side; draw that part of the boundary, for where = "
            f'{{ file = "..." }}, or name it in the mesh file. '
            f"Choose from: {listed([*mesh.edge_groups, 'all'], 20)}"
        )
    along = mesh.points[:, 1 - SIDES.index(side) // 2]
    if (share := np.ptp(along[edges], axis=1).sum() / np.ptp(along)) < 0.99:
        warnings.append(
            f"The boundary {side!r} is only the {counted(len(edges), 'edge')} on that side of "
            f"the mesh's bounding box, {share:.0%} of the side."
        )
    return edges


def _table_pressures(
    site: Site, entry: BoundarySection, shared: bool, mesh: Mesh, edges: Ints
) -> Floats:
    assert isinstance(entry.pressure, TableOptions)
    table = read_points(site, entry.pressure, HEAD, repeats="and a boundary has one level at each")
    distance = nearest_edges(mesh.points[edges], table.points)[2]
    # One table may serve several entries, so rows on other parts of the boundary are left out.
    elsewhere = nearest_edges(mesh.points[boundary_edges(mesh)], table.points)[2]
    slack = ROUNDING * mesh.size
    if entry.names != entry.where:  # a drawn line was moved onto the edges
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
    if not (shared or used.all()):
        site.warnings.append(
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
