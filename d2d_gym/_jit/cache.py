"""Compiled kernels on disk, safe for any number of processes at once.

Numba's own cache is not: it rewrites an index with no lock, trusts whatever file that names, and
misses a change in a callee. Here an entry is one file, written whole, and named by a hash of all
that went into its code. A file that is damaged, or cannot be read or written, is a miss.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import itertools
import os
import pickle
import secrets
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import numba
import numpy as np

_CHECKSUM_BYTES = 32


def attach_cache(dispatcher: Any) -> None:
    """Give a kernel the cache, unless this Numba lacks the internals that make it safe."""
    if _internals() is not None and hasattr(dispatcher, "_cache"):
        dispatcher._cache = _Entries(dispatcher)


def renumber_symbols() -> None:
    """Make the names of the functions that are compiled next unique among all processes.

    Numba names them by counters that start alike everywhere. A process that loads code from two
    others would then call one's function in place of the other's.
    """
    if (internals := _internals()) is not None:
        internals[0]._unique_ids = itertools.count(secrets.randbits(62))


@functools.cache
def _internals() -> tuple[Any, Any, Callable[[Any], bytes]] | None:
    try:
        from numba.core.bytecode import FunctionIdentity
        from numba.core.compiler import CompileResult
        from numba.core.serialize import dumps

        # Having the counter is not enough: a function's number must really come from it.
        before, FunctionIdentity._unique_ids = FunctionIdentity._unique_ids, iter([-7])
        try:
            obeys = FunctionIdentity.from_function(attach_cache).unique_id == -7
        finally:
            FunctionIdentity._unique_ids = before
    except (ImportError, AttributeError, TypeError):
        return None
    return (FunctionIdentity, CompileResult, dumps) if obeys else None


class _Entries:
    """One kernel's files, behind the methods that a Numba dispatcher calls."""

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    @property
    def cache_path(self) -> Path:
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        return Path(numba.config.CACHE_DIR or home, "d2d-gym", "kernels")

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        with contextlib.suppress(Exception):
            path = self._path(signature, context.codegen())
            content = path.read_bytes()
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == _checksum(path, payload) and (internals := _internals()):
                return internals[1]._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            if result.library.has_dynamic_globals or not (internals := _internals()):
                return  # Such code holds this process's addresses.
            path, payload = self._path(signature, result.codegen), internals[2](result._reduce())
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(f".{secrets.token_hex(8)}.partial")
            try:
                partial.write_bytes(_checksum(path, payload) + payload)
                os.replace(partial, path)
            finally:
                partial.unlink(missing_ok=True)

    def flush(self) -> None:
        """Entries never go stale: other code has another name."""

    def _path(self, signature: Any, codegen: Any) -> Path:
        key = (_toolchain(), codegen.magic_tuple(), _digest(self._dispatcher), str(signature))
        name = hashlib.sha256(repr(key).encode()).hexdigest()[:32]
        return self.cache_path / f"{self._dispatcher.__name__}-{name}.kernel"


def _checksum(path: Path, payload: bytes) -> bytes:
    """The name counts, so that a sound file under another's name is a miss too."""
    return hashlib.sha256(path.name.encode() + payload).digest()


@functools.cache
def _toolchain() -> str:
    here = Path(__file__)
    names = (here.name, "kernels.py", "compiler.py")
    source = b"".join(here.with_name(name).read_bytes() for name in names)
    settings = (numba.config.BOUNDSCHECK, int(numba.config.OPT), numba.config.DEBUGINFO_DEFAULT)
    versions = (sys.version, numba.__version__, np.__version__)
    return repr((hashlib.sha256(source).hexdigest(), settings, versions))


@functools.cache
def _digest(dispatcher: Any) -> str:
    """Hash a kernel's code and options with every constant and kernel that it uses."""
    function = dispatcher.py_func
    parts = [function.__module__, function.__qualname__, function.__defaults__]
    parts += [sorted(dispatcher.targetoptions.items())]
    parts += _contents(_without_docstring(function), function.__globals__)
    parts += [_value(cell.cell_contents) for cell in function.__closure__ or ()]
    return hashlib.sha256(repr(parts).encode()).hexdigest()


def _without_docstring(function: Any) -> CodeType:
    """Return a function's code with its docstring left out, which does not change the kernel."""
    code: CodeType = function.__code__
    if function.__doc__ is None:
        return code
    return code.replace(co_consts=(None, *code.co_consts[1:]))


def _contents(code: CodeType, scope: dict[str, Any]) -> Iterator[Any]:
    yield code.co_code, code.co_names, code.co_varnames
    for constant in code.co_consts:
        yield list(_contents(constant, scope)) if isinstance(constant, CodeType) else constant
    for value in (scope[name] for name in code.co_names if name in scope):
        if isinstance(value, ModuleType) and value.__name__.startswith("d2d_gym"):
            yield [_value(vars(value)[name]) for name in code.co_names if name in vars(value)]
        else:
            yield _value(value)


def _value(value: Any) -> Any:
    if hasattr(value, "py_func"):
        return _digest(value)
    if isinstance(value, np.ndarray):
        return str(value.dtype), value.shape, value.tobytes()
    return getattr(value, "__name__", value)
