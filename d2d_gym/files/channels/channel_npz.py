"""Read and write the variables of NumPy's NPY and NPZ files.

Pickled objects in them are never loaded, since loading one can run code.
"""

from __future__ import annotations

import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..limits import require_unpacked_size
from .channel_table import Table
from .channel_variables import Unreadable, variables_from
from .left_out import warn_about

NPY_SIGNATURE = b"\x93NUMPY"

# What zipfile and NumPy raise on a damaged file. NumPy parses an array's header as Python code.
_DAMAGE_ERRORS = (
    zipfile.BadZipFile,
    zlib.error,
    EOFError,
    MemoryError,
    OverflowError,
    RuntimeError,
    SyntaxError,
    TokenError,
    TypeError,
    ValueError,
)
_PICKLED = Unreadable(
    "holds pickled Python objects, which are never loaded. Save plain arrays of numbers, as in "
    "numpy.savez(path, **arrays)."
)


def read_npy(path: Path) -> dict[str, Any]:
    """Return an NPY file's one array as a variable called "array".

    It is not called after the file, because a variable's name is taken as evidence of its unit.
    """
    try:
        with path.open("rb") as file:
            array = _read_array(file)
            if file.read(len(NPY_SIGNATURE)) == NPY_SIGNATURE:
                warn_about(
                    path,
                    "The file has several arrays one after another, and only the first is read. "
                    "Join them with numpy.stack, and save that.",
                )
            return {"array": array}
    except _DAMAGE_ERRORS as error:
        raise _damaged_error("NPY", error) from None


def read_npz(path: Path) -> dict[str, Any]:
    """Return an NPZ file's variables by name."""
    try:
        with zipfile.ZipFile(path) as archive:
            return _read_archive(archive)
    except InputError:
        raise
    except _DAMAGE_ERRORS as error:
        raise _damaged_error("NPZ", error) from None


def write_npz(file: BinaryIO, table: Table) -> None:
    """Write each array of a table as a variable."""
    np.savez(file, **variables_from(table))


def _read_archive(archive: zipfile.ZipFile) -> dict[str, Any]:
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise InputError("This is a workbook or an archive, not NPZ. Save or unpack it as CSV.")
    require_unpacked_size(sum(member.file_size for member in members))
    arrays = {}
    for member in members:
        with archive.open(member) as file:
            arrays[member.filename.removesuffix(".npy")] = _read_array(file)
    return arrays


def _read_array(file: IO[bytes]) -> NDArray[Any] | Unreadable:
    try:
        return np.lib.format.read_array(file, allow_pickle=False)
    except ValueError as error:
        if "allow_pickle=False" not in str(error):
            raise
        return _PICKLED


def _damaged_error(kind: str, error: Exception) -> InputError:
    cause = str(error).partition("\n")[0]  # The further lines would recommend allowing pickles.
    return InputError(f"The {kind} file is damaged or cut short ({cause:.200}).")
