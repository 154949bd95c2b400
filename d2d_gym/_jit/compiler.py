# mypy: allow-subclassing-any, disable-error-code="assignment, attr-defined, method-assign"
"""A quicker way through Numba's compiler.

Numba optimises every function and makes machine code and a Python wrapper for it, and does the
first two again inside each caller. Here a kernel that another calls is only translated, into a
part. The kernel that Python calls takes in all its parts, and is optimised once. The rest of this
module spares the translation work that our kernels do not need.

This leans on Numba's internals. Where one is absent, importing this module fails, and `kernels`
goes on with Numba's own way.
"""

from __future__ import annotations

import contextlib
import functools
import operator
from collections.abc import Callable, Iterator
from types import BuiltinFunctionType, CodeType
from typing import Any

from numba.core import cgutils, codegen, compiler, lowering, registry, types, typing
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering, NopythonRewrites
from numba.core.types.functions import BaseFunction
from numba.core.untyped_passes import InlineClosureLikes

_IDLE = (InlineClosureLikes, NopythonRewrites)  # Without inner functions and array expressions.
_resolve, _value_type = BaseFunction.get_call_type, typing.BaseContext.resolve_value_type
_resolved: dict[Any, Any] = {}


class _Library(codegen.JITCodeLibrary):
    """A kernel's LLVM code. It stays as it was written until someone needs it finished."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def add_linking_library(self, library: Any) -> None:
        if library not in self._linking_libraries:
            self._linking_libraries.append(library)

    def finalize(self) -> None:
        module, needed, finished = self._final_module, self._linking_libraries, []
        own = {function.name for function in module.functions if not function.is_declaration}
        for library in needed:
            if isinstance(library, _Library) and not library._finalized:
                module.link_in(library._final_module, preserve=True)
                for other in library._linking_libraries:
                    self.add_linking_library(other)
            else:
                finished.append(library)
        for library in finished:  # Last, because only what is called by then is taken from them.
            module.link_in(library._get_module_for_linking(), preserve=True)
        for function in module.functions:
            if not function.is_declaration and function.name not in own:
                function.linkage = "internal"
        needed.clear()
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Leave out Numba's first round, unless there are reference counts for it to prune."""
        module, passes = self._final_module, self.codegen._module_pass_manager()
        if isinstance(passes, tuple) and all(f.name != "NRT_incref" for f in module.functions):
            passes[0].run(module, passes[1])
        else:
            super()._optimize_final_module()


class _Lower(lowering.Lower):
    """Writes less LLVM code for a kernel that counts no references."""

    def delvar(self, name: str) -> None:
        if name not in self._blk_local_varmap:
            self._singly_assigned_vars.discard(name)

    def lower_getitem(self, resty: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if (pointer := self._element(array, index)) is None:
            return super().lower_getitem(resty, expr, array, index, signature)
        item = self.context.unpack_value(self.builder, signature.args[0].dtype, pointer)
        return self.context.cast(self.builder, item, signature.return_type, resty)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (pointer := self._element(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        kind, _, given = signature.args
        item = self.context.cast(self.builder, self._cast_var(value, given), given, kind.dtype)
        return self.context.pack_value(self.builder, kind.dtype, item, pointer)

    def _element(self, array: Any, index: Any) -> Any:
        """Return the address of a number that is picked with an integer for each axis."""
        kind, by = self.typeof(array.name), self.typeof(index.name)
        many = isinstance(by, types.BaseTuple)
        kinds = [types.unliteral(one) for one in (by if many else [by])]
        plain = type(kind) is types.Array and kind.layout == "C" and kind.aligned
        if not plain or kinds != [types.intp] * kind.ndim:
            return None
        builder, value, at = self.builder, self.loadvar(array.name), self.loadvar(index.name)
        get = functools.partial(self.context.data_model_manager[kind].get, builder, value)
        indices = cgutils.unpack_tuple(builder, at, kind.ndim) if many else [at]
        where = (get("data"), cgutils.unpack_tuple(builder, get("shape")), None, "C", indices)
        checked = self.context.enable_boundscheck
        return cgutils.get_item_pointer2(self.context, builder, *where, True, checked)


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name, lowering_class = "d2d_gym_lowering", _Lower


class _Pipeline(compiler.Compiler):
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _Library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        pipelines = super().define_pipelines()
        inner = any(isinstance(constant, CodeType) for constant in state.func_id.code.co_consts)
        for pipeline in () if state.flags.nrt or inner else pipelines:
            kept = (entry for entry in pipeline.passes if entry[0] not in _IDLE)
            pipeline.passes = [(_Lowering if p is NativeLowering else p, what) for p, what in kept]
            pipeline.finalize()
        return pipelines


class Kernel(registry.CPUDispatcher):
    """A compiled function that gives Python machine code, and other compiled functions a part."""

    def __init__(self, function: Callable[..., Any], locals: Any, options: dict[str, Any]) -> None:
        super().__init__(function, locals, options, pipeline_class=_Pipeline)
        self._parts: dict[tuple[Any, ...], Any] = {}

    def get_call_template(self, args: Any, kws: Any) -> tuple[Any, ...]:
        pysig, args = self.fold_argument_types(args, kws)
        kinds = tuple(map(types.unliteral, args))
        if kinds not in self._parts:
            self._parts[kinds] = self._part(kinds)
        return self._parts[kinds], pysig, args, {}

    def get_overload(self, kinds: Any) -> Any:
        return self._parts[tuple(kinds)]

    def _part(self, kinds: tuple[Any, ...]) -> Any:
        flags, contexts = compiler.Flags(), (self.typingctx, self.targetctx)
        self.targetdescr.options.parse_as_flags(flags, self.targetoptions)
        flags.no_compile = flags.no_cpython_wrapper = True
        with self._compiling_counter:
            part = compiler.compile_extra(
                *contexts, self.py_func, kinds, None, flags, {}, pipeline_class=_Pipeline
            )
        template = typing.make_concrete_template(self.__name__, self.__name__, [part.signature])
        self.targetctx.insert_user_function(template, part.fndesc, [part.library])
        return template


@contextlib.contextmanager
def remembering_operators() -> Iterator[None]:
    """Look up `float * float` and the like once, and not at every use. Hold the compiler's lock."""
    previous = BaseFunction.get_call_type, typing.BaseContext.resolve_value_type
    BaseFunction.get_call_type, typing.BaseContext.resolve_value_type = _resolve_once, _type_of
    try:
        yield
    finally:
        BaseFunction.get_call_type, typing.BaseContext.resolve_value_type = previous


def _type_of(context: Any, value: Any) -> Any:
    """Numba finds an operator only after raising an error, which it takes long to colour."""
    known = isinstance(value, BuiltinFunctionType) and context._get_global_type(value)
    return known or _value_type(context, value)


def _resolve_once(function: Any, context: Any, args: Any, kws: Any) -> Any:
    key = (function, context, *args)
    if kws or key not in _resolved:
        signature = _resolve(function, context, args, kws)
        # Any other was compiled for the occasion, with the caller's options.
        if kws or signature is None or function.get_impl_key(signature) is not function.typing_key:
            return signature
        _resolved[key] = signature
    return _resolved[key]


_NEEDED = {
    codegen.JITCodeLibrary: "_optimize_functions _optimize_final_module _get_module_for_linking",
    codegen.JITCPUCodegen: "_module_pass_manager",
    compiler.Compiler: "define_pipelines",
    compiler.Flags: "nrt no_compile no_cpython_wrapper",
    lowering.Lower: "delvar lower_getitem lower_setitem _cast_var",
    typing.BaseContext: "_get_global_type",
    registry.CPUDispatcher: "get_call_template get_overload fold_argument_types",
}
for _owner, _names in _NEEDED.items():
    operator.attrgetter(*_names.split())(_owner)
