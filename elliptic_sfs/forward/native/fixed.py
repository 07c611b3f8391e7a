"""Many solves with one sparse symmetric positive definite matrix, a right-hand side to a lane."""

import numpy as np
from scipy import sparse

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.errors import InputError
from elliptic_sfs.base.jit import Compiled
from elliptic_sfs.forward.batches import as_batch
from elliptic_sfs.forward.native import lanes
from elliptic_sfs.forward.native.lanes import LANES, fma, load, splat, store
from elliptic_sfs.forward.native.ldl import (
    factorise,
    from_lanes,
    substitute_backwards,
    substitute_forwards,
    to_lanes,
)
from elliptic_sfs.forward.native.panels import SPARE, Panels, find_panels
from elliptic_sfs.forward.native.pattern import (
    Indices,
    Pattern,
    analyse,
    entry_numbers,
    indices,
    minimum_degree_ranks,
)

# A first derivative to eighth order.
_PLACES = np.array([1, 2, 3, 4, -1, -2, -3, -4])
_DERIVATIVE = np.array([672, -168, 32, -3, -672, 168, -32, 3]) / 840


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
        self._entries = np.bincount(places, lower.data, len(self._pattern.matrix_rows))
        self._panels = find_panels(self._pattern)
        self._factor = self._factors(np.zeros((size, 1)))[:-SPARE, 0].copy()
        if not np.isfinite(self._factor).all():
            raise InputError("the matrix is not positive definite")

    def _factors(self, added: Floats) -> Floats:
        """With each lane's column of `added` on the diagonal."""
        factor = lanes.zeros(len(self._pattern.rows) + SPARE)
        factor[self._panels.places] = self._entries[:, None]
        factor[self._ranks] += added
        scratch = lanes.zeros(len(self._ranks)), lanes.zeros(self._panels.packed)
        factorise_fixed(self._pattern, self._panels, factor, *scratch)
        return factor

    def variances(self, weights: Floats) -> Floats:
        """The diagonal of A^-1 W A^-1, for a positive diagonal W, to about nine digits.

        It is minus the derivative of the diagonal of (A + s W)^-1 in s, and each lane takes one s
        of a difference formula. That costs a few factorisations, in place of a solve for each row.
        """
        step = 0.005 / np.abs(self.solve(weights[None])).max()  # of the least eigenvalue
        factor = self._factors(np.outer(weights, step * _PLACES))
        invert_fixed(self._pattern, factor, lanes.zeros(2 * len(weights)))
        return factor[self._ranks] @ _DERIVATIVE / -step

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
    pattern: Pattern, panels: Panels, factor: Floats, diagonal: Floats, packed: Floats
) -> None:
    factorise(pattern, panels, factor, diagonal, packed)


@Compiled
def invert_fixed(pattern: Pattern, factor: Floats, scratch: Floats) -> None:
    """Replaces a factor by the inverse's entries in the same places (Takahashi's recurrence)."""
    starts, rows, size = pattern.starts, pattern.rows, len(pattern.starts) - 1
    for column in range(size - 1, -1, -1):
        first, count = np.int64(starts[column]), np.int64(starts[column + 1] - starts[column])
        for k in range(count):  # minus L's column, and then the inverse's
            store(scratch, k, load(factor, first + k) * load(factor, column))
            store(scratch, size + k, splat(0.0, factor))
        for k in range(count):
            own, at = load(scratch, k), np.int64(starts[rows[first + k]])
            total = fma(load(factor, rows[first + k]), own, load(scratch, size + k))
            for i in range(k + 1, count):
                while rows[at] != rows[first + i]:
                    at += 1
                total = fma(load(factor, at), load(scratch, i), total)
                store(scratch, size + i, fma(load(factor, at), own, load(scratch, size + i)))
            store(scratch, size + k, total)
        diagonal = splat(0.0, factor) - load(factor, column)
        for k in range(count):
            store(factor, first + k, load(scratch, size + k))
            diagonal = fma(load(scratch, k), load(scratch, size + k), diagonal)
        store(factor, column, diagonal)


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
