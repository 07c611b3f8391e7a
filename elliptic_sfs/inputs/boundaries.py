"""From the [[boundary]] entries of a problem file to the edges that each owns."""

from pathlib import Path

import numpy as np

from elliptic_sfs.base.arrays import Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.domain import SAVE_ALL, Domain
from elliptic_sfs.inputs.schema import BoundarySection
from elliptic_sfs.inputs.text import counted, find_name, listed, located, unknown
from elliptic_sfs.mesh.boundary import SIDES, side_edges
from elliptic_sfs.mesh.mesh import boundary_edges, edge_keys


def edges_of_entries(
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
                    "these edges run inside the mesh, where only a pressure or a stage can be set"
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
            differ = first.condition != second.condition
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
