"""Channel tables in MATLAB's MAT format, up to version 7."""

from __future__ import annotations

import os
import struct
import zlib
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError
from .channel_table import Table
from .channel_variables import table_from_variables, variables_from
from .file_limits import require_unpacked_size
from .scenario import Scenario

_HEADER_BYTES = 128
_COMPRESSED = 15
_HDF5_AND_OCTAVE = (b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")


def read_mat(path: Path, scenario: Scenario | None) -> tuple[Scenario, Table]:
    """Return the scenario and the checked table."""
    from scipy import io  # Slow to import, and most programs read no MAT file.

    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        if header.startswith(_HDF5_AND_OCTAVE):
            raise InputError(
                "MATLAB's v7.3 (HDF5) format and Octave's text format cannot be read. Save the "
                "file again with save('channels.mat', '-v7')."
            )
        try:
            if header.startswith(b"MATLAB"):
                require_unpacked_size(_unpacked_size(file, "<" if header[-2:] == b"IM" else ">"))
            file.seek(0)
            contents = io.loadmat(file)  # type: ignore[arg-type]
        except InputError:
            raise
        except Exception as error:  # SciPy's reader fails in a dozen ways on a damaged file.
            raise InputError(f"The MAT file is damaged or cut short ({error}).") from None
    variables = {
        name: value
        for name, value in contents.items()
        if not name.startswith("__") and not isinstance(value, io.matlab.MatlabOpaque)
    }
    try:
        return table_from_variables(variables, scenario)
    except InputError as error:
        if not any(isinstance(value, io.matlab.MatlabOpaque) for value in contents.values()):
            raise
        raise InputError(
            f"{error} MATLAB objects cannot be read: for a table T, save "
            "table2struct(T, 'ToScalar', true)."
        ) from None


def write_mat(file: BinaryIO, table: Table) -> None:
    """Write one column vector a column."""
    from scipy import io

    io.savemat(file, variables_from(table), oned_as="column")  # type: ignore[arg-type]


def _unpacked_size(file: BinaryIO, byte_order: str) -> int:
    """Add up the sizes that the variables' tags declare, inside their compression."""
    total = 0
    while tag := file.read(8):
        kind, size = struct.unpack(f"{byte_order}II", tag)
        end = file.tell() + size
        if kind == _COMPRESSED:
            tag = zlib.decompressobj().decompress(file.read(min(size, 4096)), 8)
            _, size = struct.unpack(f"{byte_order}II", tag)
        total += size
        file.seek(end, os.SEEK_SET)
    return total
