"""Compile hot loops with Numba, cached on disk. NUMBA_DISABLE_JIT=1 runs them as plain Python."""

from __future__ import annotations

import functools
import gc
import hashlib
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

_digests: dict[str, str] = {}


def kernel(function: Function) -> Function:
    """Compile a function that allocates nothing.

    Numba's reference counting is off: its atomic updates would cost more than the physics.
    """
    return _compile(function, counted=False)


def allocating_kernel(function: Function) -> Function:
    """Compile a function that creates arrays."""
    return _compile(function, counted=True)


def bound(function: Callable[..., Result], *arguments: object) -> Callable[[], Result]:
    """Return a call of a kernel on fixed arguments, which skips finding their types each time."""
    if hasattr(function, "compile"):
        function = function.compile(tuple(map(numba.typeof, arguments)))
    return functools.partial(function, *arguments)


def _compile(function: Function, counted: bool) -> Function:
    root, previous = _cache_root(), numba.config.CACHE_DIR
    if root is not None:
        numba.config.CACHE_DIR = str(root / _digest(function))
    try:
        # Inlining saves a fifth of a step. Copies of the long solvers would only slow compiling.
        inline = not counted and ".solvers." not in function.__module__
        options = _OPTIONS | {"cache": root is not None, "_nrt": counted, "forceinline": inline}
        dispatcher = numba.njit(**options)(function)
    finally:
        numba.config.CACHE_DIR = previous
    if dispatcher is not function:
        dispatcher.compile = functools.partial(_compile_lean, dispatcher.compile)
    return cast(Function, dispatcher)


def _compile_lean(compile_for: Callable[..., Any], signature: tuple[Any, ...]) -> Any:
    """Compile one version for all constant arguments, and leave the loops scalar.

    Loops here run over a few links, where the set-up of a vectorised loop costs more than it saves.
    """
    with global_compiler_lock:
        previous, numba.config.LOOP_VECTORIZE = numba.config.LOOP_VECTORIZE, 0
        collecting = gc.isenabled()
        gc.disable()  # The compiler makes millions of objects, and collections would scan them all.
        try:
            return compile_for(tuple(numba.types.unliteral(kind) for kind in signature))
        finally:
            numba.config.LOOP_VECTORIZE = previous
            if collecting:
                gc.enable()


@functools.cache
def _cache_root() -> Path | None:
    """Return a writable folder outside the install, or None to compile in every process."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    root = Path(numba.config.CACHE_DIR or home) / "d2d-gym"
    try:
        root.mkdir(parents=True, exist_ok=True)
    except OSError:
        return None
    return root if os.access(root, os.W_OK) else None


def _digest(function: Callable[..., Any]) -> str:
    """Hash a kernel's module with every module whose kernels it imports.

    Numba checks only a kernel's own file, so a cached caller would outlive a corrected callee.
    """
    module = function.__module__
    if module not in _digests:
        imported = {getattr(value, "__module__", "") for value in function.__globals__.values()}
        digest = hashlib.sha256(Path(str(sys.modules[module].__file__)).read_bytes())
        digest.update(_shared_source())
        for name in sorted(imported & _digests.keys()):
            digest.update(_digests[name].encode())
        _digests[module] = digest.hexdigest()[:16]
    return _digests[module]


@functools.cache
def _shared_source() -> bytes:
    """Return the source that every kernel depends on: these options and the array layouts."""
    here = Path(__file__)
    return here.read_bytes() + (here.parent / "radio" / "packed.py").read_bytes()
