"""Read and write the variables of a MAT file, which is MATLAB's format."""

from __future__ import annotations

import functools
import io
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ...errors import InputError
from ..matlab.structure import StoredVariable, list_variables, single_variable_file
from .channel_table import Table
from .channel_variables import (
    MATLAB_FUNCTION,
    MATLAB_OBJECT,
    Deferred,
    Unreadable,
    is_matrix_shape,
    variables_from,
)
from .gain_companions import may_accompany_gains


def read_mat(path: Path, requested: str | None) -> dict[str, Any]:
    """Return the variables of a file up to version 7 by name, with axes as MATLAB shows them.

    A saved workspace holds much besides the gains. So each variable is read by itself, a matrix
    only once it is needed, and one that cannot be read does no harm to the others.

    Args:
        path: the file.
        requested: the variable or `struct.field` that holds the gains, if the user said so. Other
            structs and cell arrays are then left out.
    """
    with path.open("rb") as file:
        head = file.read(32)
        if head.startswith(b"# Created by Octave"):
            raise InputError(
                "Octave's text format cannot be read. Save the file again with "
                "save('channels.mat', '-v7')."
            )
        try:
            if (
                0 in head[:4]
            ):  # Version 4, which has plain matrices only. Later ones begin with text.
                file.seek(0)
                return _load(file)
            stored = list_variables(file)
        except InputError:
            raise
        except Exception as error:  # A damaged file fails in a dozen ways.
            raise InputError(f"The MAT file is damaged or cut short ({error}).") from None

    wanted = (requested or "").partition(".")[0]
    if wanted in stored:
        stored = {
            name: variable
            for name, variable in stored.items()
            if variable.kind != "container" or name == wanted or may_accompany_gains(name)
        }
    return {name: _variable(path, variable) for name, variable in stored.items()}


def _variable(path: Path, stored: StoredVariable) -> Any:
    """Return a variable, or what stands for it."""
    if stored.kind == "function":
        return MATLAB_FUNCTION
    if stored.kind == "object":
        return MATLAB_OBJECT
    if stored.kind == "numbers" and is_matrix_shape(stored.shape):
        read = functools.partial(_read_variable, path, stored)
        return Deferred(stored.shape, np.dtype(float), read)
    try:
        return _read_variable(path, stored)
    except InputError as error:
        return Unreadable(f"cannot be read. {error}", may_hold_gains=stored.kind != "text")


def _read_variable(path: Path, stored: StoredVariable) -> Any:
    try:
        with path.open("rb") as file:
            content = single_variable_file(file, stored)
        (value,) = _load(io.BytesIO(content), uint16_codec=stored.utf16).values()
        return _without_objects(value)
    except Exception as error:  # SciPy's reader fails in a dozen ways on a damaged file.
        raise InputError(f"The MAT file is damaged or cut short ({error}).") from None


def _load(file: BinaryIO, **options: Any) -> dict[str, Any]:
    from scipy.io import loadmat  # Slow to import, and most programs read no MAT file.

    contents = loadmat(file, **options)  # type: ignore[arg-type]
    # SciPy adds entries such as "__header__".
    return {name: value for name, value in contents.items() if not name.startswith("__")}


def _without_objects(value: Any) -> Any:
    """Put an `Unreadable` in place of each function and object in a struct or a cell array."""
    from scipy.io import matlab

    if isinstance(value, matlab.MatlabFunction):
        return MATLAB_FUNCTION
    if isinstance(value, matlab.MatlabOpaque):
        return MATLAB_OBJECT
    if isinstance(value, np.ndarray) and value.dtype.hasobject:
        fields = [value[name] for name in value.dtype.names] if value.dtype.names else [value]
        for cells in fields:
            for index in np.ndindex(cells.shape):
                cells[index] = _without_objects(cells[index])
    return value


def write_mat(file: BinaryIO, table: Table) -> None:
    """Write each array of a table as a variable. They are compressed, to get checksums."""
    from scipy.io import savemat

    savemat(file, variables_from(table), do_compression=True, oned_as="column")  # type: ignore[arg-type]
