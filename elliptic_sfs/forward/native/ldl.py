"""Sparse products, LDL' factorisation and substitution on vectors of lanes.

Arrays of vectors are (count, LANES). `factor` holds L D below the diagonal and -1 / D on it.
"""

from typing import Any

from numba import uint64

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.jit import routine
from elliptic_sfs.forward.batches import SINGULAR
from elliptic_sfs.forward.native.lanes import (
    LANES,
    advance,
    fma,
    load,
    nan_unless_above,
    splat,
    store,
)
from elliptic_sfs.forward.native.pattern import Indices, Pattern, Rows

_ONE = uint64(1)


@routine
def span(starts: Indices, index: int) -> tuple[Any, Any]:
    """The bounds for a `while` loop that steps with `advance`."""
    return uint64(starts[uint64(index)]), uint64(starts[uint64(index) + _ONE])


@routine
def dot(matrix: Rows, row: int, vectors: Floats) -> Any:
    total = splat(0.0)
    entry, end = span(matrix.starts, row)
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
        entry, end = span(pattern.matrix_starts, column)
        pivot = dot(entries, entry, weights)
        entry += _ONE
        while entry < end:
            store(work, pattern.matrix_rows[entry], dot(entries, entry, weights))
            entry = advance(entry, 1)
        floor = pivot * splat(SINGULAR)
        twin, end = span(pattern.twin_starts, column)
        while twin < end:
            pivot = _apply_twins(pattern, twin, factor, pivot, work)
            twin = advance(twin, 5)
        single, end = span(pattern.single_starts, column)
        while single < end:
            pivot = _apply_single(pattern, single, factor, pivot, work)
            single = advance(single, 3)
        inverse = splat(-1.0) / nan_unless_above(pivot, floor)
        failure = fma(inverse, zero, failure)
        store(factor, column, inverse)
        scale = load(vectors, column) * inverse
        at, end = span(starts, column)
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
def _apply_single(pattern: Pattern, single: int, factor: Floats, pivot: Any, work: Floats) -> Any:
    end, at = _item(pattern.singles, single, 0), _item(pattern.singles, single, 1)
    scale = load(factor, at) * load(factor, _item(pattern.singles, single, 2))
    pivot = fma(load(factor, at), scale, pivot)
    _add_column(pattern.rows, factor, at + _ONE, end, scale, work)
    return pivot


@routine
def _item(numbers: Indices, first: int, offset: int) -> Any:
    return uint64(numbers[first + uint64(offset)])


@routine
def _apply_twins(pattern: Pattern, twin: int, factor: Floats, pivot: Any, work: Floats) -> Any:
    """Two columns with the same rows, so that `work` is read and written once for both."""
    twins = pattern.twins
    end, a, b = _item(twins, twin, 0), _item(twins, twin, 1), _item(twins, twin, 3)
    scale_a = load(factor, a) * load(factor, _item(twins, twin, 2))
    scale_b = load(factor, b) * load(factor, _item(twins, twin, 4))
    pivot = fma(load(factor, b), scale_b, fma(load(factor, a), scale_a, pivot))
    at = a + _ONE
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
        at, end = span(starts, column)
        _add_column(rows, factor, at, end, load(vectors, column) * load(factor, column), vectors)


@routine
def substitute_backwards(pattern: Pattern, factor: Floats, vectors: Floats) -> None:
    starts, rows = pattern.starts, pattern.rows
    for column in range(len(starts) - 2, -1, -1):
        total = splat(0.0)
        # Bottom up, so that the value most recently found is needed last.
        first, at = span(starts, column)
        while at > first:
            at = advance(at, -1)
            total = fma(load(factor, at), load(vectors, rows[at]), total)
        store(vectors, column, (total - load(vectors, column)) * load(factor, column))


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
