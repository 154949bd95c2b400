"""Compile hot loops with Numba, cached on disk. NUMBA_DISABLE_JIT=1 runs them as plain Python."""

from __future__ import annotations

import enum
import functools
import gc
import time
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from typing import Any, TypeVar, cast, overload

import numba
from numba import config
from numba.core.compiler_lock import global_compiler_lock

from .cache import attach_cache, renumber_symbols

try:
    from . import compiler as kernel_compiler
except (ImportError, AttributeError):
    kernel_compiler = None  # type: ignore[assignment]

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

_OPTIONS = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

renumber_symbols()  # Kernels link in Numba's own helpers, which the user's code may compile first.


_compiling_s = 0.0


def work_clock() -> float:
    """Return a time in seconds that stands still while kernels are compiled or loaded."""
    return time.perf_counter() - _compiling_s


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
        return functools.partial(_compile, counted=False, inline=inline)
    return _compile(function, counted=False, inline=inline)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays."""
    return _compile(function, counted=True, inline=False)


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
        return _compile(cast(Callable[..., None], scope[name]), counted=False, inline=False)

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
    if hasattr(function, "compile"):
        function = function.compile(tuple(map(numba.typeof, arguments)))
    return functools.partial(function, *arguments)


def _compile(function: Function, counted: bool, inline: bool) -> Function:
    if config.DISABLE_JIT:
        return function
    options = _OPTIONS | {"_nrt": counted, "forceinline": inline}
    if kernel_compiler is None:
        dispatcher = numba.jit(**options)(function)
    else:
        dispatcher = kernel_compiler.Kernel(function, {}, options)
    attach_cache(dispatcher)
    dispatcher.compile = functools.partial(_compile_lean, dispatcher.compile)
    return cast(Function, dispatcher)


def _compile_lean(compile_for: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    """Compile one version for all constant arguments, and leave the loops scalar.

    Loops here run over a few links, where the set-up of a vectorised loop costs more than it saves.
    Like statements that stand side by side do become vector code.
    """
    global _compiling_s
    with global_compiler_lock:
        began = work_clock()
        renumber_symbols()
        previous = config.LOOP_VECTORIZE, config.SLP_VECTORIZE
        config.LOOP_VECTORIZE, config.SLP_VECTORIZE = 0, 1
        collecting = gc.isenabled()
        gc.disable()  # The compiler makes millions of objects, and collections would scan them all.
        try:
            with kernel_compiler.remembering_operators() if kernel_compiler else nullcontext():
                return compile_for(tuple(numba.types.unliteral(kind) for kind in signature))
        finally:
            config.LOOP_VECTORIZE, config.SLP_VECTORIZE = previous
            if collecting:
                gc.enable()
            _compiling_s += work_clock() - began
