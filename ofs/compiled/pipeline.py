"""A short cut through Numba's compiler, which shortens the wait on first use. It rests on its private parts.

Numba turns each function into LLVM's intermediate code, optimizes that three times over, and makes machine code of it.
It then copies the optimized code into every caller and does the same there, so a helper four calls deep is compiled
five times. Here a helper stops at the intermediate code, and only the function that Python calls goes further. That
one is optimized once.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from llvmlite import binding as llvm  # type: ignore[import-untyped, unused-ignore]
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.lowering import Lower
from numba.core.registry import cpu_target
from numba.core.typed_passes import NativeLowering, NopythonRewrites
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from ofs.compiled.lowering import ShortLowering


def check_private_parts() -> None:
    """Raises AttributeError for one that is missing. Otherwise that would show only when a function is compiled."""
    needed = {
        JITCodeLibrary: ("_optimize_functions", "_optimize_final_module", "_finalize_final_module"),
        Lower: ("lower_getitem", "lower_setitem", "delvar"),
        Compiler: ("define_pipelines", "compile_extra"),
        NativeLowering: ("lowering_class",),
        llvm: ("create_pipeline_tuning_options", "create_pass_builder"),
    }
    for owner, names in needed.items():
        for name in names:
            getattr(owner, name)


def register_helper(function: Callable[..., Any], error_model: str) -> None:
    """Let compiled code call this Python function. Its intermediate code is copied into each caller."""

    @functools.cache
    def translate(argument_types: tuple[Any, ...]) -> Any:
        flags, context = Flags(), cpu_target.target_context
        flags.forceinline = flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        flags.error_model = error_model
        flags.nrt = False  # Numba's runtime allocates arrays, and counts the references to them
        library = _IntermediateCode(context.codegen(), function.__name__)
        compiler = _ShortCompiler(cpu_target.typing_context, context, library, argument_types, None, flags, {})
        return compiler.compile_extra(function)

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, positional: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
            # Numba has a type for each constant, and would translate the function once more for each.
            parameters = inspect.signature(function)
            argument_types = tuple(map(types.unliteral, parameters.bind(*positional, **keywords).args))
            return translate(argument_types).signature.replace(pysig=parameters)

    def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        translated = translate(signature.args)
        context.add_linking_libs([translated.library])
        return context.call_internal(builder, translated.fndesc, signature, arguments)

    infer_global(function, types.Function(Typing))
    lower_builtin(function, types.VarArg(types.Any))(call)


class _IntermediateCode(JITCodeLibrary):  # type: ignore[misc]
    """Holds a helper's code as it was translated: it is not optimized, and no machine code is made."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        """The caller is optimized as a whole."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _OptimizedOnce(JITCodeLibrary):  # type: ignore[misc]
    """Holds the code of a function that Python calls. It is optimized in one go, together with its helpers."""

    transform_loops = True

    _optimize_functions = _IntermediateCode._optimize_functions

    def _optimize_final_module(self) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = options.loop_interleaving = options.loop_unrolling = self.transform_loops
        options.slp_vectorization = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()  # removes the counting of references where it cancels out
        passes.run(self._final_module, builder)


class _ShortCompiler(Compiler):  # type: ignore[misc]
    """Numba's compiler with shorter lowering. It does not look for array expressions to fuse, as kernels have none."""

    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        steps = [(step, name) for step, name in pipeline.passes if step is not NopythonRewrites]
        pipeline.passes = [(ShortLowering if step is NativeLowering else step, name) for step, name in steps]
        pipeline.finalize()
        return [pipeline]


class VectorizingCompiler(_ShortCompiler):
    """Compiles a function that Python calls, and lets LLVM vectorize and unroll its loops."""

    transform_loops = True

    def __init__(self, typing_context: Any, target_context: Any, _: None, *others: Any) -> None:
        library = _OptimizedOnce(target_context.codegen(), "kernel")
        library.transform_loops = self.transform_loops
        library.enable_object_caching()
        super().__init__(typing_context, target_context, library, *others)


class AsWrittenCompiler(VectorizingCompiler):
    """The same, but leaves the loops as they are."""

    transform_loops = False
