"""The symbolic half of a factorisation by panels: runs of columns of L that share their rows.

A panel updates the rest of the matrix in dense tiles, which stay in registers.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Ints
from elliptic_sfs.forward.native.pattern import Indices, Pattern, indices

SPARE = 4  # places after the factor, for the corners of tiles that lie outside the matrix
_WIDTH = 8  # of a panel, at most, unless it is very tall


class Panels(NamedTuple):
    starts: Indices  # the first column of each
    # A panel updates each pair of the rows below it, in tiles of 2 x 2. These are their places.
    targets: Indices
    places: Indices  # in the factor, of the lower triangle of A
    packed: int  # vectors of scratch that the largest panel needs


def find_panels(pattern: Pattern) -> Panels:
    starts, rows = pattern.starts.astype(np.int64), pattern.rows.astype(np.int64)
    size, heights = len(starts) - 1, np.diff(starts)
    keys = np.repeat(np.arange(size), heights) * size + rows[size:]

    def place(row: Ints, column: Ints) -> Ints:
        return np.where(row == column, row, size + np.searchsorted(keys, column * size + row))

    firsts = [0]
    for column in range(1, size):
        nested = heights[column - 1] == heights[column] + 1 and rows[starts[column - 1]] == column
        if not nested or column - firsts[-1] >= max(_WIDTH, heights[column] // _WIDTH):
            firsts.append(column)
    targets = [indices([])]
    for end in [*firsts[1:], size] if size else []:
        below = rows[starts[end - 1] : starts[end]]
        i, j = _tiles(len(below))
        inside = (j <= i) & (i < len(below))
        own = len(rows) + np.arange(len(i)) % SPARE
        own[inside] = place(below[i[inside]], below[j[inside]])
        targets.append(indices(own))
    columns = np.repeat(np.arange(size), np.diff(pattern.matrix_starts))
    places = place(pattern.matrix_rows.astype(np.int64), columns)
    edges = np.array([*firsts, size] if size else [0])
    packed = 2 * int(np.max(np.diff(edges) * (heights[edges[1:] - 1] + 1), initial=0))
    return Panels(indices(edges), np.concatenate(targets), indices(places), packed)


@lru_cache(256)
def _tiles(height: int) -> tuple[Ints, Ints]:
    """The row and column of each entry, tile by tile down each pair of columns."""
    across, down = np.triu_indices((height + 1) // 2)
    rows, columns = 2 * down[:, None] + [0, 1, 0, 1], 2 * across[:, None] + [0, 0, 1, 1]
    return rows.ravel().astype(np.int64), columns.ravel().astype(np.int64)
