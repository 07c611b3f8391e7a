"""A SIMD vector of float64 for Numba, with one field in each lane.

Numba does not vectorise loops whose indices come from a sparse pattern, so the vector is explicit.
LLVM splits it into whatever registers the processor has. No operation mixes lanes.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.batches import EXP_LIMIT

LANES = 8

intrinsic: Any = extending.intrinsic  # callers omit the first argument, which mypy cannot tell

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"Lanes{LANES}")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _DOUBLES)


def zeros(count: int) -> Floats:
    """(count, LANES), aligned so that no vector straddles two cache lines."""
    buffer = np.zeros((count + 1) * LANES)
    skip = -buffer.ctypes.data % (8 * LANES) // 8
    return buffer[skip : skip + count * LANES].reshape(count, LANES)


def _constant(value: float) -> Any:
    return ir.Constant(_DOUBLES, [value] * LANES)


def _broadcast(builder: Any, scalar: Any) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(_constant(0.0), scalar, index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, LANES)([0] * LANES))


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(arguments))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, arguments)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of row arguments[1] of the array arguments[0], with no bounds check."""
    array_type, index_type = signature.args[:2]
    data = context.make_array(array_type)(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], index_type, types.intp)
    if array_type.ndim == 2:
        data = builder.bitcast(data, _DOUBLES.as_pointer())
    return builder.gep(data, [index], inbounds=True)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """A row of a (count, LANES) array, or one number of a flat array in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = builder.load(_address(context, builder, signature, arguments), align=8)
        return value if array.ndim == 2 else _broadcast(builder, value)

    return _vector(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)

    return types.void(array, index, value), generate


@intrinsic
def advance(_: Any, index: Any, step: Any) -> Any:
    """index + step, hidden from LLVM, which would otherwise unroll loops of two or three turns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [ir.IntType(64)])
        return builder.asm(kind, "", "=r,0", [builder.add(*arguments)], side_effect=False)

    return types.uint64(types.uint64, types.int64), generate


@intrinsic
def splat(_: Any, value: Any) -> Any:
    return _vector(types.float64), lambda c, builder, s, args: _broadcast(builder, args[0])


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c."""
    return _vector(a, b, c), lambda c, builder, s, args: _call(builder, "fmuladd", *args)


@intrinsic
def nan_unless_above(_: Any, value: Any, floor: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        above = builder.fcmp_ordered(">", *arguments)
        return builder.select(above, arguments[0], _constant(math.nan))

    return _vector(value, floor), generate


@intrinsic
def exp(_: Any, value: Any) -> Any:
    """exp(x) = 2^n exp(r) with |r| <= ln(2) / 2, or NaN unless |x| < EXP_LIMIT."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (x,) = arguments
        # Adding this rounds to a whole number, and leaves the exponent of 2^n in the low bits.
        shift = _constant(1.5 * 2.0**52 + 1023)
        shifted = _call(builder, "fmuladd", x, _constant(1 / math.log(2)), shift)
        n = builder.fsub(shifted, shift)
        r = _call(builder, "fmuladd", n, _constant(-math.log(2)), x)
        # The (5, 5) Pade approximant: a polynomial as accurate has too many constants for AVX2.
        square = builder.fmul(r, r)
        even, odd = _constant(30.0), _constant(1.0)
        for even_term, odd_term in ((3360.0, 420.0), (30240.0, 15120.0)):
            even = _call(builder, "fmuladd", even, square, _constant(even_term))
            odd = _call(builder, "fmuladd", odd, square, _constant(odd_term))
        odd = builder.fmul(odd, r)
        ratio = builder.fdiv(builder.fadd(even, odd), builder.fsub(even, odd))
        power = builder.shl(builder.bitcast(shifted, _INTEGERS), _INTEGERS([52] * LANES))
        result = builder.fmul(ratio, builder.bitcast(power, _DOUBLES))
        in_range = builder.fcmp_ordered("<", _call(builder, "fabs", x), _constant(EXP_LIMIT))
        return builder.select(in_range, result, _constant(math.nan))

    return _vector(value), generate


def _define_operator(operation: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return _vector(a, b), lambda c, builder, s, args: getattr(builder, instruction)(*args)

    overload(operation)(lambda a, b: (lambda a, b: apply(a, b)) if a == b == _vector else None)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
