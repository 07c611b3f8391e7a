"""Sparse products, LDL' factorisation and substitution on vectors of lanes.

Arrays of vectors are (count, lanes). `factor` holds L D below the diagonal and -1 / D on it.

In single precision a matrix comes with its row sums in place of its diagonal, and each pivot is
found from them, as by Grassmann, Taksar and Heyman. Then no conductances cancel. A rounded diagonal
would act as a leak at every node, whose effect grows with their number.
"""

from typing import Any

from numba import uint64

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.jit import routine
from elliptic_sfs.forward.batches import SINGULAR
from elliptic_sfs.forward.native.lanes import (
    FOUR,
    LANES,
    ONE,
    THREE,
    TWO,
    ZERO,
    advance,
    fma,
    load,
    nan_unless_above,
    splat,
    store,
    width,
)
from elliptic_sfs.forward.native.panels import Panels
from elliptic_sfs.forward.native.pattern import Indices, Pattern, Rows


@routine
def span(starts: Indices, index: int) -> tuple[Any, Any]:
    """The bounds for a `while` loop that steps with `advance`."""
    return uint64(starts[uint64(index)]), uint64(starts[uint64(index) + ONE])


@routine
def dot(matrix: Rows, row: int, vectors: Floats) -> Any:
    total = splat(0.0, vectors)
    entry, end = span(matrix.starts, row)
    while entry < end:
        total = fma(load(matrix.values, entry), load(vectors, matrix.columns[entry]), total)
        entry = advance(entry, 1)
    return total


@routine
def clear(vectors: Floats) -> None:
    for place in range(len(vectors)):
        store(vectors, place, splat(0.0, vectors))


@routine
def factorise(
    pattern: Pattern, panels: Panels, factor: Floats, diagonal: Floats, packed: Floats
) -> Any:
    """In place and right-looking, once A's lower triangle is at `panels.places`, and all else 0.

    Returns zero in each lane, or NaN where A is singular. The last two arrays are scratch: `packed`
    holds, for each two rows below a panel and each of its columns, L D and then -L.
    """
    failure = zero = splat(0.0, factor)
    for index in range(len(diagonal)):
        store(diagonal, index, load(factor, index))
    target = ZERO
    for panel in range(len(panels.starts) - 1):
        first, end = span(panels.starts, panel)
        top, bottom = span(pattern.starts, end - ONE)
        columns, height, column = end - first, bottom - top, first
        while column < end:
            pivot = _update_within_panel(pattern, factor, first, column)
            if width(factor) > LANES:
                inverse = _eliminate_row_sum(pattern, factor, diagonal, column)
            else:
                least = load(diagonal, column) * splat(SINGULAR, factor)
                inverse = splat(-1.0, factor) / nan_unless_above(pivot, least)
            store(factor, column, inverse)
            failure = fma(inverse, zero, failure)
            last, place = uint64(pattern.starts[column + ONE]), FOUR * (column - first)
            at = last - height
            while at < last:  # an odd row out is paired with whatever follows it
                upper, lower = load(factor, at), load(factor, at + ONE)
                store(packed, place, upper)
                store(packed, place + ONE, lower)
                store(packed, place + TWO, upper * inverse)
                store(packed, place + THREE, lower * inverse)
                at, place = advance(at, 2), place + FOUR * columns
            column = advance(column, 1)
        target = _update_below_panel(panels.targets, target, packed, columns, height, factor)
    return failure


@routine
def _eliminate_row_sum(pattern: Pattern, factor: Floats, sums: Floats, column: int) -> Any:
    """Passes a finished column's row sum on to later rows. Returns -1 / D."""
    top, bottom = span(pattern.starts, column)
    pivot, at = load(sums, column), top
    while at < bottom:
        pivot, at = pivot - load(factor, at), advance(at, 1)
    inverse = splat(-1.0, factor) / nan_unless_above(pivot, splat(0.0, factor))
    _add_column(pattern.rows, factor, top, bottom, load(sums, column) * inverse, sums)
    return inverse


@routine
def _update_within_panel(pattern: Pattern, factor: Floats, first: int, column: int) -> Any:
    """By the panel's earlier columns. Returns the pivot."""
    pivot = load(factor, column)
    top, bottom = span(pattern.starts, column)
    earlier = uint64(first)
    while earlier < column:
        behind = bottom - uint64(pattern.starts[earlier + ONE])
        shared = load(factor, top - behind - ONE)
        scale, at = shared * load(factor, earlier), top
        pivot = fma(shared, scale, pivot)
        while at < bottom:
            store(factor, at, fma(load(factor, at - behind), scale, load(factor, at)))
            at = advance(at, 1)
        earlier = advance(earlier, 1)
    return pivot


@routine
def _update_below_panel(
    targets: Indices, target: int, packed: Floats, columns: int, height: int, factor: Floats
) -> Any:
    """Returns where the next panel's targets start."""
    stride = FOUR * columns
    across, end = ZERO, (height + ONE) // TWO * stride
    while across < end:
        down = across
        while down < end:
            p, q = targets[target], targets[target + ONE]
            r, s = targets[target + TWO], targets[target + THREE]
            a, b, c, d = load(factor, p), load(factor, q), load(factor, r), load(factor, s)
            at, stop = across, down + stride
            while down < stop:
                upper, lower = load(packed, down), load(packed, down + ONE)
                left, right = load(packed, at + TWO), load(packed, at + THREE)
                a, b = fma(upper, left, a), fma(lower, left, b)
                c, d = fma(upper, right, c), fma(lower, right, d)
                at, down = at + FOUR, advance(down, 4)
            store(factor, p, a)
            store(factor, q, b)
            store(factor, r, c)
            store(factor, s, d)
            target += FOUR
        across += stride
    return target


@routine
def _add_column(rows: Any, factor: Floats, at: int, end: int, scale: Any, target: Floats) -> None:
    while at < end:
        row = rows[at]
        store(target, row, fma(load(factor, at), scale, load(target, row)))
        at = advance(at, 1)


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
        total = splat(0.0, factor)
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
        for lane in range(width(vectors)):
            vectors[index, lane] = batch[uint64(min(first + lane, len(batch) - 1)), index]


@routine
def from_lanes(vectors: Floats, first: int, batch: Floats) -> None:
    for lane in range(min(width(vectors), len(batch) - first)):
        for index in range(batch.shape[1]):
            batch[uint64(first + lane), index] = vectors[index, lane]
