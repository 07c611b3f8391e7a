"""Reading any flat mesh that meshio knows, with its groups, and writing Gmsh 2.2."""

import re
from contextlib import suppress
from pathlib import Path

import meshio
import numpy as np

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.in_memory import InMemory
from elliptic_sfs.inputs.meshes.formats import GroupNames, read_raw
from elliptic_sfs.inputs.meshes.groups import find_groups
from elliptic_sfs.inputs.meshes.repair import repair
from elliptic_sfs.inputs.text import counted, located
from elliptic_sfs.mesh.mesh import CheckCount, Mesh, boundary_edges, check_node_count

FLAT = 1e-8  # the spread of z that counts as rounding, as a share of the mesh's size

# Every order of cell lists its corners first.
CORNERS = {"line": [0, 1], "curve": [0, 1], "triangle": [0, 1, 2, 2], "quad": [0, 1, 2, 3]}


def read_mesh(path: Path, warnings: list[str], check_count: CheckCount = check_node_count) -> Mesh:
    return _checked_mesh(path, *read_raw(path, check_count), warnings, check_count)


def mesh_of_arrays(given: InMemory, warnings: list[str], check_count: CheckCount) -> Mesh:
    """From points and cells, with any lines (name -> edges) and regions (name -> cells)."""
    arrays = given.content

    def indices(key: str, value: object, columns: tuple[int, ...]) -> Ints:
        with suppress(ValueError):
            array = np.asarray(value)
            fits = array.ndim == 2 and array.shape[1] in columns if columns else array.ndim < 2
            if array.dtype.kind in "iu" and fits:
                return np.atleast_1d(array).astype(np.int64)
        form = (
            f"rows of {' or '.join(map(str, columns))} node numbers" if columns else "cell numbers"
        )
        raise InputError(f"{given.label}.{key}: must be {form}, as integers from 0")

    cells = indices("cells", arrays.get("cells"), (3, 4))
    lines = {
        name: indices(f"lines.{name}", at, (2,)) for name, at in arrays.get("lines", {}).items()
    }
    blocks = [("triangle" if cells.shape[1] == 3 else "quad", cells)]
    try:
        points = np.array(arrays["points"], dtype=np.float64)
        _, _ = points.shape
    except (TypeError, ValueError):
        raise InputError(f"{given.label}.points: must be rows of x and y") from None
    raw = meshio.Mesh(points, blocks + [("line", edges) for edges in lines.values()])
    sets: dict[str, list[Ints | None]] = {}
    for at, (name, edges) in enumerate(lines.items(), start=1):
        sets.setdefault(str(name), [None] * len(raw.cells))[at] = np.arange(len(edges))
    for name, value in arrays.get("regions", {}).items():
        members = indices(f"regions.{name}", value, ())
        if not ((members >= 0) & (members < len(cells))).all():
            raise InputError(f"{given.label}.regions.{name}: there are only {len(cells):,} cells")
        sets.setdefault(str(name), [None] * len(raw.cells))[0] = members
    raw.cell_sets = sets
    return _checked_mesh(Path(given.label), raw, {}, warnings, check_count)


def _checked_mesh(
    path: Path, raw: meshio.Mesh, names: GroupNames, warnings: list[str], check_count: CheckCount
) -> Mesh:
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

        edge_groups, cell_groups = find_groups(raw, names, blocks)
        mesh = repair(points, corners, edge_groups, cell_groups, notes)
    if any(key.startswith(("skfem:b:", "cell_tags")) for key in raw.cell_data):
        _direct_lines(mesh)
    if notes:
        order = " The other nodes keep their order." * (len(mesh.points) < len(points))
        warnings.append(f"{path.name}: {'; '.join(notes)}.{order}")
    return mesh


def _direct_lines(mesh: Mesh) -> None:
    """Turn lines the way that the boundary runs, so a group and the side it names hash alike."""
    rim = boundary_edges(mesh)
    for edges in mesh.edge_groups.values():
        backwards = np.isin((edges[:, 1] << 32) + edges[:, 0], (rim[:, 0] << 32) + rim[:, 1])
        edges[backwards] = edges[backwards, ::-1]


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
