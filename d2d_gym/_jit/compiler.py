# mypy: allow-subclassing-any, disable-error-code="assignment, attr-defined, method-assign"
"""The quick compiler: a shorter way through Numba's compiler, with the same results.

Numba translates every function to LLVM code, optimises it, and makes machine code and a Python
wrapper for it. It then optimises the function and makes its machine code again inside each caller.
Here a kernel that another kernel calls is only translated, and we call the result a "part". The
kernel that Python calls takes in all its parts, and is optimised once. The rest of this module
skips steps of the translation that our kernels do not need.

This overrides Numba's private methods, so it runs only on the releases that `releases.py` lists.
If one of those methods is absent, importing this module fails, and Numba's own compiler is used.
Numba's objects have no type annotations, hence the many `Any`.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator
from types import BuiltinFunctionType, CodeType
from typing import Any

from numba.core import cgutils, codegen, compiler, lowering, registry, types, typing
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering, NopythonRewrites
from numba.core.types.functions import BaseFunction
from numba.core.untyped_passes import InlineClosureLikes

# These passes find nothing to do in a kernel without inner functions and array expressions.
_NEEDLESS_PASSES = (InlineClosureLikes, NopythonRewrites)

_numbas_call_type = BaseFunction.get_call_type
_numbas_value_type = typing.BaseContext.resolve_value_type
_known_call_types: dict[tuple[Any, ...], Any] = {}


class _LazyLibrary(codegen.JITCodeLibrary):
    """A kernel's LLVM code. It is not optimised until its machine code is needed."""

    def _optimize_functions(self, module: Any) -> None:
        """Skip the optimisation of each function by itself."""
        module.data_layout = self.codegen._data_layout

    def add_linking_library(self, library: Any) -> None:
        """Note a library that this one calls. Numba would finish it at once."""
        if library not in self._linking_libraries:
            self._linking_libraries.append(library)

    def finalize(self) -> None:
        """Take in all that the kernel calls, optimise the whole, and make machine code."""
        module = self._final_module
        own_names = {function.name for function in module.functions if not function.is_declaration}
        finished_libraries = []
        for library in self._linking_libraries:  # The list grows, by what the parts call in turn.
            if isinstance(library, _LazyLibrary) and not library._finalized:
                module.link_in(library._final_module, preserve=True)
                for called in library._linking_libraries:
                    self.add_linking_library(called)
            else:
                finished_libraries.append(library)
        # These come last, because linking takes from them only what is called by then.
        for library in finished_libraries:
            module.link_in(library._get_module_for_linking(), preserve=True)
        # LLVM may drop an internal function once it has inlined it everywhere.
        for function in module.functions:
            if not function.is_declaration and function.name not in own_names:
                function.linkage = "internal"
        self._linking_libraries.clear()
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Skip the first of Numba's two rounds, unless it has reference counts to prune."""
        module = self._final_module
        passes = self.codegen._module_pass_manager()
        counts_references = any(function.name == "NRT_incref" for function in module.functions)
        if isinstance(passes, tuple) and not counts_references:
            manager, builder = passes
            manager.run(module, builder)
        else:
            super()._optimize_final_module()


class _LeanLower(lowering.Lower):
    """Translates a kernel that counts no references, into less LLVM code than Numba would."""

    def delvar(self, name: str) -> None:
        """End a variable's life. There is no reference to release, so this writes no code."""
        if name not in self._blk_local_varmap:
            self._singly_assigned_vars.discard(name)

    def lower_getitem(self, resty: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        """Translate `array[index]`."""
        pointer = self._element_pointer(array, index)
        if pointer is None:
            return super().lower_getitem(resty, expr, array, index, signature)
        array_type = signature.args[0]
        item = self.context.unpack_value(self.builder, array_type.dtype, pointer)
        return self.context.cast(self.builder, item, signature.return_type, resty)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        """Translate `array[index] = value`."""
        pointer = self._element_pointer(array, index)
        if pointer is None:
            return super().lower_setitem(array, index, value, signature)
        array_type, _, value_type = signature.args
        given = self._cast_var(value, value_type)
        item = self.context.cast(self.builder, given, value_type, array_type.dtype)
        return self.context.pack_value(self.builder, array_type.dtype, item, pointer)

    def _element_pointer(self, array: Any, index: Any) -> Any:
        """Return an element's address, given a C-ordered array and an integer for each axis.

        For any other array or index, return None.
        """
        array_type = self.typeof(array.name)
        if type(array_type) is not types.Array:
            return None
        if array_type.layout != "C" or not array_type.aligned:
            return None
        index_type = self.typeof(index.name)
        is_tuple = isinstance(index_type, types.BaseTuple)
        axis_types = index_type if is_tuple else [index_type]
        if [types.unliteral(axis) for axis in axis_types] != [types.intp] * array_type.ndim:
            return None

        builder = self.builder
        array_value = self.loadvar(array.name)
        index_value = self.loadvar(index.name)
        if is_tuple:
            indices = cgutils.unpack_tuple(builder, index_value, array_type.ndim)
        else:
            indices = [index_value]
        array_model = self.context.data_model_manager[array_type]
        field = functools.partial(array_model.get, builder, array_value)
        return cgutils.get_item_pointer2(
            self.context,
            builder,
            data=field("data"),
            shape=cgutils.unpack_tuple(builder, field("shape")),
            strides=None,
            layout="C",
            inds=indices,
            wraparound=True,
            boundscheck=self.context.enable_boundscheck,
        )


@register_pass(mutates_CFG=True, analysis_only=False)
class _LeanLowering(NativeLowering):
    """The pass that runs `_LeanLower`."""

    _name = "d2d_gym_lowering"
    lowering_class = _LeanLower


class _QuickPipeline(compiler.Compiler):
    """Numba's pipeline, with a lazy library and, where they suffice, fewer and leaner passes."""

    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _LazyLibrary(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        pipelines = super().define_pipelines()
        constants = state.func_id.code.co_consts
        has_inner_function = any(isinstance(constant, CodeType) for constant in constants)
        counts_references = state.flags.nrt
        if counts_references or has_inner_function:
            return pipelines
        for pipeline in pipelines:
            passes = []
            for compiler_pass, description in pipeline.passes:
                if compiler_pass is NativeLowering:
                    passes.append((_LeanLowering, description))
                elif compiler_pass not in _NEEDLESS_PASSES:
                    passes.append((compiler_pass, description))
            pipeline.passes = passes
            pipeline.finalize()
        return pipelines


class QuickDispatcher(registry.CPUDispatcher):
    """A kernel that gives machine code to Python, and a part to other compiled functions."""

    def __init__(self, function: Callable[..., Any], locals: Any, options: dict[str, Any]) -> None:
        super().__init__(function, locals, options, pipeline_class=_QuickPipeline)
        self._parts: dict[tuple[Any, ...], Any] = {}

    def get_call_template(self, args: Any, kws: Any) -> tuple[Any, ...]:
        """Tell Numba, which is compiling a caller, the types of a call. Make the part for it."""
        python_signature, args = self.fold_argument_types(args, kws)
        argument_types = tuple(types.unliteral(argument) for argument in args)
        if argument_types not in self._parts:
            self._parts[argument_types] = self._translate(argument_types)
        return self._parts[argument_types], python_signature, args, {}

    def get_overload(self, argument_types: Any) -> Any:
        """Return the key under which Numba finds the part for a call."""
        return self._parts[tuple(argument_types)]

    def _translate(self, argument_types: tuple[Any, ...]) -> Any:
        """Make a part and register it with Numba. Return its key, which is its typing template."""
        flags = compiler.Flags()
        self.targetdescr.options.parse_as_flags(flags, self.targetoptions)
        flags.no_compile = True
        flags.no_cpython_wrapper = True
        with self._compiling_counter:
            part = compiler.compile_extra(
                self.typingctx,
                self.targetctx,
                self.py_func,
                argument_types,
                return_type=None,
                flags=flags,
                locals={},
                pipeline_class=_QuickPipeline,
            )
        template = typing.make_concrete_template(self.__name__, self.__name__, [part.signature])
        self.targetctx.insert_user_function(template, part.fndesc, [part.library])
        return template


@contextlib.contextmanager
def remembering_operators() -> Iterator[None]:
    """Make Numba look up the type of `float * float` and the like once, and not at every use.

    This patches Numba's classes for a while, so the caller must hold Numba's compiler lock.
    """
    previous_call_type = BaseFunction.get_call_type
    previous_value_type = typing.BaseContext.resolve_value_type
    BaseFunction.get_call_type = _remembered_call_type
    typing.BaseContext.resolve_value_type = _value_type
    try:
        yield
    finally:
        BaseFunction.get_call_type = previous_call_type
        typing.BaseContext.resolve_value_type = previous_value_type


def _value_type(context: Any, value: object) -> Any:
    """Return a value's Numba type, and try the table of operators first.

    Numba looks there only after it has raised an error, whose message takes long to colour.
    """
    if isinstance(value, BuiltinFunctionType):
        operator_type = context._get_global_type(value)
        if operator_type:
            return operator_type
    return _numbas_value_type(context, value)


def _remembered_call_type(function: Any, context: Any, args: Any, kws: Any) -> Any:
    """Return the signature of a call, and remember it if the function is built into Numba."""
    if kws:
        return _numbas_call_type(function, context, args, kws)
    key = (function, context, *args)
    if key in _known_call_types:
        return _known_call_types[key]
    signature = _numbas_call_type(function, context, args, kws)
    # Any other function was compiled for this call, with options that the next caller may not have.
    if signature is not None and function.get_impl_key(signature) is function.typing_key:
        _known_call_types[key] = signature
    return signature


def _check_internals() -> None:
    """Raise AttributeError if Numba lacks a private member that this module overrides or calls."""
    members = {
        codegen.JITCodeLibrary: (
            "_optimize_functions",
            "_optimize_final_module",
            "_get_module_for_linking",
        ),
        codegen.JITCPUCodegen: ("_module_pass_manager",),
        compiler.Compiler: ("define_pipelines",),
        compiler.Flags: ("nrt", "no_compile", "no_cpython_wrapper"),
        lowering.Lower: ("delvar", "lower_getitem", "lower_setitem", "_cast_var"),
        typing.BaseContext: ("_get_global_type",),
        registry.CPUDispatcher: ("get_call_template", "get_overload", "fold_argument_types"),
    }
    for owner, names in members.items():
        for name in names:
            getattr(owner, name)


_check_internals()
