"""Channel tables in NumPy's NPZ format. Pickles are never loaded, as they can run code."""

from __future__ import annotations

import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import Any, BinaryIO

import numpy as np

from ..cell.scenario import Scenario
from ..errors import InputError
from .channel_columns import is_column
from .channel_table import Table
from .channel_variables import table_from_variables, variables_from
from .file_limits import require_unpacked_size

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, MemoryError, RuntimeError, TokenError)


def read_npz(path: Path, scenario: Scenario | None) -> tuple[Scenario, Table]:
    """Return the scenario and the checked table."""
    try:
        with zipfile.ZipFile(path) as archive:
            variables = _arrays(archive)
    except InputError:
        raise
    except (*_DAMAGE, ValueError) as error:
        raise InputError(f"The NPZ file is damaged or cut short ({error}).") from None
    return table_from_variables(variables, scenario)


def write_npz(file: BinaryIO, table: Table) -> None:
    """Write one array a column."""
    np.savez(file, **variables_from(table))


def _arrays(archive: zipfile.ZipFile) -> dict[str, Any]:
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise InputError("This is a workbook or an archive, not NPZ. Save or unpack it as CSV.")
    require_unpacked_size(sum(member.file_size for member in members))
    arrays, pickled = {}, []
    for member in members:
        name = member.filename.removesuffix(".npy")
        with archive.open(member) as file:
            try:
                arrays[name] = np.lib.format.read_array(file, allow_pickle=False)
            except ValueError as error:
                if "allow_pickle" not in str(error):
                    raise
                pickled.append(name)
    needed = [*filter(is_column, pickled)] if any(map(is_column, arrays)) else pickled
    if needed and not any(array.dtype.names for array in arrays.values()):
        raise InputError(
            f"{needed[0]!r} holds pickled Python objects, which are never loaded. Save plain "
            "arrays, one a column: numpy.savez(path, **columns)."
        )
    return arrays
