"""The symbolic half of a factorisation by panels: runs of columns of L that share their rows.

A panel updates the rest of the matrix in dense tiles, which stay in registers.
"""

from typing import NamedTuple

import numpy as np

from elliptic_sfs.base.arrays import Ints
from elliptic_sfs.base.jit import Loop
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
    row, column = pattern.matrix_rows, np.repeat(np.arange(size), np.diff(pattern.matrix_starts))
    places = np.where(row == column, row, size + np.searchsorted(keys, column * size + row))

    parents = np.append(rows, size)[starts[:-2]]
    nested = ((heights[:-1] == heights[1:] + 1) & (parents == np.arange(1, size))).tolist()
    widest, firsts = np.maximum(_WIDTH, heights // _WIDTH).tolist(), [0]
    for at in range(1, size):
        if not nested[at - 1] or at - firsts[-1] >= widest[at]:
            firsts.append(at)
    edges = np.array([*firsts, size] if size else [0])
    below = heights[edges[1:] - 1]
    pairs = (below + 1) // 2
    targets = np.empty(2 * int(np.sum(pairs * (pairs + 1))), np.uint32)
    _find_targets(starts, rows, edges[1:] - 1, targets)
    packed = 2 * int(np.max(np.diff(edges) * (below + 1), initial=0))
    return Panels(indices(edges), targets, indices(places), packed)


@Loop
def _find_targets(starts: Ints, rows: Ints, lasts: Ints, targets: Indices) -> None:
    """Tile by tile down each pair of columns, for each panel in turn."""
    tile = 0
    for last in lasts:
        below = rows[starts[last] : starts[last + 1]]
        height = len(below) + len(below) % 2
        for across in range(0, height, 2):
            for j in (across, across + 1):
                at = starts[below[min(j, len(below) - 1)]]
                for i in range(across, height):
                    corner = 2 * (j - across) + i % 2
                    place = len(rows) + corner
                    if j < i < len(below):
                        while rows[at] != below[i]:
                            at += 1
                        place = at
                    elif j == i < len(below):
                        place = below[i]
                    targets[tile + 4 * ((i - across) // 2) + corner] = place
            tile += 2 * (height - across)
