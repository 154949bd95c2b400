"""Describe all that decides a kernel's machine code, as the key of its entry in the disk cache.

Leaving out too little only costs a compilation. Leaving out too much would run stale code, so only
a kernel's comments, docstring, line numbers and the names of its local variables are left out.
"""

from __future__ import annotations

import enum
import functools
import hashlib
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numba
import numpy as np

# The files of this folder whose code changes what is compiled, or how it is stored.
_TOOLCHAIN_FILES = ("cache.py", "compiler.py", "fingerprint.py", "kernels.py")
# Numba's settings count, also those that a later release adds, unless the name has one of these.
_HARMLESS_SETTINGS = ("CACHE", "CUDA", "THREAD")


def toolchain_fingerprint() -> str:
    """Describe what all kernels share: the libraries' versions, Numba's settings and our tools."""
    versions = (sys.version, numba.__version__, llvmlite.__version__, np.__version__)
    return repr((versions, _numba_settings(), _toolchain_code()))


def _numba_settings() -> list[tuple[str, object]]:
    """Return the present values of NUMBA_OPT, NUMBA_BOUNDSCHECK, NUMBA_DEBUG_JIT and the like."""
    settings = []
    for name, value in sorted(vars(numba.config).items()):
        is_setting = name.isupper() and isinstance(value, int | float | str | None)
        if is_setting and not any(word in name for word in _HARMLESS_SETTINGS):
            settings.append((name, value))
    return settings


@functools.cache
def _toolchain_code() -> str:
    """Hash the toolchain's source files. Parsing out their comments would slow every start."""
    digest = hashlib.sha256()
    for name in _TOOLCHAIN_FILES:
        digest.update(Path(__file__).with_name(name).read_bytes())
    return digest.hexdigest()


@functools.cache
def kernel_fingerprint(dispatcher: Any) -> str:
    """Hash a kernel's code, compiler and options, with every constant and kernel that it uses."""
    function = dispatcher.py_func
    compiler = type(dispatcher).__name__  # The quick compiler has a dispatcher class of its own.
    parts = [
        function.__module__,
        function.__qualname__,
        compiler,
        sorted(dispatcher.targetoptions.items()),
        _describe_value(function.__defaults__),
        _describe_value(tuple((function.__kwdefaults__ or {}).items())),
        list(_describe_code(_without_docstring(function), function.__globals__)),
        [_describe_value(cell.cell_contents) for cell in function.__closure__ or ()],
    ]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _without_docstring(function: FunctionType) -> CodeType:
    """Return a function's code without its docstring, which Python keeps as its first constant."""
    code = function.__code__
    if function.__doc__ is None or code.co_consts[:1] != (function.__doc__,):
        return code
    return code.replace(co_consts=(None, *code.co_consts[1:]))


def _describe_code(code: CodeType, scope: dict[str, object]) -> Iterator[object]:
    """Yield a function's instructions, its constants, and the values of the globals that it reads.

    Instructions refer to local variables by number, so their names do not matter. Those of
    parameters do, since a caller may pass them by keyword.
    """
    yield code.co_code, code.co_exceptiontable, code.co_names
    yield inspect.getargs(code), code.co_posonlyargcount, code.co_kwonlyargcount
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield list(_describe_code(constant, scope))
        else:
            yield constant
    for name in code.co_names:
        if name not in scope:
            continue
        value = scope[name]
        if isinstance(value, ModuleType) and value.__name__.startswith("d2d_gym"):
            members = vars(value)  # The code may read any of its names as `module.name`.
            yield [_describe_value(members[used]) for used in code.co_names if used in members]
        else:
            yield _describe_value(value)


def _describe_value(value: Any) -> object:
    """Return something whose `repr` is the same in every process, and changes with the value."""
    if hasattr(value, "py_func"):
        return kernel_fingerprint(value)
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, value.tobytes()
    if isinstance(value, tuple):
        return _describe_value(type(value)), [_describe_value(item) for item in value]
    if isinstance(value, enum.EnumMeta):
        return value.__name__, repr(value.__members__)
    if isinstance(value, type) and hasattr(value, "_fields"):  # A class of named tuples.
        return value.__name__, value._fields, getattr(value, "_field_defaults", None)
    if hasattr(value, "__name__"):  # A module, a class or a library's function.
        return getattr(value, "__module__", None), value.__name__
    return value
