"""Keep compiled kernels on disk, safely for any number of processes at once.

Numba's own cache is not safe for that: it rewrites an index with no lock, trusts whatever file the
index names, and misses a change in a function that the kernel calls. Here an entry is one file,
which appears whole, and is named by a hash of all that went into its code (see `fingerprint.py`).
A file that is damaged, or cannot be read or written, only means that the kernel is compiled again.

A "dispatcher" is Numba's object for a compiled function. It holds one compiled version, or
"overload", for each signature of argument types.
"""

from __future__ import annotations

import contextlib
import functools
import hashlib
import itertools
import os
import pickle
import secrets
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numba

from .fingerprint import kernel_fingerprint, toolchain_fingerprint
from .releases import internals_are_known

_CHECKSUM_BYTES = 32
_NUMBERS_PER_DRAW = 10**6  # A random first number is a multiple of this.


def attach_cache(dispatcher: Any) -> None:
    """Give a kernel the disk cache, unless that would not be safe with this Numba."""
    if getattr(numba.config, "DEBUGINFO_DEFAULT", False):
        return  # Debug information holds line numbers and local names, which no hash here covers.
    if _cache_is_safe() and hasattr(dispatcher, "_cache"):
        dispatcher._cache = _KernelFiles(dispatcher)


def renumber_symbols() -> int:
    """Make the names of the functions that are compiled next unique among all processes.

    Numba names them by a counter that starts at 1 in every process. A process that loads code from
    two others would then call one's function in place of the other's.

    Returns:
        The random number at which the counter now stands.
    """
    first_number = secrets.randbits(64) * _NUMBERS_PER_DRAW
    internals = _find_internals()
    if internals is not None:
        internals.function_identity._unique_ids = itertools.count(first_number)
    return first_number


@dataclass(frozen=True)
class _Internals:
    """The private parts of Numba that the cache needs."""

    function_identity: Any  # The class that holds the counter for functions' names.
    compile_result: Any  # The class of one compiled version.
    dumps: Callable[[object], bytes]  # Pickles a compiled version.


@functools.cache
def _find_internals() -> _Internals | None:
    """Return Numba's private parts, or None if one is missing or does not work as we expect."""
    marker = -7
    try:
        from numba.core.bytecode import FunctionIdentity
        from numba.core.compiler import CompileResult
        from numba.core.serialize import dumps

        # Having the counter is not enough: a function's number must really come from it.
        counter = FunctionIdentity._unique_ids
        FunctionIdentity._unique_ids = iter([marker])
        try:
            number = FunctionIdentity.from_function(attach_cache).unique_id
        finally:
            FunctionIdentity._unique_ids = counter
    except Exception:
        return None
    if number != marker:
        return None
    return _Internals(FunctionIdentity, CompileResult, dumps)


@functools.cache
def _cache_is_safe() -> bool:
    """Tell whether this Numba has the internals and, if it is new to us, passes a trial."""
    if _find_internals() is None:
        return False
    if internals_are_known():
        return True
    try:
        with tempfile.TemporaryDirectory() as folder:
            return _passes_trial(Path(folder))
    except Exception:
        return False


def _passes_trial(folder: Path) -> bool:
    """Compile and store a small function, and load it again as another process would."""

    def tripled(value: float) -> float:
        return 3.0 * value

    writer = numba.njit(tripled)
    reader = numba.njit(tripled)
    files = _KernelFiles(writer, folder)
    writer._cache = files
    reader._cache = files
    if writer(2.0) != 6.0:
        return False
    # The symbols in the code must carry our random number, or those of two processes could clash.
    random_digits = str(files.first_number // _NUMBERS_PER_DRAW)
    if random_digits not in writer.inspect_llvm(writer.signatures[0]):
        return False
    return bool(reader(0.5) == 1.5 and sum(reader.stats.cache_hits.values()) == 1)


class _KernelFiles:
    """One kernel's entries, behind the methods that a dispatcher calls on its cache."""

    def __init__(self, dispatcher: Any, folder: Path | None = None) -> None:
        self._dispatcher = dispatcher
        self._folder = folder
        self.first_number = 0  # Where the counter stood before the latest compilation.

    @property
    def cache_path(self) -> Path:
        """The folder that holds the entries."""
        if self._folder is not None:
            return self._folder
        home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
        return Path(numba.config.CACHE_DIR or home, "d2d-gym", "kernels")

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Return the stored version for a signature, or None, upon which Numba compiles it."""
        self._prepare(context)
        self.first_number = renumber_symbols()
        internals = _find_internals()
        with contextlib.suppress(Exception):
            path = self._entry_path(signature, context.codegen())
            content = path.read_bytes()
            checksum = content[:_CHECKSUM_BYTES]
            payload = content[_CHECKSUM_BYTES:]
            if internals is not None and checksum == _checksum(path, payload):
                return internals.compile_result._rebuild(context, *pickle.loads(payload))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Store a version that was just compiled, if that is possible."""
        internals = _find_internals()
        with contextlib.suppress(Exception):
            # Code with dynamic globals holds addresses that are valid only in this process.
            if internals is None or result.library.has_dynamic_globals:
                return
            path = self._entry_path(signature, result.codegen)
            payload = internals.dumps(result._reduce())
            path.parent.mkdir(parents=True, exist_ok=True)
            partial = path.with_suffix(f".{secrets.token_hex(8)}.partial")
            try:
                partial.write_bytes(_checksum(path, payload) + payload)
                os.replace(partial, path)
            finally:
                partial.unlink(missing_ok=True)

    def flush(self) -> None:
        """Do nothing. An entry never goes stale, since changed code gets another file name."""

    def _prepare(self, context: Any) -> None:
        """Register the functions of Numba's that a stored kernel may call."""
        may_allocate = self._dispatcher.targetoptions.get("_nrt", True)
        if may_allocate:
            context.refresh()
            return
        # Refreshing imports all that Numba can compile, which would be a third of a warm start. A
        # kernel that allocates nothing needs only the runtime's symbols.
        from numba.core.runtime import rtsys

        rtsys.initialize(context)

    def _entry_path(self, signature: Any, codegen: Any) -> Path:
        processor = codegen.magic_tuple()
        kernel = kernel_fingerprint(self._dispatcher)
        key = (toolchain_fingerprint(), processor, kernel, str(signature))
        name = hashlib.sha256(repr(key).encode()).hexdigest()[:32]
        return self.cache_path / f"{self._dispatcher.__name__}-{name}.kernel"


def _checksum(path: Path, payload: bytes) -> bytes:
    """Hash an entry with its file name, so that a sound file under another name is refused too."""
    return hashlib.sha256(path.name.encode() + payload).digest()


# Kernels link in Numba's own helper functions, which the user's code may compile before any kernel.
# So those need unique names too, from the import on, and anew in each forked process.
renumber_symbols()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=renumber_symbols)
