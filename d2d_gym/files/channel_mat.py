"""Channel tables in MATLAB's MAT format, up to version 7."""

from __future__ import annotations

from pathlib import Path
from typing import BinaryIO

from ..cell.scenario import Scenario
from ..errors import InputError
from .channel_table import Table
from .channel_variables import table_from_variables, variables_from
from .mat_structure import HEADER_BYTES, check_structure

_HDF5_AND_OCTAVE = (b"MATLAB 7.3", b"\x89HDF", b"# Created by Octave")


def read_mat(path: Path, scenario: Scenario | None) -> tuple[Scenario, Table]:
    """Return the scenario and the checked table."""
    from scipy import io  # Slow to import, and most programs read no MAT file.

    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        if header.startswith(_HDF5_AND_OCTAVE):
            raise InputError(
                "MATLAB's v7.3 (HDF5) format and Octave's text format cannot be read. Save the "
                "file again with save('channels.mat', '-v7')."
            )
        try:
            if 0 not in header[:4]:  # Else it is version 4, which has no tags.
                check_structure(file)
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
    """Write one column vector a column. Compression gives each a checksum."""
    from scipy import io

    io.savemat(file, variables_from(table), do_compression=True, oned_as="column")  # type: ignore[arg-type]
