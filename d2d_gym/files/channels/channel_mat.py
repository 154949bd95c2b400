"""Variables in MATLAB's MAT format."""

from __future__ import annotations

from pathlib import Path
from typing import Any, BinaryIO

from ...errors import InputError
from ..matlab.hdf5 import HDF5, USER_BLOCK, read_hdf5
from ..matlab.structure import check_structure
from .channel_table import Table
from .channel_variables import MATLAB_OBJECT, variables_from


def read_mat(path: Path) -> dict[str, Any]:
    """Return the variables, with their axes as MATLAB shows them."""
    from scipy import io  # Slow to import, and most programs read no MAT file.

    with path.open("rb") as file:
        head = file.read(USER_BLOCK + len(HDF5))
        if head.startswith((b"MATLAB 7.3", HDF5)) or head[USER_BLOCK:] == HDF5:
            return read_hdf5(path, head.startswith(b"MATLAB 7.3"))
        if head.startswith(b"# Created by Octave"):
            raise InputError(
                "Octave's text format cannot be read. Save the file again with "
                "save('channels.mat', '-v7')."
            )
        try:
            if 0 not in head[:4]:  # Else it is version 4, which has no tags.
                check_structure(file)
            file.seek(0)
            contents = io.loadmat(file)  # type: ignore[arg-type]
        except InputError:
            raise
        except Exception as error:  # SciPy's reader fails in a dozen ways on a damaged file.
            raise InputError(f"The MAT file is damaged or cut short ({error}).") from None
    return {
        name: MATLAB_OBJECT if isinstance(value, io.matlab.MatlabOpaque) else value
        for name, value in contents.items()
        if not name.startswith("__")
    }


def write_mat(file: BinaryIO, table: Table) -> None:
    """Write one column vector a column. Compression gives each a checksum."""
    from scipy import io

    io.savemat(file, variables_from(table), do_compression=True, oned_as="column")  # type: ignore[arg-type]
