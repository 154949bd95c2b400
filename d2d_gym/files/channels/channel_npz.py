"""Variables in NumPy's NPY and NPZ formats. Pickles are never loaded, as they can run code."""

from __future__ import annotations

import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any, BinaryIO

import numpy as np

from ...errors import InputError
from ..limits import require_unpacked_size
from .channel_table import Table
from .channel_variables import Unread, variables_from

_DAMAGE = (
    *(zipfile.BadZipFile, zlib.error, EOFError, MemoryError, RuntimeError, TokenError),
    *(OverflowError, SyntaxError, TypeError, ValueError),
)
_PICKLED = Unread(
    "holds pickled Python objects, which are never loaded. Save plain arrays of numbers, as in "
    "numpy.savez(path, **arrays)."
)


def read_npy(path: Path) -> dict[str, Any]:
    """Return the one array as a variable. A file's name says nothing of its unit."""
    try:
        with path.open("rb") as file:
            return {"array": _array(file)}
    except _DAMAGE as error:
        raise _damaged("NPY", error) from None


def read_npz(path: Path) -> dict[str, Any]:
    """Return the variables."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _arrays(archive)
    except InputError:
        raise
    except _DAMAGE as error:
        raise _damaged("NPZ", error) from None


def write_npz(file: BinaryIO, table: Table) -> None:
    """Write one array a column."""
    np.savez(file, **variables_from(table))


def _arrays(archive: zipfile.ZipFile) -> dict[str, Any]:
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise InputError("This is a workbook or an archive, not NPZ. Save or unpack it as CSV.")
    require_unpacked_size(sum(member.file_size for member in members))
    arrays = {}
    for member in members:
        with archive.open(member) as file:
            arrays[member.filename.removesuffix(".npy")] = _array(file)
    return arrays


def _array(file: IO[bytes]) -> Any:
    try:
        return np.lib.format.read_array(file, allow_pickle=False)
    except ValueError as error:
        if "allow_pickle=False" not in str(error):
            raise
        return _PICKLED


def _damaged(kind: str, error: Exception) -> InputError:
    cause = str(error).partition("\n")[0]  # NumPy goes on to recommend pickles.
    return InputError(f"The {kind} file is damaged or cut short ({cause:.200}).")
