"""Sparse products, LDL' factorisation and substitution on vectors of lanes.

Arrays of vectors are (count, LANES). `factor` holds L D below the diagonal and -1 / D on it.
"""

from typing import Any

from numba import uint64

from elliptic_sfs.arrays import Floats
from elliptic_sfs.fem.batches import SINGULAR
from elliptic_sfs.fem.jit import routine
from elliptic_sfs.fem.lanes import LANES, advance, fma, load, nan_unless_above, splat, store
from elliptic_sfs.fem.pattern import Pattern, Rows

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
    pattern: Pattern, entries: Rows, weights: Floats, factor: Floats, work: Floats, vectors: Floats
) -> Any:
    """Factorise the matrix whose lower triangle is `entries` times `weights`, left-looking.

    Also does `substitute_forwards` on `vectors`, while each column is at hand.
    `work` is zero before and after. Returns zero in each lane, or NaN where the matrix is singular.
    """
    starts, rows, zero = pattern.starts, pattern.rows, splat(0.0)
    failure = zero
    for column in range(len(starts) - 1):
        for entry in range(pattern.matrix_starts[column], pattern.matrix_starts[column + 1]):
            store(work, pattern.matrix_rows[entry], dot(entries, entry, weights))
        pivot = load(work, column)
        floor = pivot * splat(SINGULAR)
        twin, end = uint64(pattern.twin_starts[column]), uint64(pattern.twin_starts[column + 1])
        while twin < end:
            pivot = _apply_twins(pattern, twin, factor, pivot, work)
            twin = advance(twin, 1)
        single, end = (
            uint64(pattern.single_starts[column]),
            uint64(pattern.single_starts[column + 1]),
        )
        while single < end:
            at, source = uint64(pattern.singles[single, 0]), pattern.singles[single, 1]
            scale = load(factor, at) * load(factor, starts[source])
            pivot = fma(load(factor, at), scale, pivot)
            _add_column(rows, factor, at + _ONE, uint64(starts[source + _ONE]), scale, work)
            single = advance(single, 1)
        inverse = splat(-1.0) / nan_unless_above(pivot, floor)
        failure = fma(inverse, zero, failure)
        store(factor, starts[column], inverse)
        store(work, column, zero)
        scale = load(vectors, column) * inverse
        at, end = uint64(starts[column]) + _ONE, uint64(starts[column + 1])
        while at < end:
            row = rows[at]
            value = load(work, row)
            store(factor, at, value)
            store(vectors, row, fma(value, scale, load(vectors, row)))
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
def _apply_twins(pattern: Pattern, twin: int, factor: Floats, pivot: Any, work: Floats) -> Any:
    """Two columns with the same rows, so that `work` is read and written once for both."""
    starts, twins = pattern.starts, pattern.twins
    a, b = uint64(twins[twin, 0]), uint64(twins[twin, 2])
    scale_a = load(factor, a) * load(factor, starts[twins[twin, 1]])
    scale_b = load(factor, b) * load(factor, starts[twins[twin, 3]])
    pivot = fma(load(factor, b), scale_b, fma(load(factor, a), scale_a, pivot))
    at, end = a + _ONE, uint64(starts[twins[twin, 1] + _ONE])
    while at < end:
        row = pattern.rows[at]
        value = fma(load(factor, at), scale_a, load(work, row))
        store(work, row, fma(load(factor, at + (b - a)), scale_b, value))
        at = advance(at, 1)
    return pivot


@routine
def substitute_forwards(pattern: Pattern, factor: Floats, vectors: Floats) -> None:
    """The first half of a solve, in place. A flat `factor` is one matrix for all the lanes."""
    starts, rows = pattern.starts, pattern.rows
    for column in range(len(starts) - 1):
        diagonal = uint64(starts[column])
        scale = load(vectors, column) * load(factor, diagonal)
        _add_column(rows, factor, diagonal + _ONE, uint64(starts[column + 1]), scale, vectors)


@routine
def substitute_backwards(pattern: Pattern, factor: Floats, vectors: Floats) -> None:
    starts, rows = pattern.starts, pattern.rows
    for column in range(len(starts) - 2, -1, -1):
        total = splat(0.0)
        # Bottom up, so that the value most recently found is needed last.
        diagonal, at = uint64(starts[uint64(column)]), uint64(starts[uint64(column + 1)]) - _ONE
        while at > diagonal:
            total = fma(load(factor, at), load(vectors, rows[at]), total)
            at = advance(at, -1)
        store(vectors, column, (total - load(vectors, column)) * load(factor, diagonal))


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
