"""The .node and .ele files of Shewchuk's Triangle, which meshio reads only for tetrahedra."""

from pathlib import Path

import meshio
import numpy as np

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.inputs.text import decode, read_bytes


def read_triangle(path: Path) -> meshio.Mesh:
    """A cell's first attribute is its region. Markers in an .edge or .poly file name lines."""
    (_, dimensions, *_), nodes, _ = _block(path.with_suffix(".node"), 3)
    (_, corners, *_), cells, _ = _block(path.with_suffix(".ele"), 4)
    if dimensions != 2 or corners not in (3, 6) or cells.shape[1] <= corners:
        raise InputError(f"{path}: not a flat mesh of triangles; is it from TetGen?")
    first, corners = int(nodes[0, 0]), int(corners)
    blocks = [(f"triangle{corners}", cells[:, 1 : 1 + corners].astype(np.int64) - first)]
    regions = cells[:, 1 + corners] if cells.shape[1] > 1 + corners else np.full(len(cells), np.nan)
    tags = [regions]
    if (lines := _marked_lines(path)) is not None:
        blocks.append(("line", lines[:, 1:3].astype(np.int64) - first))
        tags.append(lines[:, 3])
    blocks[0] = (blocks[0][0].removesuffix("3"), blocks[0][1])
    return meshio.Mesh(nodes[:, 1:3], blocks, cell_data={"region": tags})


def _marked_lines(path: Path) -> Floats | None:
    if (edges := path.with_suffix(".edge")).exists():
        lines = _block(edges, 3)[1]
    elif (poly := path.with_suffix(".poly")).exists():
        lines = _block(poly, 3, _block(poly, 0)[2])[1]
    else:
        return None
    return lines[lines[:, 3] != 0] if lines.shape[1] > 3 else None


def _block(path: Path, width: int, skip: int = 0) -> tuple[list[float], Floats, int]:
    """A header that starts with a count, that many rows of at least `width`, and the lines used."""
    text = decode(read_bytes(path), path).split("\n")
    lines = [(n, cells) for n, line in enumerate(text, 1) if (cells := line.split("#")[0].split())]
    rows: list[list[float]] = []
    for number, cells in lines[skip:]:
        try:
            rows.append([float(cell) for cell in cells])
        except ValueError:
            raise InputError(f"{path}: line {number} is not a row of numbers") from None
        least = 2 if len(rows) == 1 else max(width, len(rows[1]))
        if len(cells) < least or not np.isfinite(rows[-1]).all():
            raise InputError(f"{path}: line {number} needs {least} finite numbers")
        if len(rows) > rows[0][0] and (len(rows) > 1 or not width):
            table = [row[: len(rows[1])] for row in rows[1:]]
            return rows[0], np.array(table), skip + len(rows)
    raise InputError(f"{path}: the file is cut short")
