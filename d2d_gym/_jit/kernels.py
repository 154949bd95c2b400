"""Compile hot loops with Numba, and cache them on disk.

A "kernel" is a function that is compiled to machine code on its first call. It takes numbers,
tuples and NumPy arrays, releases the GIL, and divides by zero as NumPy does, with no exception.
NUMBA_DISABLE_JIT=1 runs kernels as plain Python, and D2D_GYM_QUICK_COMPILER=0 compiles them with
Numba's own compiler. `releases.py` says which of Numba's internals are used with which release.
"""

from __future__ import annotations

import contextlib
import enum
import functools
import gc
import importlib
import warnings
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any, TypeVar, cast, overload

import numba

from .cache import attach_cache
from .clock import PausableClock
from .releases import internals_are_known, quick_compiler_is_wanted

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

_PUBLIC_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy"}


def _import_quick_compiler() -> ModuleType | None:
    """Return the module `compiler`, or None if kernels are to go through Numba's own compiler."""
    if not quick_compiler_is_wanted():
        return None
    try:
        return importlib.import_module(".compiler", __package__)
    except (ImportError, AttributeError) as error:
        warnings.warn(
            f"d2d-gym's quick compiler does not fit Numba {numba.__version__} ({error}). Numba's "
            "own takes longer, and gives the same results. Set D2D_GYM_QUICK_COMPILER=0 to choose "
            "it without this warning.",
            RuntimeWarning,
            stacklevel=2,
        )
        return None


quick_compiler = _import_quick_compiler()
_clock = PausableClock()


def work_clock() -> float:
    """Return a time in seconds that stands still while kernels are compiled or loaded."""
    return _clock.now()


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(*, inline: bool) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, *, inline: bool = True) -> Any:
    """Compile a function that allocates nothing. Use it as `@kernel` or `@kernel(inline=False)`.

    Numba's reference counting is off: its atomic updates would cost more than the physics.

    Args:
        function: the function to compile.
        inline: whether other kernels get a copy of its code in place of a call. That saves a fifth
            of a step. Copies of a long solver would only slow compiling.
    """
    if function is None:
        return functools.partial(_compile, allocates=False, inline=inline)
    return _compile(function, allocates=False, inline=inline)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays. Numba counts references to them, to free them."""
    return _compile(function, allocates=True, inline=False)


class Passing(enum.Enum):
    """How a batch hands one argument to its kernel for one row. The value is the expression."""

    PER_ROW = "{}[row]"  # An array with one entry for each row.
    SHARED = "{}"  # The same value for every row.
    RECORD = "{}[0]"  # An array of one record, such as a scenario's constants.
    SCRATCH = "work"  # The thread's scratch array. The caller does not pass it.


PER_ROW = Passing.PER_ROW
SHARED = Passing.SHARED
RECORD = Passing.RECORD
SCRATCH = Passing.SCRATCH


def batched(*passing: Passing, results: int = 0) -> Callable[[Any], Callable[..., None]]:
    """Return a decorator that turns a kernel for one row into a loop over many rows.

    The loop is called as `loop(start, stop, work, *arguments, *outputs)`, which is the form that
    `threads.run_batch` takes.

    Args:
        passing: for each parameter of the kernel, in order, how the loop passes it.
        results: how many values the kernel returns. Each goes into its own array of `outputs`.
    """

    def make_loop(row_kernel: Any) -> Callable[..., None]:
        function = getattr(row_kernel, "py_func", row_kernel)
        if len(passing) != function.__code__.co_argcount:
            raise TypeError(
                f"{function.__name__} has {function.__code__.co_argcount} parameters, but "
                f"batched describes {len(passing)}."
            )
        name = f"{function.__name__}_rows"
        scope = {"row_kernel": row_kernel, "__name__": function.__module__}
        # Numba compiles no loop over arguments of mixed types, so the call is written out.
        exec(_loop_source(name, passing, results), scope)
        return _compile(cast(Callable[..., None], scope[name]), allocates=False, inline=False)

    return make_loop


def _loop_source(name: str, passing: Sequence[Passing], results: int) -> str:
    """Return the source of a function that calls `row_kernel` for each row."""
    parameters = ["start", "stop", "work"]
    arguments = []
    for place, how in enumerate(passing):
        if how is not SCRATCH:
            parameters.append(f"argument{place}")
        arguments.append(how.value.format(f"argument{place}"))
    outputs = [f"output{place}" for place in range(results)]
    call = f"row_kernel({', '.join(arguments)})"
    if outputs:
        call = ", ".join(f"{output}[row]" for output in outputs) + " = " + call
    return (
        f"def {name}({', '.join(parameters + outputs)}):\n"
        f"    for row in range(start, stop):\n"
        f"        {call}\n"
    )


def bound(function: Callable[..., Result], *arguments: object) -> Callable[[], Result]:
    """Return a call of a kernel on fixed arguments, which skips finding their types each time."""
    if internals_are_known() and hasattr(function, "compile"):
        signature = tuple(numba.typeof(argument) for argument in arguments)
        function = function.compile(signature)
    return functools.partial(function, *arguments)


def _compile(function: Function, allocates: bool, inline: bool) -> Function:
    """Return Numba's dispatcher for a function: the object that compiles it when it is called."""
    if numba.config.DISABLE_JIT:
        return function
    options = _PUBLIC_OPTIONS | {"forceinline": inline}
    if internals_are_known():
        # `_nrt` switches reference counting. No kernel is called from C, so none needs a wrapper.
        options |= {"_nrt": allocates, "no_cfunc_wrapper": True}
    if quick_compiler is None:
        dispatcher = numba.jit(**options)(function)
    else:
        dispatcher = quick_compiler.QuickDispatcher(function, {}, options)
    attach_cache(dispatcher)
    if internals_are_known():
        dispatcher.compile = functools.partial(_compile_tuned, dispatcher.compile)
    if hasattr(dispatcher, "compile"):
        dispatcher.compile = _clock.paused()(dispatcher.compile)
    return cast(Function, dispatcher)


def _compile_tuned(compile_for: Callable[..., Result], signature: tuple[Any, ...]) -> Result:
    """Compile a kernel for one signature, with the settings that suit our kernels.

    Loops here run over a few links, where the set-up of a vectorised loop costs more than it saves,
    so loops stay scalar. Similar statements that stand side by side do become vector code (SLP).
    """
    from numba.core.compiler_lock import global_compiler_lock

    # Numba would compile another version for each constant that a caller passes.
    signature = tuple(numba.types.unliteral(argument_type) for argument_type in signature)
    with global_compiler_lock, contextlib.ExitStack() as undo:
        for name, value in (("LOOP_VECTORIZE", 0), ("SLP_VECTORIZE", 1)):
            undo.callback(setattr, numba.config, name, getattr(numba.config, name))
            setattr(numba.config, name, value)
        if gc.isenabled():
            # The compiler makes millions of objects, and each collection would scan them all.
            gc.disable()
            undo.callback(gc.enable)
        if quick_compiler is not None:
            undo.enter_context(quick_compiler.remembering_operators())
        return compile_for(signature)
