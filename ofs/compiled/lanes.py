"""Several doubles in one vector register, which compiled code computes with as if they were one number.

LLVM vectorises only innermost loops, and sums only with fastmath. With these values an iteration of any shape runs
for WIDTH problems at once. Arithmetic and comparisons work lane by lane, and a plain number stands for itself in every
lane. Each function's Python body says what it means, and the second half of the file says the same to LLVM.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir  # type: ignore[import-untyped, unused-ignore]
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing import signature
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from ofs.arrays import Floats
from ofs.compiled.jit import inlined, jit

# One register's worth: with more, a kernel's sums no longer fit in the registers, and it takes twice as long.
WIDTH = 8 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 4

Lanes: TypeAlias = Any
Mask: TypeAlias = Any
"""A truth value for each lane."""


def broadcast(value: float) -> Lanes:
    return np.full(WIDTH, value)


def load(array: Floats, at: int) -> Lanes:
    """WIDTH neighbours in a contiguous array of any shape. Nothing checks that they are there."""
    return array.reshape(-1)[at : at + WIDTH].copy()


def store(array: Floats, at: int, value: Lanes) -> None:
    array.reshape(-1)[at : at + WIDTH] = value


def multiply_add(a: Lanes, b: Lanes, c: Lanes) -> Lanes:
    """Rounded only once, on a processor that can."""
    return a * b + c


def sqrt(value: Lanes) -> Lanes:
    return np.sqrt(value)


def where(mask: Mask, yes: Any, no: Any) -> Any:
    """Also between two tuples of lanes."""
    if isinstance(yes, tuple):
        return getattr(yes, "_make", tuple)(where(mask, a, b) for a, b in zip(yes, no, strict=True))
    return np.where(mask, yes, no)


def any_of(mask: Mask) -> bool:
    return bool(mask.any())


def lane(value: Lanes, index: int) -> float:
    return float(value[index])


@inlined
def at_most(value: Lanes, limit: Lanes) -> Lanes:
    """A NaN stays one."""
    return where(value > limit, limit, value)


@inlined
def at_least(value: Lanes, limit: Lanes) -> Lanes:
    return where(value < limit, limit, value)


@inlined
def dot(a: Floats, b: Floats) -> float:
    """Of two contiguous vectors. Unlike np.dot it needs no BLAS, whose import is a large part of a short command."""
    even = odd = broadcast(0.0)
    whole = len(a) - len(a) % (2 * WIDTH)
    for at in range(0, whole, 2 * WIDTH):
        even = multiply_add(load(a, at), load(b, at), even)
        odd = multiply_add(load(a, at + WIDTH), load(b, at + WIDTH), odd)
    total = 0.0
    for index in range(WIDTH):
        total += lane(even + odd, index)
    for at in range(whole, len(a)):
        total += a[at] * b[at]
    return total


@jit
def aligned_zeros(size: int) -> Floats:
    """Room for `size` values of lanes. A load across two cache lines takes twice as long."""
    room = np.zeros((size + 1) * WIDTH)
    skip = -(np.int64(room.ctypes.data) // 8) % WIDTH
    return room[skip : skip + size * WIDTH]


class _Vector(types.Type):  # type: ignore[misc]
    """Numba's name for lanes, or for a mask."""


_LANES, _MASK = _Vector("lanes"), _Vector("mask")
_DOUBLES, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)
_ARRAY = types.Array(types.float64, 1, "C")


@register_model(_Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, _DOUBLES if kind == _LANES else _BITS)


def _define(function: Any, result: Any, kinds: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    """Teach Numba a function. `emit` gets LLVM's builder and the arguments, and returns the result."""

    def fits(given: Any, kind: Any) -> bool:
        if kind == _ARRAY:
            return isinstance(given, types.Array) and (given.dtype, given.layout) == (kind.dtype, kind.layout)
        return given == kind or (kind != _MASK and isinstance(given, types.Integer | types.Float))

    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, given: tuple[Any, ...], _: Any) -> Any:
            ours = function.__module__ == __name__ or any(isinstance(one, _Vector) for one in given)
            return signature(result, *given) if ours and all(map(fits, given, kinds)) else None

    def lower(context: Any, builder: Any, called: Any, values: Any) -> Any:
        def converted(value: Any, given: Any, kind: Any) -> Any:
            if kind == _ARRAY:
                return context.make_array(given)(context, builder, value).data
            if kind != _LANES or given == _LANES:
                return context.cast(builder, value, given, kind)
            number = context.cast(builder, value, given, types.float64)
            first = builder.insert_element(_DOUBLES(None), number, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

        value = emit(builder, *map(converted, values, called.args, kinds))
        return context.get_dummy_value() if result == types.none else value

    infer_global(function)(Typing)
    if function.__module__ == __name__:
        lower_builtin(function, *[types.Any] * len(kinds))(lower)
    else:
        for pattern in {(_Vector, _Vector), (_Vector, types.Number), (types.Number, _Vector)}:
            if _Vector in pattern[: len(kinds)] and (len(kinds) == 2 or types.Number not in pattern):
                lower_builtin(function, *pattern[: len(kinds)])(lower)


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(values))
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64"), values)

    return emit


def _address(builder: Any, data: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(data, [at]), _DOUBLES.as_pointer())


def _select(builder: Any, mask: Any, yes: Any, no: Any) -> Any:
    if isinstance(yes.type, ir.VectorType):
        return builder.select(mask, yes, no)
    for index in range(len(yes.type)):
        parts = builder.extract_value(yes, index), builder.extract_value(no, index)
        yes = builder.insert_value(yes, _select(builder, mask, *parts), index)
    return yes


_Builder, _TWO = ir.IRBuilder, (_LANES, _LANES)
for _operator, _emit in (
    ("add", _Builder.fadd),
    ("sub", _Builder.fsub),
    ("mul", _Builder.fmul),
    ("truediv", _Builder.fdiv),
):
    _define(getattr(operator, _operator), _LANES, _TWO, _emit)
for _operator, _sign in (("lt", "<"), ("le", "<="), ("gt", ">"), ("eq", "==")):
    _define(getattr(operator, _operator), _MASK, _TWO, lambda b, x, y, sign=_sign: b.fcmp_ordered(sign, x, y))
_define(operator.and_, _MASK, (_MASK, _MASK), _Builder.and_)
_define(operator.or_, _MASK, (_MASK, _MASK), _Builder.or_)
_define(operator.invert, _MASK, (_MASK,), _Builder.not_)
_define(operator.neg, _LANES, (_LANES,), _Builder.fneg)
_define(sqrt, _LANES, (_LANES,), _intrinsic("sqrt"))
_define(abs, _LANES, (_LANES,), _intrinsic("fabs"))
_define(multiply_add, _LANES, (_LANES,) * 3, _intrinsic("fmuladd"))
_define(broadcast, _LANES, (_LANES,), lambda b, value: value)
_define(load, _LANES, (_ARRAY, types.intp), lambda b, data, at: b.load(_address(b, data, at), align=8))
_define(store, types.none, (_ARRAY, types.intp, _LANES), lambda b, data, at, x: b.store(x, _address(b, data, at), 8))
_define(lane, types.float64, (_LANES, types.intp), _Builder.extract_element)
_define(any_of, types.boolean, (_MASK,), lambda b, mask: cgutils.as_bool_bit(b, b.bitcast(mask, ir.IntType(WIDTH))))
_define(where, _LANES, (_MASK, _LANES, _LANES), _Builder.select)


@infer_global(where)
class _WhereInTuples(AbstractTemplate):  # type: ignore[misc]
    def generic(self, given: tuple[Any, ...], _: Any) -> Any:
        return signature(given[1], *given) if isinstance(given[1], types.BaseTuple) and given[1] == given[2] else None


@lower_builtin(where, _Vector, types.BaseTuple, types.BaseTuple)  # type: ignore[untyped-decorator]
def _where_in_tuples(context: Any, builder: Any, called: Any, values: Any) -> Any:
    return _select(builder, *values)
