"""The symbolic half of a sparse LDL' factorisation, as flat index lists that every lane shares."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order
from scipy.sparse.linalg import spilu

from elliptic_sfs.base.arrays import Floats, Ints
from elliptic_sfs.base.jit import Loop

Indices = NDArray[np.uint32]  # unsigned, so that Numba does not test for negative indices


def indices(values: ArrayLike) -> Indices:
    return np.ascontiguousarray(values, dtype=np.uint32)


class Rows(NamedTuple):
    """A sparse matrix by rows, in the types that the kernels are compiled for."""

    starts: Indices
    columns: Indices
    values: Floats


def by_rows(matrix: sparse.sparray) -> Rows:
    rows = sparse.csr_array(matrix, dtype=np.float64, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    return Rows(indices(rows.indptr), indices(rows.indices), np.ascontiguousarray(rows.data))


class Pattern(NamedTuple):
    """The lower triangles of A and L, by columns."""

    matrix_starts: Indices
    matrix_rows: Indices  # each column starts with its diagonal
    starts: Indices
    rows: Indices  # the whole diagonal comes first, to keep the pivots together in the cache

    @property
    def operations(self) -> float:
        """Multiplications in one factorisation."""
        return float(np.sum((np.diff(self.starts) + 1.0) ** 2) / 2)


def minimum_degree_ranks(size: int, pairs: Ints) -> Ints:
    """The place of each unknown in an order of elimination that causes little fill."""
    if len(pairs) == 0:
        return np.arange(size)
    graph = sparse.csc_array((np.ones(len(pairs)), tuple(pairs.T)), shape=(size, size))
    graph = graph + graph.T
    # SciPy offers its ordering only with a factorisation, so ask for one that drops all fill.
    dominant = sparse.csc_array(sparse.diags_array(graph.sum(axis=0) + 1.0) - graph)
    factors = spilu(
        dominant,
        drop_tol=1,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0,
        relax=1,
        options={"SymmetricMode": True},
    )
    ranks = factors.perm_c.astype(np.int64)
    return _postorder_ranks(*_fill(_lower_triangle(size, ranks[pairs])))[ranks]


def _postorder_ranks(starts: Ints, rows: Ints) -> Ints:
    """The same fill, with each branch of the elimination tree together, to stay in cache."""
    size = len(starts) - 1
    parents = np.where(np.diff(starts) > 0, np.append(rows, size)[starts[:-1]], size)
    tree = sparse.csr_array((np.ones(size), (parents, np.arange(size))), (size + 1, size + 1))
    return np.argsort(depth_first_order(tree, size, return_predecessors=False)[:0:-1])


def _lower_triangle(size: int, pairs: Ints) -> sparse.csc_array:
    rows = np.concatenate([np.arange(size), pairs.max(axis=1)])
    columns = np.concatenate([np.arange(size), pairs.min(axis=1)])
    lower = sparse.csc_array((np.ones(len(rows)), (rows, columns)), shape=(size, size))
    lower.sum_duplicates()
    return lower


def analyse(size: int, pairs: Ints) -> Pattern:
    """`pairs`, (entries, 2), are where A is not zero off its diagonal, in the final order."""
    lower = _lower_triangle(size, pairs)
    return Pattern(*map(indices, (lower.indptr, lower.indices, *_fill(lower))))


def entry_numbers(pattern: Pattern, rows: Ints, columns: Ints) -> Ints:
    """The places of entries in the lower triangle of A."""
    size = len(pattern.starts) - 1
    keys = np.repeat(np.arange(size), np.diff(pattern.matrix_starts)) * size + pattern.matrix_rows
    return np.searchsorted(keys, np.minimum(rows, columns) * size + np.maximum(rows, columns))


def _fill(lower: sparse.csc_array) -> tuple[Ints, Ints]:
    return _filled(lower.indptr.astype(np.int64), lower.indices.astype(np.int64))


@Loop
def _filled(own_starts: Ints, own_rows: Ints) -> tuple[Ints, Ints]:
    """A column of L has the rows of A's column and of its children in the elimination tree."""
    size = len(own_starts) - 1
    starts, rows = np.full(size + 1, size), np.arange(4 * size)
    child, sibling, seen = np.full(size, -1), np.full(size, -1), np.full(size, -1)
    for column in range(size):
        first = end = starts[column]
        if end + size > len(rows):
            rows = np.concatenate((rows, rows))
        seen[column], below = column, child[column]
        source = own_rows[own_starts[column] : own_starts[column + 1]]
        while True:
            for row in source:
                if seen[row] != column:
                    seen[row], at, end = column, end, end + 1
                    while at > first and rows[at - 1] > row:  # a few rows join a sorted many
                        rows[at], at = rows[at - 1], at - 1
                    rows[at] = row
            if below < 0:
                break
            source, below = rows[starts[below] : starts[below + 1]], sibling[below]
        starts[column + 1] = end
        if end > first:
            sibling[column], child[rows[first]] = child[rows[first]], column
    return starts, rows[: starts[size]]
