"""Few rows times one fixed matrix, in single precision.

The frame's two products would cost more than the PDE does. BLAS repacks the matrix at every call,
which for so few rows takes as long as the arithmetic, so here it is packed once.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.base.jit import Loop, has_avx512

# Of the tile that is kept in registers. Its shape changes no result.
ROWS, COLUMNS = (8, 32) if has_avx512() else (4, 16)


class PackedProduct:
    """rows @ matrix + offset. A row's result does not depend on its neighbours."""

    def __init__(self, matrix: Floats, offset: Floats) -> None:
        padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % COLUMNS)))
        panels = padded.reshape(len(matrix), -1, COLUMNS).swapaxes(0, 1)
        self._panels, self._offset = np.ascontiguousarray(panels, np.float32), offset

    def __call__(self, rows: Floats) -> Floats:
        return _multiply(rows, self._panels, self._offset)


@intrinsic
def _tile(typing: Any, left: Any, panels: Any, result: Any, row: Any, panel: Any) -> Any:
    """One tile of `result`, from ROWS rows of `left` and one panel."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, panels, result = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args[:3], arguments[:3], strict=True)
        )
        first, number = arguments[3:]
        depth, width = (builder.extract_value(array.shape, 1) for array in (left, result))
        vector = ir.VectorType(ir.FloatType(), COLUMNS)
        lane_zero = ir.Constant(ir.VectorType(ir.IntType(32), COLUMNS), None)
        rows = [builder.add(first, first.type(i)) for i in range(ROWS)]
        column = builder.mul(number, number.type(COLUMNS))

        def address(array: Any, row: Any, stride: Any, column: Any, kind: Any) -> Any:
            place = builder.gep(array.data, [builder.add(builder.mul(row, stride), column)])
            return builder.bitcast(place, kind.as_pointer())

        sums = [cgutils.alloca_once_value(builder, ir.Constant(vector, None)) for _ in rows]
        with cgutils.for_range(builder, depth) as loop:
            along = builder.mul(loop.index, depth.type(COLUMNS))
            factors = builder.load(address(panels, column, depth, along, vector), align=4)
            for row, total in zip(rows, sums, strict=True):
                value = builder.load(address(left, row, depth, loop.index, vector.element))
                spread = builder.insert_element(ir.Constant(vector, None), value, depth.type(0))
                spread = builder.shuffle_vector(spread, spread, lane_zero)
                term = builder.fmul(spread, factors, flags=["contract"])
                builder.store(builder.fadd(builder.load(total), term, flags=["contract"]), total)
        for row, total in zip(rows, sums, strict=True):
            builder.store(builder.load(total), address(result, row, width, column, vector), align=4)
        return context.get_dummy_value()

    return types.void(left, panels, result, types.intp, types.intp), generate


@Loop
def _multiply(rows: Floats, panels: np.ndarray, offset: Floats) -> Floats:
    count, depth = len(rows), panels.shape[1]
    left = np.empty((count + -count % ROWS, depth), np.float32)
    left[count:] = 0
    for row in range(count):
        for i in range(depth):
            left[row, i] = rows[row, i]
    tiles = np.empty((len(left), len(panels) * COLUMNS), np.float32)
    for panel in range(len(panels)):
        for row in range(0, count, ROWS):
            _tile(left, panels, tiles, row, panel)  # type: ignore[call-arg]
    result = np.empty((count, len(offset)))
    for row in range(count):
        for i in range(len(offset)):
            result[row, i] = offset[i] + tiles[row, i]
    return result
