"""The named lines and regions of a mesh file, in the ways that different programs store them."""

import re
from collections.abc import Iterator

import meshio
import numpy as np

from elliptic_sfs.base.arrays import Ints
from elliptic_sfs.inputs.meshes.formats import GroupNames

# Cell arrays that number the groups, in order of preference.
TAG_ARRAYS = (
    *("gmsh:physical", "materialids", "cellentityids", "medit:ref", "nastran:ref", "su2:tag"),
    *("name_to_read", "material", "region", "zone"),
)


def find_groups(
    raw: meshio.Mesh, names: GroupNames, blocks: list[Ints]
) -> tuple[dict[str, Ints], dict[str, Ints]]:
    """The lines of each group, and its cells as numbered through the blocks of four corners."""
    surface = [at for at, block in enumerate(blocks) if block.shape[1] == 4]
    starts = dict(zip(surface, np.cumsum([0, *(len(blocks[at]) for at in surface)]), strict=False))
    lines: dict[str, list[Ints]] = {}
    cells: dict[str, list[Ints]] = {}
    for name, at, members in (*_groups(raw, names), *_marked_groups(raw)):
        if at in starts:
            cells.setdefault(name, []).append(starts[at] + members)
        elif blocks[at].shape[1] == 2:
            lines.setdefault(name, []).append(blocks[at][members])
    for name, edges in _skfem_lines(raw, {at: blocks[at] for at in surface}):
        lines.setdefault(name, []).append(edges)
    return (
        {name: np.vstack(parts) for name, parts in lines.items()},
        {name: np.concatenate(parts) for name, parts in cells.items()},
    )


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


def _marked_groups(raw: meshio.Mesh) -> Iterator[tuple[str, int, Ints]]:
    """scikit-fem marks each region in an array. In MED a cell has a family, which has groups."""
    marks = {
        key.removeprefix("skfem:s:"): arrays
        for key, arrays in raw.cell_data.items()
        if key.startswith("skfem:s:")
    }
    families = getattr(raw, "cell_tags", {})
    for name in dict.fromkeys(name for groups in families.values() for name in groups):
        numbers = [number for number, groups in families.items() if name in groups]
        marks[name] = [np.isin(tags, numbers) for tags in raw.cell_data.get("cell_tags", [])]
    for name, arrays in marks.items():
        for at, array in enumerate(arrays):
            if len(members := np.flatnonzero(array)):
                yield name, at, members


def _skfem_lines(raw: meshio.Mesh, surface: dict[int, Ints]) -> Iterator[tuple[str, Ints]]:
    """scikit-fem gives each cell a number, whose bits say which of its sides are on the line."""
    for key, arrays in raw.cell_data.items():
        for at, corners in surface.items() if key.startswith("skfem:b:") else ():
            bits = np.ravel(arrays[at]).astype(np.int64)
            is_triangle = "triangle" in raw.cells[at].type
            sides = [(0, 1), (1, 2), (0, 2)] if is_triangle else [(0, 1), (1, 2), (2, 3), (0, 3)]
            edges = [corners[bits >> bit & 1 == 1][:, side] for bit, side in enumerate(sides)]
            yield key.removeprefix("skfem:b:"), np.vstack(edges)
