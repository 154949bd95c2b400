"""Compile hot loops with Numba, cached on disk. NUMBA_DISABLE_JIT=1 runs them as plain Python."""

from __future__ import annotations

import functools
import gc
import time
from collections.abc import Callable, Collection
from contextlib import nullcontext
from typing import Any, TypeVar, cast

import numba
from numba import config
from numba.core.compiler_lock import global_compiler_lock

from .cache import attach_cache, renumber_symbols

try:
    from .. import kernel_compiler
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


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing.

    Numba's reference counting is off: its atomic updates would cost more than the physics.
    """
    return _compile(function, counted=False)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays."""
    return _compile(function, counted=True)


def batched(row_kernel: Any, whole: Collection[str] = ()) -> Callable[..., None]:
    """Return a kernel `(start, stop, work, *arguments, *results)` that loops over another.

    Each array has a row for each call, but for `cell` (an array of one), `work` and those named in
    `whole`. What the calls return goes into the arrays `results`.
    """
    function = getattr(row_kernel, "py_func", row_kernel)
    kinds = dict(function.__annotations__)
    returned = kinds.pop("return")
    results = [f"out{i}" for i in range(0 if returned == "None" else returned.count(",") + 1)]
    rows = {name for name, kind in kinds.items() if kind not in ("int", "float", "bool")}
    taken = {"work": "work", "cell": "cell[0]", **{name: name for name in whole}}
    given = (taken.get(name, f"{name}[row]" if name in rows else name) for name in kinds)
    names = ["start", "stop", "work", *(name for name in kinds if name != "work"), *results]
    target = ", ".join(f"{name}[row]" for name in results) or "_"
    scope = {"each": row_kernel, "__name__": function.__module__}
    loop = f"for row in range(start, stop): {target} = each({', '.join(given)})"
    exec(f"def {function.__name__}_rows({', '.join(names)}):\n    {loop}", scope)
    return kernel(scope[f"{function.__name__}_rows"])  # type: ignore[no-any-return]


def bound(function: Callable[..., Result], *arguments: object) -> Callable[[], Result]:
    """Return a call of a kernel on fixed arguments, which skips finding their types each time."""
    if hasattr(function, "compile"):
        function = function.compile(tuple(map(numba.typeof, arguments)))
    return functools.partial(function, *arguments)


def _compile(function: Function, counted: bool) -> Function:
    if config.DISABLE_JIT:
        return function
    # Inlining saves a fifth of a step. Copies of the long solvers would only slow compiling.
    inline = not counted and ".solvers." not in function.__module__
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
