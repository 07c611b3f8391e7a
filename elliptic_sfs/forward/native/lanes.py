"""A SIMD vector for Numba, with one field in each lane: 8 doubles or 16 singles, as arrays hold.

Numba does not vectorise loops whose indices come from a sparse pattern, so the vector is explicit.
LLVM splits it into whatever registers the processor has. No operation mixes lanes.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import extending, types, uint64
from numba.core import cgutils
from numba.extending import models, overload, register_model

from elliptic_sfs.base.arrays import Floats
from elliptic_sfs.forward.batches import EXP_LIMIT

BYTES = 64  # a cache line, and one register of AVX-512
LANES = BYTES // 8  # in double precision

# Unsigned, since Numba makes a float of the sum of a signed and an unsigned number.
_STEPS: Any = tuple(map(uint64, range(5)))
ZERO, ONE, TWO, THREE, FOUR = _STEPS

intrinsic: Any = extending.intrinsic  # callers omit the first argument, which mypy cannot tell


class _Format(NamedTuple):
    number: Any
    fraction_bits: int
    exponent_bias: int
    exp_limit: float
    # The Pade approximant of exp, as terms of its even and odd parts, highest first. A polynomial
    # as accurate has too many constants for AVX2.
    pade: tuple[tuple[float, float], ...]


_FORMATS = {
    64: _Format(ir.DoubleType(), 52, 1023, EXP_LIMIT, ((30, 1), (3360, 420), (30240, 15120))),
    32: _Format(ir.FloatType(), 23, 127, 80.0, ((12, 1), (120, 60))),
}


class _Vector(types.Type):
    def __init__(self, bits: int) -> None:
        self.bits, self.lanes = bits, 8 * BYTES // bits
        super().__init__(name=f"Lanes{self.lanes}")

    @property
    def llvm(self) -> Any:
        return ir.VectorType(_FORMATS[self.bits].number, self.lanes)

    def constant(self, value: float) -> Any:
        return self.llvm([float(value)] * self.lanes)

    def broadcast(self, builder: Any, scalar: Any) -> Any:
        index = ir.IntType(32)
        first = builder.insert_element(self.constant(0), scalar, index(0))
        return builder.shuffle_vector(first, first, ir.VectorType(index, self.lanes)(None))

    def call(self, builder: Any, name: str, *arguments: Any) -> Any:
        kind = ir.FunctionType(self.llvm, [self.llvm] * len(arguments))
        name = f"llvm.{name}.v{self.lanes}f{self.bits}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, vector.llvm)


def zeros(count: int) -> Floats:
    """(count, LANES), aligned so that no vector straddles two cache lines."""
    buffer = np.zeros((count + 1) * LANES)
    skip = -buffer.ctypes.data % BYTES // 8
    return buffer[skip : skip + count * LANES].reshape(count, LANES)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Of row arguments[1] of the array arguments[0], with no bounds check."""
    array_type, index_type = signature.args[:2]
    data = context.make_array(array_type)(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], index_type, types.intp)
    if array_type.ndim == 2:
        data = builder.bitcast(data, _Vector(array_type.dtype.bitwidth).llvm.as_pointer())
    return builder.gep(data, [index], inbounds=True)


@intrinsic
def width(_: Any, array: Any) -> Any:
    """The lanes of an array's vectors, as a constant."""
    lanes = _Vector(array.dtype.bitwidth).lanes
    return types.intp(array), lambda context, *_: context.get_constant(types.intp, lanes)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """A row of a (count, lanes) array, or one number of a flat array in every lane."""
    vector = _Vector(array.dtype.bitwidth)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = builder.load(_address(context, builder, signature, arguments), align=4)
        return value if array.ndim == 2 else vector.broadcast(builder, value)

    return vector(array, index), generate


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(array, index, value), generate


@intrinsic
def advance(_: Any, index: Any, step: Any) -> Any:
    """index + step, hidden from LLVM, which would otherwise unroll loops of two or three turns."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.IntType(64), [ir.IntType(64)])
        return builder.asm(kind, "", "=r,0", [builder.add(*arguments)], side_effect=False)

    return types.uint64(types.uint64, types.int64), generate


@intrinsic
def splat(_: Any, value: Any, like: Any) -> Any:
    """One number in every lane, in the precision of the array `like`."""
    vector = _Vector(like.dtype.bitwidth)
    return vector(like.dtype, like), lambda c, builder, s, args: vector.broadcast(builder, args[0])


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a b + c."""
    return a(a, b, c), lambda c, builder, s, args: a.call(builder, "fmuladd", *args)


@intrinsic
def nan_unless_above(_: Any, value: Any, floor: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        above = builder.fcmp_ordered(">", *arguments)
        return builder.select(above, arguments[0], value.constant(math.nan))

    return value(value, floor), generate


@intrinsic
def exp(_: Any, vector: Any) -> Any:
    """exp(x) = 2^n exp(r) with |r| <= ln(2) / 2, or NaN unless |x| is within the format's limit."""
    form, constant = _FORMATS[vector.bits], vector.constant

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (x,) = arguments
        # Adding this rounds to a whole number, and leaves the exponent of 2^n in the low bits.
        shift = constant(1.5 * 2.0**form.fraction_bits + form.exponent_bias)
        shifted = vector.call(builder, "fmuladd", x, constant(1 / math.log(2)), shift)
        n = builder.fsub(shifted, shift)
        r = vector.call(builder, "fmuladd", n, constant(-math.log(2)), x)
        square = builder.fmul(r, r)
        even, odd = map(constant, form.pade[0])
        for even_term, odd_term in form.pade[1:]:
            even = vector.call(builder, "fmuladd", even, square, constant(even_term))
            odd = vector.call(builder, "fmuladd", odd, square, constant(odd_term))
        odd = builder.fmul(odd, r)
        ratio = builder.fdiv(builder.fadd(even, odd), builder.fsub(even, odd))
        integers = ir.VectorType(ir.IntType(vector.bits), vector.lanes)
        places = integers([form.fraction_bits] * vector.lanes)
        power = builder.shl(builder.bitcast(shifted, integers), places)
        result = builder.fmul(ratio, builder.bitcast(power, vector.llvm))
        size = vector.call(builder, "fabs", x)
        in_range = builder.fcmp_ordered("<", size, constant(form.exp_limit))
        return builder.select(in_range, result, constant(math.nan))

    return vector(vector), generate


def _define_operator(operation: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        return a(a, b), lambda c, builder, s, args: getattr(builder, instruction)(*args)

    overload(operation)(
        lambda a, b: (lambda a, b: apply(a, b)) if isinstance(a, _Vector) and a == b else None
    )


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
