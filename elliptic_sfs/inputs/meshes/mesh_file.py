"""Reading any flat mesh that meshio knows, with its groups, and writing Gmsh 2.2."""

import re
from collections.abc import Iterator
from pathlib import Path

import meshio
import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.meshes.formats import CheckCount, GroupNames, read_raw
from elliptic_sfs.inputs.meshes.repair import repair
from elliptic_sfs.inputs.text import counted, located
from elliptic_sfs.mesh.mesh import Mesh, check_node_count

FLAT = 1e-8  # the spread of z that counts as rounding, as a share of the mesh's size

# Cell arrays that number the groups, in order of preference.
TAG_ARRAYS = (
    *("gmsh:physical", "materialids", "cellentityids", "medit:ref", "nastran:ref", "su2:tag"),
    *("name_to_read", "material", "region", "zone"),
)
# Every order of cell lists its corners first.
CORNERS = {"line": [0, 1], "curve": [0, 1], "triangle": [0, 1, 2, 2], "quad": [0, 1, 2, 3]}


def read_mesh(path: Path, warnings: list[str], check_count: CheckCount = check_node_count) -> Mesh:
    raw, names = read_raw(path, check_count)
    notes: list[str] = []
    with located(path):
        blocks = [_corners(block, len(raw.points)) for block in raw.cells]
        surface = [at for at, block in enumerate(blocks) if block.shape[1] == 4 and len(block)]
        if not surface:
            raise InputError(
                "there are no triangles or quadrilaterals; in Gmsh, mesh in 2D and put the "
                "surface in a physical group"
            )
        corners = np.vstack([blocks[at] for at in surface])
        used = np.unique(corners)
        check_count(len(used))
        points = _flat_points(np.asarray(raw.points, dtype=np.float64), used)

        on_cells = len(np.unique(np.concatenate([raw.cells[at].data.ravel() for at in surface])))
        if extra := on_cells - len(used):
            notes.append(
                f"kept the corners of higher-order cells and dropped their "
                f"{counted(extra, 'other node')}, so curved edges become straight"
            )
        if unused := len(points) - on_cells:
            notes.append(f"dropped {counted(unused, 'node')} that no cell uses")

        starts = dict(
            zip(surface, np.cumsum([0, *(len(blocks[at]) for at in surface)]), strict=False)
        )
        lines: dict[str, list[Ints]] = {}
        cells: dict[str, list[Ints]] = {}
        for name, at, members in _groups(raw, names):
            if at in starts:
                cells.setdefault(name, []).append(starts[at] + members)
            elif blocks[at].shape[1] == 2:
                lines.setdefault(name, []).append(blocks[at][members])
        edge_groups = {name: np.vstack(parts) for name, parts in lines.items()}
        cell_groups = {name: np.concatenate(parts) for name, parts in cells.items()}
        mesh = repair(points, corners, edge_groups, cell_groups, notes)
    if notes:
        order = " The other nodes keep their order." * (len(mesh.points) < len(points))
        warnings.append(f"{path.name}: {'; '.join(notes)}.{order}")
    return mesh


def _corners(block: meshio.CellBlock, nodes: int) -> Ints:
    """(cells, 4) for surface cells, (cells, 2) for lines and (cells, 0) for points."""
    data = np.asarray(block.data).astype(np.int64)
    if block.dim == 3:
        raise InputError(f"the mesh has 3D cells ({block.type}); it must be a flat 2D mesh")
    if block.dim == 0 or not len(data):
        return np.empty((len(data), 0), np.int64)
    if data.min() < 0 or data.max() >= nodes:
        raise InputError(f"a {block.type} cell refers to a node that is not in the file")
    shape = re.sub(r"vtk_lagrange_|rilateral|\d+", "", block.type.lower())
    if shape == "polygon":
        shape = {3: "triangle", 4: "quad"}.get(data.shape[1], shape)
    if shape not in CORNERS:
        raise InputError(f"{block.type} cells are not supported; use triangles or quadrilaterals")
    return data[:, CORNERS[shape]]


def _flat_points(points: Floats, used: Ints) -> Floats:
    if points.ndim != 2 or points.shape[1] < 2:
        raise InputError("the nodes need an x and a y")
    for node in used[~(abs(points[used]) < 1e100).all(axis=1)][:1]:
        raise InputError(f"node {node + 1} has a coordinate that is not a finite number")
    spread = np.ptp(points[used], axis=0)
    if points.shape[1] > 2 and spread[2] > FLAT * spread[:2].max():
        z = points[used, 2]
        upright = spread[:2].min() <= FLAT * spread.max()
        fix = "draw a vertical section in the x-y plane" if upright else "set z to a constant"
        raise InputError(f"the mesh is not flat: z runs from {z.min():g} to {z.max():g}; {fix}")
    return np.ascontiguousarray(points[:, :2])


def _groups(raw: meshio.Mesh, names: GroupNames) -> Iterator[tuple[str, int, Ints]]:
    """A group's name, a block, and its members there. Numbered groups come in rising order."""
    found: list[tuple[int, str, int, Ints]] = []
    arrays = {key.lower(): blocks for key, blocks in raw.cell_data.items()}
    if key := next((key for key in TAG_ARRAYS if key in arrays), None):
        for at, (block, tags) in enumerate(zip(raw.cells, arrays[key], strict=True)):
            tags = np.ravel(tags)
            for tag in np.unique(tags[np.isfinite(tags)]).tolist():
                if len(tags) == len(block) and (tag != 0 or key != "gmsh:physical"):
                    name = names.get((block.dim, int(tag)), str(int(tag)))
                    found.append((int(tag), name, at, np.flatnonzero(tags == tag)))

    for key, blocks in raw.cell_sets.items():
        tag, name = 2**62, key
        if numbered := re.fullmatch(r"(\d)/-?(\d+)", key):  # a sign is only an orientation
            tag = int(numbered[2])
            name = names.get((int(numbered[1]), tag), str(tag))
        for at, members in enumerate(blocks):
            if not key.startswith("gmsh:") and members is not None and len(members):
                found.append((tag, name, at, np.asarray(members, dtype=np.int64)))
    for _, name, at, members in sorted(found, key=lambda entry: entry[0]):
        yield name, at, members


def gmsh_text(mesh: Mesh) -> str:
    """The mesh in Gmsh's 2.2 ASCII format, which `read_mesh` reads back exactly.

    meshio's writer cannot put a cell in two groups.
    """
    groups = [(1, name) for name in mesh.edge_groups] + [(2, name) for name in mesh.cell_groups]
    tags: list[list[int]] = [[] for _ in range(mesh.cell_count)]
    elements = []
    for tag, (dimension, name) in enumerate(groups, start=1):
        if dimension == 1:
            elements += [(1, tag, edge) for edge in mesh.edge_groups[name]]
        else:
            for cell in mesh.cell_groups[name]:
                tags[cell].append(tag)
    for nodes, own in zip([*mesh.triangles, *mesh.quadrilaterals], tags, strict=True):
        elements += [(len(nodes) - 1, tag, nodes) for tag in own or [0]]
    sections = {
        "PhysicalNames": [f'{d} {tag} "{name}"' for tag, (d, name) in enumerate(groups, start=1)],
        "Nodes": [f"{n} {x!r} {y!r} 0" for n, (x, y) in enumerate(mesh.points.tolist(), start=1)],
        "Elements": [
            f"{n} {kind} 2 {tag} {max(tag, 1)} {' '.join(map(str, nodes + 1))}"
            for n, (kind, tag, nodes) in enumerate(elements, start=1)
        ],
    }
    lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat"]
    for title, rows in sections.items():
        lines += [f"${title}", str(len(rows)), *rows, f"$End{title}"] if rows else []
    return "\n".join(lines) + "\n"
