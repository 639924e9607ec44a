"""A vector of `LANES` doubles as a numba type, so that kernels are vectorized by construction.

LLVM maps the vectors to whatever the processor has (AVX-512, AVX2, NEON). Arithmetic works
between vectors and between a vector and a number. `load` and `store` address a contiguous
float64 array in whole vectors, and check no bounds.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

from nncgp.kernels.compiling import inner

LANES = 16

Vector = Any  # What annotations call a vector; it exists only in compiled code.

_DOUBLES = ir.VectorType(ir.DoubleType(), LANES)
_INTEGERS = ir.VectorType(ir.IntType(64), LANES)


class _VectorType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"float64x{LANES}")


_vector = _VectorType()


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _DOUBLES)


def _widen(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _vector:
        return value
    number = context.cast(builder, value, kind, types.float64)
    first = builder.insert_element(_DOUBLES(ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _lowering(emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, *pair) for pair in pairs))

    return lower


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a: (_vector(a), _lowering(emit)))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: (_vector(a, b), _lowering(emit)))


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES])
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, [value])

    return emit


def _arithmetic(symbol: Callable[..., Any], instruction: str) -> None:
    # `contract` lets LLVM fuse a multiplication and an addition, and allows nothing else.
    apply = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=("contract",)))

    @overload(symbol, jit_options={"forceinline": True})
    def _(a, b):  # type: ignore[no-untyped-def]  # Numba compares the two signatures.
        return (lambda a, b: apply(a, b)) if _vector in (a, b) else None


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")
_arithmetic(operator.truediv, "fdiv")

splat = _unary(lambda _, a: a)
sqrt = _unary(_llvm("sqrt"))
absolute = _unary(_llvm("fabs"))
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_low_bits_to_exponent = _unary(
    lambda builder, a: builder.bitcast(
        builder.shl(builder.bitcast(a, _INTEGERS), _INTEGERS([52] * LANES)), _DOUBLES
    )
)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    offset = builder.mul(index, index.type(LANES))
    return builder.bitcast(builder.gep(data, [offset]), _DOUBLES.as_pointer())


def _load(_: Any, array: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return _vector(array, index), lower


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = _widen(context, builder, args[2], signature.args[2])
        builder.store(wide, _address(context, builder, signature, args), align=8)
        return context.get_dummy_value()

    return types.none(array, index, value), lower


load: Any = intrinsic(_load)
store: Any = intrinsic(_store)


@inner
def vectors(count: int) -> Any:
    """A zeroed array of `count` vectors that starts on a cache line."""
    raw = np.zeros(count * LANES + 8)
    skip = (8 - np.int64(raw.ctypes.data) // 8 % 8) % 8
    return raw[skip : skip + count * LANES]


_LN2 = math.log(2)
# Adding this rounds to a whole number, and leaves it, plus the exponent's bias, in the low bits.
_ROUND = 1.5 * 2**52 + 1023
_C = tuple(
    np.polynomial.Chebyshev.interpolate(np.exp2, 9, domain=[-0.5, 0.5])
    .convert(kind=np.polynomial.Polynomial)
    .coef[1:]
)


@inner
def decay(r: Vector) -> Vector:
    """exp(-r) for r >= 0, to a relative 1e-13, and exactly 1 at 0.

    It levels off at 2^-100, so that products of results never become subnormal, which is slow.
    """
    power = maximum(r * (-1 / _LN2), -100.0)
    whole = power + _ROUND
    f = power - (whole - _ROUND)
    g = f * f
    even = (((_C[7] * g + _C[5]) * g + _C[3]) * g + _C[1]) * g + 1.0
    odd = (((_C[8] * g + _C[6]) * g + _C[4]) * g + _C[2]) * g + _C[0]
    return (odd * f + even) * _low_bits_to_exponent(whole)
