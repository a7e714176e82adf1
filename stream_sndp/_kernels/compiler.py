"""Kernels as machine code. This module and `cache` are the only ones that touch numba.

Left to itself, numba compiles a called function anew for each mix of integer types and constants, and
optimizes it again at every level of callers. Here it is typed once, and optimized with the kernel that
Python calls.
"""

import inspect
from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.typing.templates import make_intrinsic_template

from stream_sndp._kernels.cache import Cache
from stream_sndp._kernels.compile_time import announce, counted_as_compiling


def _options(allocates: bool) -> dict[str, bool]:
    """Never `fastmath`: every machine must decide alike."""
    return {"nopython": True, "nogil": True, "no_cfunc_wrapper": True, "_nrt": allocates}


class _Announced(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        announce()
        return super().compile_extra(function)


class MachineCode(CPUDispatcher):  # type: ignore[misc]
    """A kernel as Python calls it. The first call loads it from disk, or else compiles and stores it."""

    def __init__(self, function: Callable[..., Any], allocates: bool) -> None:
        super().__init__(function, targetoptions=_options(allocates), pipeline_class=_Announced)
        self._cache = Cache(function)

    def is_on_disk(self) -> bool:
        return bool(self._cache.has_code())

    def entry_for(self, arguments: tuple[Any, ...]) -> Any:
        """The machine code for arguments of these types, to be called without a check of them."""
        return self.compile(tuple(map(self.typeof_pyval, arguments)))

    def compile(self, signature: Any) -> Any:
        with counted_as_compiling():
            return super().compile(signature)


class _LinkedOnly(JITCodeLibrary):  # type: ignore[misc]
    """Code that only ever runs as a part of its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def callee_type(function: Callable[..., Any], allocates: bool) -> Any:
    """A kernel as other compiled kernels call it."""

    @cache
    def lowered(arguments: tuple[Any, ...]) -> Any:
        flags = compiler.Flags()
        cpu_target.options.parse_as_flags(flags, _options(allocates))
        flags.no_compile = flags.no_cpython_wrapper = True
        typing, target = cpu_target.typing_context, cpu_target.target_context
        library = _LinkedOnly(target.codegen(), function.__qualname__)
        return compiler.compile_extra(typing, target, function, arguments, None, flags, {}, library)

    def typed_call(typing: Any, *arguments: Any) -> Any:
        callee = lowered(tuple(map(_widened, arguments)))

        def emit(target: Any, builder: Any, signature: Any, values: Any) -> Any:
            target.add_linking_libs([callee.library])
            result = target.call_internal(builder, callee.fndesc, callee.signature, values)
            return target.cast(builder, result, callee.signature.return_type, signature.return_type)

        return _widened(callee.signature.return_type)(*callee.signature.args), emit

    # numba matches a call's arguments against this signature, and names it in its errors.
    context = inspect.Parameter("typing_context", inspect.Parameter.POSITIONAL_ONLY)
    parameters = inspect.signature(function).parameters.values()
    typed_call.__signature__ = inspect.Signature([context, *parameters])  # type: ignore[attr-defined]
    return types.Function(make_intrinsic_template(function, typed_call, function.__name__, kwargs={}))


def _widened(kind: Any) -> Any:
    kind = types.unliteral(kind)
    return types.int64 if isinstance(kind, types.Integer) and kind.signed else kind
