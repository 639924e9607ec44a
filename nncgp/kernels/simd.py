"""A vector of `LANES` floats as a numba type, so that kernels are vectorized by construction.

LLVM maps the vectors to whatever the processor has (AVX-512, AVX2, NEON). A vector has the
precision of the array that it was loaded from, and numbers that meet it in arithmetic take that
precision too. `load` and `store` address a contiguous array in whole vectors, and check no bounds.
"""

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from nncgp.kernels.compiling import inner

LANES = 16

Vector = Any  # What annotations call a vector; it exists only in compiled code.


class _VectorType(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"{dtype}x{LANES}")


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        entry = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(entry, LANES))


def _widen(context: Any, builder: Any, value: Any, kind: Any, vector: _VectorType) -> Any:
    if kind == vector:
        return value
    number = context.cast(builder, value, kind, vector.dtype)
    blank = context.get_value_type(vector)(ir.Undefined)
    first = builder.insert_element(blank, number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))


def _typed(emit: Callable[..., Any], *kinds: Any) -> tuple[Any, Callable[..., Any]]:
    """An intrinsic's signature and lowering. Its result is like its first vector argument."""
    vector = next(kind for kind in kinds if isinstance(kind, _VectorType))

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pairs = zip(args, signature.args, strict=True)
        return emit(builder, *(_widen(context, builder, *pair, vector) for pair in pairs))

    return vector(*kinds), lower


def _unary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a: _typed(emit, a))


def _binary(emit: Callable[..., Any]) -> Any:
    return intrinsic(lambda _, a, b: _typed(emit, a, b))


def _bits(value: Any) -> int:
    return 64 if isinstance(value.type.element, ir.DoubleType) else 32


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, value: Any) -> Any:
        kind, full = ir.FunctionType(value.type, [value.type]), f"{name}.v{LANES}f{_bits(value)}"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, full), [value])

    return emit


def _arithmetic(symbol: Callable[..., Any], instruction: str) -> None:
    def emit(builder: Any, a: Any, b: Any) -> Any:
        # `contract` lets LLVM fuse a multiplication and an addition, and allows nothing else.
        return getattr(builder, instruction)(a, b, flags=("contract",))

    def result(a: Any, b: Any) -> Any:
        return next((kind for kind in (a, b) if isinstance(kind, _VectorType)), None)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _typed(emit, *signature.args)[1](context, builder, signature, args)

    type_callable(symbol)(lambda _: result)
    for pair in (
        (_VectorType, _VectorType),
        (_VectorType, types.Number),
        (types.Number, _VectorType),
    ):
        lower_builtin(symbol, *pair)(lower)


_arithmetic(operator.add, "fadd")
_arithmetic(operator.sub, "fsub")
_arithmetic(operator.mul, "fmul")
_arithmetic(operator.truediv, "fdiv")

sqrt = _unary(_llvm("llvm.sqrt"))
absolute = _unary(_llvm("llvm.fabs"))
maximum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
minimum = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    index = context.cast(builder, args[1], signature.args[1], types.intp)
    offset = builder.mul(index, index.type(LANES))
    vector = context.get_value_type(_VectorType(signature.args[0].dtype))
    return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())


def _load(_: Any, array: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=4)

    return _VectorType(array.dtype)(array, index), lower


def _store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        wide = _widen(context, builder, args[2], signature.args[2], _VectorType(array.dtype))
        builder.store(wide, _address(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return types.none(array, index, value), lower


def _zero(_: Any, array: Any) -> Any:
    vector = _VectorType(array.dtype)
    return vector(array), lambda context, *_: context.get_value_type(vector)(None)


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        entry = builder.gep(data, [context.cast(builder, args[1], index, types.intp)])
        address, number = builder.bitcast(entry, cgutils.voidptr_t), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, number(0), number(3), number(1)])  # To read, and soon.
        return context.get_dummy_value()

    return types.none(array, index), lower


prefetch: Any = intrinsic(_prefetch)  # Start to fetch one entry of a flat array into the cache.
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
zero: Any = intrinsic(_zero)  # A vector of zeros, in the precision of an array.


@partial(inner, allocates=True)
def vectors(count: int, like: Any) -> Any:
    """A zeroed array of `count` vectors in the precision of `like`. It starts on a cache line."""
    raw = np.zeros(count * LANES + 16, like.dtype)
    skip = (64 - np.int64(raw.ctypes.data) % 64) % 64 // raw.itemsize
    return raw[skip : skip + count * LANES]


def _emit_decay(builder: Any, r: Any) -> Any:
    """2^whole times a polynomial in the fraction that is left of -r / ln 2."""
    bits = _bits(r)
    degree, floor, mantissa, bias = (9, -100, 52, 1023) if bits == 64 else (6, -40, 23, 127)
    series = np.polynomial.Chebyshev.interpolate(np.exp2, degree, domain=[-0.5, 0.5])
    terms = [1.0, *series.convert(kind=np.polynomial.Polynomial).coef[1:]]

    def number(value: float) -> Any:
        return r.type([r.type.element(float(value))] * LANES)

    def fused(a: Any, b: Any, c: Any) -> Any:
        return builder.fadd(builder.fmul(a, b, flags=("contract",)), c, flags=("contract",))

    def horner(coefficients: list[float], x: Any) -> Any:
        total = number(coefficients[-1])
        for coefficient in coefficients[-2::-1]:
            total = fused(total, x, number(coefficient))
        return total

    power = builder.fmul(r, number(-1 / math.log(2)))
    power = builder.select(builder.fcmp_ordered(">", power, number(floor)), power, number(floor))
    # Adding this rounds to a whole number, and leaves it, plus the bias, in the low bits.
    rounding = number(1.5 * 2**mantissa + bias)
    whole = builder.fadd(power, rounding)
    f = builder.fsub(power, builder.fsub(whole, rounding))
    square, integers = builder.fmul(f, f), ir.VectorType(ir.IntType(bits), LANES)
    exponent = builder.shl(builder.bitcast(whole, integers), integers([mantissa] * LANES))
    polynomial = fused(horner(terms[1::2], square), f, horner(terms[::2], square))
    return builder.fmul(polynomial, builder.bitcast(exponent, r.type))


# exp(-r) for r >= 0, and exactly 1 at 0. In double precision it is good to a relative 1e-13 and
# levels off at 2^-100; in single, at 2^-40. So products seldom become subnormal, which is slow.
decay = _unary(_emit_decay)
