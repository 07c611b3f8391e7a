"""Sparse products, LDL' factorisation and substitution on vectors of lanes.

Arrays of vectors are (count, LANES). `factor` holds L D below the diagonal and 1 / D on it.
"""

from typing import Any

from numba import uint64

from elliptic_sfs.arrays import Floats
from elliptic_sfs.fem.jit import routine
from elliptic_sfs.fem.lanes import LANES, advance, fma, load, nan_unless_above, splat, store
from elliptic_sfs.fem.pattern import Pattern, Rows

# A pivot this small beside its diagonal entry is mostly rounding error.
_SINGULAR = 1e-14
_ONE = uint64(1)


@routine
def dot(matrix: Rows, row: int, vectors: Floats) -> Any:
    total = splat(0.0)
    entry, end = uint64(matrix.starts[row]), uint64(matrix.starts[row + 1])
    while entry < end:
        total = fma(load(matrix.values, entry), load(vectors, matrix.columns[entry]), total)
        entry = advance(entry, 1)
    return total


@routine
def factorise(
    pattern: Pattern, entries: Rows, weights: Floats, factor: Floats, work: Floats
) -> Any:
    """Factorise the matrix whose lower triangle is `entries` times `weights`, left-looking.

    `work` is zero before and after. Returns zero in each lane, or NaN where the matrix is singular.
    """
    starts, rows, zero = pattern.starts, pattern.rows, splat(0.0)
    failure = zero
    for column in range(len(starts) - 1):
        for entry in range(pattern.matrix_starts[column], pattern.matrix_starts[column + 1]):
            store(work, pattern.matrix_rows[entry], dot(entries, entry, weights))
        floor = load(work, column) * splat(_SINGULAR)
        for group in range(pattern.group_starts[column], pattern.group_starts[column + 1]):
            _apply_group(pattern, group, factor, work)
        for single in range(pattern.single_starts[column], pattern.single_starts[column + 1]):
            at, source = uint64(pattern.singles[single, 0]), pattern.singles[single, 1]
            scale = zero - load(factor, at) * load(factor, starts[source])
            _add_column(rows, factor, at, uint64(starts[source + _ONE]), scale, work)
        inverse = splat(1.0) / nan_unless_above(load(work, column), floor)
        failure = fma(inverse, zero, failure)
        store(work, column, inverse)
        at, end = uint64(starts[column]), uint64(starts[column + 1])
        while at < end:
            row = rows[at]
            store(factor, at, load(work, row))
            store(work, row, zero)
            at = advance(at, 1)
    return failure


@routine
def _add_column(rows: Any, factor: Floats, at: int, end: int, scale: Any, target: Floats) -> None:
    while at < end:
        row = rows[at]
        store(target, row, fma(load(factor, at), scale, load(target, row)))
        at = advance(at, 1)


@routine
def _apply_group(pattern: Pattern, group: int, factor: Floats, work: Floats) -> None:
    """Four columns with the same rows, so that `work` is read and written once for all."""
    starts, groups, zero = pattern.starts, pattern.groups, splat(0.0)
    a, b = uint64(groups[group, 0]), uint64(groups[group, 2])
    c, d = uint64(groups[group, 4]), uint64(groups[group, 6])
    scale_a = zero - load(factor, a) * load(factor, starts[groups[group, 1]])
    scale_b = zero - load(factor, b) * load(factor, starts[groups[group, 3]])
    scale_c = zero - load(factor, c) * load(factor, starts[groups[group, 5]])
    scale_d = zero - load(factor, d) * load(factor, starts[groups[group, 7]])
    for step in range(uint64(starts[groups[group, 1] + _ONE]) - a):
        row = pattern.rows[a + step]
        value = fma(load(factor, a + step), scale_a, load(work, row))
        value = fma(load(factor, b + step), scale_b, value)
        value = fma(load(factor, c + step), scale_c, value)
        store(work, row, fma(load(factor, d + step), scale_d, value))


@routine
def substitute(pattern: Pattern, factor: Floats, vectors: Floats) -> None:
    """Solve in place. A flat `factor` is one matrix for all the lanes."""
    starts, rows, zero = pattern.starts, pattern.rows, splat(0.0)
    for column in range(len(starts) - 1):
        diagonal = uint64(starts[column])
        scale = zero - load(vectors, column) * load(factor, diagonal)
        _add_column(rows, factor, diagonal + _ONE, uint64(starts[column + 1]), scale, vectors)
    for column in range(len(starts) - 2, -1, -1):
        total = zero
        # Bottom up, so that the value most recently found is needed last.
        diagonal, at = uint64(starts[uint64(column)]), uint64(starts[uint64(column + 1)]) - _ONE
        while at > diagonal:
            total = fma(load(factor, at), load(vectors, rows[at]), total)
            at = advance(at, -1)
        store(vectors, column, (load(vectors, column) - total) * load(factor, diagonal))


@routine
def to_lanes(batch: Floats, first: int, vectors: Floats) -> None:
    """Rows from `first` on, one to a lane. Spare lanes repeat the last row."""
    for index in range(batch.shape[1]):
        for lane in range(LANES):
            vectors[index, lane] = batch[uint64(min(first + lane, len(batch) - 1)), index]


@routine
def from_lanes(vectors: Floats, first: int, batch: Floats) -> None:
    for lane in range(min(LANES, len(batch) - first)):
        for index in range(batch.shape[1]):
            batch[uint64(first + lane), index] = vectors[index, lane]
