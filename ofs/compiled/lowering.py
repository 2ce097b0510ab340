"""Translates two of the most common statements into less intermediate code than Numba does, with the same meaning.

Numba calls this translation lowering. It reads an array's element through its general indexing, which takes some fifty
instructions, and it clears each variable after its last use. LLVM removes nearly all of that again, but writing and
removing it is much of the time of compiling. This rests on Numba's private parts.
"""

from typing import Any

from numba import types
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _ShortLower(Lower):  # type: ignore[misc]
    def lower_getitem(self, result_type: Any, expression: Any, array: Any, index: Any, signature: Any) -> Any:
        if (address := self._element_address(array, index)) is None:
            return super().lower_getitem(result_type, expression, array, index, signature)
        return self.context.cast(self.builder, self.builder.load(address), self.typeof(array.name).dtype, result_type)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (address := self._element_address(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        from_type, to_type = self.typeof(value.name), self.typeof(array.name).dtype
        return self.builder.store(
            self.context.cast(self.builder, self.loadvar(value.name), from_type, to_type), address
        )

    def _element_address(self, array: Any, index: Any) -> Any:
        """The address of one number in a contiguous array, or None for any other kind of indexing."""
        array_type, index_type, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        is_tuple = isinstance(index_type, types.BaseTuple)
        index_types = [types.unliteral(one) for one in (index_type if is_tuple else [index_type])]
        if not (
            type(array_type) is types.Array
            and array_type.layout == "C"
            and array_type.aligned
            and isinstance(array_type.dtype, types.Integer | types.Float)
            and index_types == [types.intp] * array_type.ndim != []
            and not self.context.enable_boundscheck
        ):
            return None
        model, fields, indices = (
            self.context.data_model_manager[array_type],
            *map(self.loadvar, (array.name, index.name)),
        )
        shape, offset = model.get(builder, fields, "shape"), None
        for axis in range(array_type.ndim):
            at, length = (
                builder.extract_value(indices, axis) if is_tuple else indices,
                builder.extract_value(shape, axis),
            )
            # A negative index counts from the end.
            at = builder.select(builder.icmp_signed("<", at, at.type(0)), builder.add(at, length), at)
            offset = at if offset is None else builder.add(builder.mul(offset, length), at)
        return builder.gep(model.get(builder, fields, "data"), [offset], inbounds=True)

    def delvar(self, name: str) -> None:
        """Deleting a variable matters only if that gives up a counted reference."""
        if self.context.enable_nrt and self.context.data_model_manager[self.typeof(name)].contains_nrt_meminfo():
            super().delvar(name)


@register_pass(mutates_CFG=True, analysis_only=False)
class ShortLowering(NativeLowering):  # type: ignore[misc]
    """The step of Numba's compiler that takes the place of `NativeLowering`."""

    _name = "ofs_short_lowering"
    lowering_class = _ShortLower
