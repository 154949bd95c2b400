"""Read and write the variables of a MAT file, which is MATLAB's format."""

from __future__ import annotations

from pathlib import Path
from typing import Any, BinaryIO

from ...errors import InputError
from ..matlab.hdf5 import HDF5_SIGNATURE, USER_BLOCK_BYTES, read_hdf5
from ..matlab.structure import check_structure
from .channel_table import Table
from .channel_variables import MATLAB_OBJECT, variables_from


def read_mat(path: Path) -> dict[str, Any]:
    """Return the variables of a file of any version by name, with axes as MATLAB shows them."""
    from scipy import io  # Slow to import, and most programs read no MAT file.

    with path.open("rb") as file:
        head = file.read(USER_BLOCK_BYTES + len(HDF5_SIGNATURE))
        is_version_7_3 = head.startswith(b"MATLAB 7.3")
        is_hdf5 = head.startswith(HDF5_SIGNATURE) or head[USER_BLOCK_BYTES:] == HDF5_SIGNATURE
        if is_version_7_3 or is_hdf5:
            return read_hdf5(path, has_matlab_header=is_version_7_3)
        if head.startswith(b"# Created by Octave"):
            raise InputError(
                "Octave's text format cannot be read. Save the file again with "
                "save('channels.mat', '-v7')."
            )
        is_version_4 = 0 in head[:4]  # Later versions begin with text.
        try:
            if not is_version_4:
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
        if not name.startswith("__")  # SciPy adds entries such as "__header__".
    }


def write_mat(file: BinaryIO, table: Table) -> None:
    """Write each array of a table as a variable. They are compressed, to get checksums."""
    from scipy import io

    io.savemat(file, variables_from(table), do_compression=True, oned_as="column")  # type: ignore[arg-type]
