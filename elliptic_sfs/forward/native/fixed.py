"""Many solves with one sparse symmetric positive definite matrix, a right-hand side to a lane."""

import numpy as np
from scipy import sparse

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.base.jit import Compiled
from elliptic_sfs.forward.batches import as_batch
from elliptic_sfs.forward.native import lanes
from elliptic_sfs.forward.native.lanes import LANES, load, store
from elliptic_sfs.forward.native.ldl import (
    factorise,
    from_lanes,
    substitute_backwards,
    substitute_forwards,
    to_lanes,
)
from elliptic_sfs.forward.native.pattern import (
    Indices,
    Pattern,
    Rows,
    analyse,
    by_rows,
    entry_numbers,
    indices,
    minimum_degree_ranks,
)


class FixedFactor:
    """Factorises a matrix once, reading only its lower triangle. Threads may share it."""

    def __init__(self, matrix: sparse.sparray | sparse.spmatrix) -> None:
        size = matrix.shape[0]
        if matrix.shape != (size, size):
            raise InputError(f"expected a square matrix, not one of shape {matrix.shape}")
        lower = sparse.coo_array(sparse.tril(matrix))
        lower.eliminate_zeros()
        pairs = np.column_stack([lower.row, lower.col])[lower.row != lower.col]
        ranks = minimum_degree_ranks(size, pairs)
        self._ranks = indices(ranks)
        self._pattern = analyse(size, ranks[pairs])
        places = entry_numbers(self._pattern, ranks[lower.row], ranks[lower.col])
        entries = np.bincount(places, lower.data, len(self._pattern.matrix_rows))
        factor = lanes.zeros(len(self._pattern.rows))
        factorise_fixed(
            self._pattern,
            by_rows(entries[:, None]),
            np.ones(1),
            factor,
            lanes.zeros(size),
            lanes.zeros(size),
        )
        self._factor = factor[:, 0].copy()
        if not np.isfinite(self._factor).all():
            raise InputError("the matrix is not positive definite")

    def solve(self, rows: Floats) -> Floats:
        """(batch, size) -> (batch, size)."""
        size = len(self._ranks)
        rows = as_batch(rows, size)
        solutions = np.empty(rows.shape)
        scratch = lanes.zeros(2 * size)
        solve_fixed(
            self._pattern,
            self._factor,
            self._ranks,
            rows,
            scratch[:size],
            scratch[size:],
            solutions,
        )
        return solutions


@Compiled
def factorise_fixed(
    pattern: Pattern, entries: Rows, weights: Floats, factor: Floats, work: Floats, unused: Floats
) -> None:
    factorise(pattern, entries, weights, factor, work, unused)


@Compiled
def solve_fixed(
    pattern: Pattern,
    factor: Floats,
    ranks: Indices,
    rows: Floats,
    given: Floats,
    ordered: Floats,
    solutions: Floats,
) -> None:
    for first in range(0, len(rows), LANES):
        to_lanes(rows, first, given)
        for index in range(len(ranks)):
            store(ordered, ranks[index], load(given, index))
        substitute_forwards(pattern, factor, ordered)
        substitute_backwards(pattern, factor, ordered)
        for index in range(len(ranks)):
            store(given, index, load(ordered, ranks[index]))
        from_lanes(given, first, solutions)
