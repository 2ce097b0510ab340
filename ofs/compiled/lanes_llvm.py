"""Teaches Numba the types and operations of `lanes.py`, by saying which LLVM instructions each one stands for.

Numba needs two things for an operation. Its typing rule takes the types of the arguments, and gives the signature or
None. Its lowering takes LLVM's values of the arguments, and emits the instructions. Much of this is private to Numba.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped, unused-ignore]
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

# One register's worth. With more lanes a kernel's sums no longer fit in the registers, and it takes twice as long.
*_, _FEATURES = cpu_target.target_context.codegen().magic_tuple()
WIDTH = 8 if "+avx512f" in _FEATURES else 4

_DOUBLE_BYTES = 8
_DOUBLES, _BITS = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.IntType(1), WIDTH)

Typing = Callable[..., Any]
Lowering = Callable[[Any, Any, Any, Sequence[Any]], Any]
"""Takes Numba's context, LLVM's builder, the signature and the arguments' values, and returns the result's value."""


class _VectorType(types.Type):  # type: ignore[misc]
    """Numba's type of `Lanes` or of a `Mask`."""


class _LaneArrayType(types.Type):  # type: ignore[misc]
    def __init__(self, ndim: int) -> None:
        self.ndim = ndim
        super().__init__(f"lane_array({ndim}d)")


_LANES, _MASK = _VectorType("lanes"), _VectorType("mask")
_FLOATS = types.Array(types.float64, 1, "C")
"""As a parameter's type it stands for a contiguous array of doubles with any number of axes."""


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, vector_type: _VectorType) -> None:
        super().__init__(manager, vector_type, _DOUBLES if vector_type == _LANES else _BITS)


@register_model(_LaneArrayType)
class _LaneArrayModel(models.StructModel):  # type: ignore[misc]
    """`meminfo` is Numba's count of references to the memory."""

    def __init__(self, manager: Any, array_type: _LaneArrayType) -> None:
        shape = types.UniTuple(types.intp, array_type.ndim)
        fields = [("meminfo", types.MemInfoPointer(types.float64)), ("data", types.CPointer(types.float64))]
        super().__init__(manager, array_type, [*fields, ("shape", shape)])


def _register_typing(function: Any, typing: Typing) -> None:
    class Template(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, given: tuple[Any, ...], _: Any) -> Any:
            return typing(*given)

    infer_global(function, types.Function(Template))


# Operations on lanes and masks.


def _accepts(parameter: Any, given: Any) -> bool:
    if parameter == _FLOATS:
        return isinstance(given, types.Array) and (given.dtype, given.layout) == (types.float64, "C")
    return given == parameter or (parameter != _MASK and isinstance(given, types.Integer | types.Float))


def _converted(context: Any, builder: Any, value: Any, given: Any, parameter: Any) -> Any:
    """An argument as its parameter needs it. An array becomes its address, and a number is copied to every lane."""
    if parameter == _FLOATS:
        return context.make_array(given)(context, builder, value).data
    if parameter != _LANES or given == _LANES:
        return context.cast(builder, value, given, parameter)
    first = builder.insert_element(
        _DOUBLES(None), context.cast(builder, value, given, types.float64), cgutils.int32_t(0)
    )
    return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, WIDTH)(None))


def _operation(result: Any, parameters: Sequence[Any], emit: Callable[..., Any]) -> tuple[Typing, Lowering]:
    """An operation with fixed types. `emit` takes LLVM's builder and the converted arguments."""

    def typing(*given: Any) -> Any:
        return result(*given) if len(given) == len(parameters) and all(map(_accepts, parameters, given)) else None

    def lowering(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
        arguments = zip(values, signature.args, parameters, strict=True)
        value = emit(builder, *(_converted(context, builder, *argument) for argument in arguments))
        return context.get_dummy_value() if result == types.none else value

    return typing, lowering


def _overload(function: Any, result: Any, parameters: Sequence[Any], emit: Callable[..., Any]) -> None:
    """Extend one of Python's operators to operands of which at least one is lanes or a mask."""
    typing, lowering = _operation(result, parameters, emit)
    _register_typing(function, lambda *given: typing(*given) if {_LANES, _MASK} & set(given) else None)
    binary = [(_VectorType, _VectorType), (_VectorType, types.Number), (types.Number, _VectorType)]
    for operands in binary if len(parameters) == 2 else [(_VectorType,)]:
        lower_builtin(function, *operands)(lowering)


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        signature = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(values))
        function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
        return builder.call(function, values)

    return emit


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _address(builder: Any, data: Any, at: Any) -> Any:
    return builder.bitcast(builder.gep(data, [at], inbounds=True), _DOUBLES.as_pointer())


def _load(builder: Any, data: Any, at: Any) -> Any:
    return builder.load(_address(builder, data, at), align=_DOUBLE_BYTES)


def _store(builder: Any, data: Any, at: Any, value: Any) -> None:
    builder.store(value, _address(builder, data, at), align=_DOUBLE_BYTES)


def _any_of(builder: Any, mask: Any) -> Any:
    return cgutils.as_bool_bit(builder, builder.bitcast(mask, ir.IntType(WIDTH)))


def _sum_of_lanes(builder: Any, value: Any) -> Any:
    total = ir.DoubleType()(0.0)
    for index in range(WIDTH):
        total = builder.fadd(total, builder.extract_element(value, cgutils.int32_t(index)))
    return total


def _select(builder: Any, mask: Any, yes: Any, no: Any) -> Any:
    """Choose between two values of lanes, or field by field between two tuples."""
    if isinstance(yes.type, ir.VectorType):
        return builder.select(mask, yes, no)
    for index in range(len(yes.type)):
        fields = builder.extract_value(yes, index), builder.extract_value(no, index)
        yes = builder.insert_value(yes, _select(builder, mask, *fields), index)
    return yes


def _where(mask: Any, yes: Any, no: Any) -> tuple[Typing, Lowering]:
    chosen = yes if isinstance(yes, types.BaseTuple) else _LANES
    return _operation(chosen, (_MASK, chosen, chosen), _select)


def _type_where(*given: Any) -> Any:
    typing, _ = _where(*given)
    return typing(*given)


def _lower_where(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
    _, lowering = _where(*signature.args)
    return lowering(context, builder, signature, values)


for _operators, _emit in (
    ((operator.add, operator.iadd), ir.IRBuilder.fadd),
    ((operator.sub, operator.isub), ir.IRBuilder.fsub),
    ((operator.mul, operator.imul), ir.IRBuilder.fmul),
    ((operator.truediv, operator.itruediv), ir.IRBuilder.fdiv),
):
    for _operator in _operators:
        _overload(_operator, _LANES, (_LANES, _LANES), _emit)
for _name, _sign in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "=="}.items():
    _overload(getattr(operator, _name), _MASK, (_LANES, _LANES), _comparison(_sign))
_overload(operator.neg, _LANES, (_LANES,), ir.IRBuilder.fneg)
_overload(abs, _LANES, (_LANES,), _intrinsic("fabs"))
_overload(operator.and_, _MASK, (_MASK, _MASK), ir.IRBuilder.and_)
_overload(operator.or_, _MASK, (_MASK, _MASK), ir.IRBuilder.or_)
_overload(operator.invert, _MASK, (_MASK,), ir.IRBuilder.not_)


# Arrays of lanes.


def _lane_array(context: Any, builder: Any, array_type: Any, meminfo: Any, data: Any, shape: Sequence[Any]) -> Any:
    array = context.make_helper(builder, array_type)
    array.meminfo, array.shape = meminfo, cgutils.pack_array(builder, shape)
    array.data = builder.bitcast(data, ir.DoubleType().as_pointer())
    return array._getvalue()


def _lower_as_lanes(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
    floats = context.make_array(*signature.args)(context, builder, *values)
    *shape, last = cgutils.unpack_tuple(builder, floats.shape)
    shape.append(builder.udiv(last, last.type(WIDTH)))
    view = _lane_array(context, builder, signature.return_type, floats.meminfo, floats.data, shape)
    return impl_ret_borrowed(context, builder, signature.return_type, view)


def _lower_zero_lanes(context: Any, builder: Any, signature: Any, shape: Sequence[Any]) -> Any:
    size = cgutils.intp_t(WIDTH * _DOUBLE_BYTES)
    for length in shape:
        size = builder.mul(size, length)
    meminfo = context.nrt.meminfo_alloc_aligned(builder, size, WIDTH * _DOUBLE_BYTES)
    data = context.nrt.meminfo_data(builder, meminfo)
    cgutils.memset(builder, data, size, 0)
    return _lane_array(context, builder, signature.return_type, meminfo, data, shape)


def _type_element(array: Any, index: Any) -> tuple[Any, Any] | None:
    """The types of the index and of the element. With one index more than the array has axes, that is one number."""
    if not isinstance(array, _LaneArrayType):
        return None
    indices = tuple(index) if isinstance(index, types.BaseTuple) else (index,)
    element = {array.ndim: _LANES, array.ndim + 1: types.float64}.get(len(indices))
    if element is None or not all(isinstance(one, types.Integer) for one in indices):
        return None
    return types.UniTuple(types.intp, len(indices)) if isinstance(index, types.BaseTuple) else types.intp, element


def _type_getitem(array: Any, index: Any) -> Any:
    if (found := _type_element(array, index)) is None:
        return None
    index, element = found
    return element(array, index)


def _type_setitem(array: Any, index: Any, value: Any) -> Any:
    if (found := _type_element(array, index)) is None:
        return None
    return types.none(array, *found)


def _element_address(context: Any, builder: Any, array_type: _LaneArrayType, array: Any, index: Any) -> Any:
    model = context.data_model_manager[array_type]
    data, shape = model.get(builder, array, "data"), model.get(builder, array, "shape")
    at, *others = [index] if isinstance(index.type, ir.IntType) else cgutils.unpack_tuple(builder, index)
    for axis in range(1, array_type.ndim):
        at = builder.add(builder.mul(at, builder.extract_value(shape, axis)), others.pop(0))
    at = builder.mul(at, at.type(WIDTH))
    return builder.gep(data, [builder.add(at, *others)], inbounds=True) if others else _address(builder, data, at)


def _lower_getitem(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
    return builder.load(_element_address(context, builder, signature.args[0], *values), align=_DOUBLE_BYTES)


def _lower_setitem(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
    array, index, value = values
    builder.store(value, _element_address(context, builder, signature.args[0], array, index), align=_DOUBLE_BYTES)
    return context.get_dummy_value()


def _lower_len(context: Any, builder: Any, signature: Any, values: Sequence[Any]) -> Any:
    return builder.extract_value(context.data_model_manager[signature.args[0]].get(builder, *values, "shape"), 0)


_register_typing(operator.getitem, _type_getitem)
_register_typing(operator.setitem, _type_setitem)
_register_typing(len, lambda array: types.intp(array) if isinstance(array, _LaneArrayType) else None)
lower_builtin(operator.getitem, _LaneArrayType, types.Any)(_lower_getitem)
lower_builtin(operator.setitem, _LaneArrayType, types.Any, types.Any)(_lower_setitem)
lower_builtin(len, _LaneArrayType)(_lower_len)

_FUNCTIONS: dict[str, tuple[Typing, Lowering]] = {
    "broadcast": _operation(_LANES, (_LANES,), lambda builder, converted: converted),
    "lane": _operation(types.float64, (_LANES, types.intp), ir.IRBuilder.extract_element),
    "load": _operation(_LANES, (_FLOATS, types.intp), _load),
    "store": _operation(types.none, (_FLOATS, types.intp, _LANES), _store),
    "multiply_add": _operation(_LANES, (_LANES, _LANES, _LANES), _intrinsic("fmuladd")),
    "sqrt": _operation(_LANES, (_LANES,), _intrinsic("sqrt")),
    "any_of": _operation(types.boolean, (_MASK,), _any_of),
    "sum_of_lanes": _operation(types.float64, (_LANES,), _sum_of_lanes),
    "where": (_type_where, _lower_where),
    "as_lanes": (
        lambda array: _LaneArrayType(array.ndim)(array) if _accepts(_FLOATS, array) else None,
        _lower_as_lanes,
    ),
    "zero_lanes": (lambda *shape: _LaneArrayType(len(shape))(*[types.intp] * len(shape)), _lower_zero_lanes),
}


def implement(function: Callable[..., Any]) -> None:
    """Have compiled code use this file's instructions for the function of that name, in place of its Python body."""
    typing, lowering = _FUNCTIONS[function.__name__]
    _register_typing(function, typing)
    lower_builtin(function, types.VarArg(types.Any))(lowering)
