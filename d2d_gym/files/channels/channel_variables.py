"""The variables of a binary file, and the two-tier cell's table of channels among them.

Every format is first read into a dict of *variables* by name. A variable is a NumPy array, a sparse
matrix, a struct, a `Deferred` or an `Unreadable`. A struct is a dict of variables, or an array with
named fields. The cell's file has one variable, or one field of a struct, for each column.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...arrays import Ints
from ...cell.scenario import Scenario
from ...errors import InputError
from ..limits import require_table_size
from .channel_columns import EPISODE, ORTHOGONAL, find_columns, is_column, warn_of_unused_columns
from .channel_table import Table, check_table, episode_numbers, row_count
from .gain_names import FOR_A_NETWORK, NetworkFileError

FORMAT_VERSION = 1
VERSION_NAME = "format_version"  # The variable that holds it. A user's own file need not have it.


@dataclass(frozen=True)
class Unreadable:
    """Stands for a variable that cannot be read, which is an error only if it is needed.

    Attributes:
        reason: the rest of a sentence that begins with the variable's name.
        may_hold_gains: whether it counts when a network's gains are looked for among the matrices.
    """

    reason: str
    may_hold_gains: bool = False


@dataclass(frozen=True)
class Deferred:
    """Stands for a matrix of numbers that is read only if it is needed.

    Attributes:
        shape: its shape.
        dtype: a type of numbers. The array's own may be another.
        read: returns it as an array, or raises `InputError`.
        attributes: the texts that an HDF5 file attaches to it, by name.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    read: Callable[[], Any]
    attributes: Mapping[str, Any] = field(default_factory=dict)


class Contents(NamedTuple):
    """What a binary file holds.

    Attributes:
        path: the file.
        variables: its variables by name.
        origin: whose conventions they follow. MATLAB counts from 1 and drops last axes of length
            1. Plain HDF5 does not tell in which order its writer showed the axes.
    """

    path: Path
    variables: dict[str, Any]
    origin: Literal["numpy", "matlab", "hdf5"]


MATLAB_FUNCTION = Unreadable("is a MATLAB function. Save the matrix that it returns.")
MATLAB_OBJECT = Unreadable(
    "is a MATLAB object, which cannot be read. For a table T, save "
    "table2struct(T, 'ToScalar', true)."
)


def require_readable(name: str, value: object) -> None:
    """Raise the error of a variable that is an `Unreadable`."""
    if isinstance(value, Unreadable):
        raise InputError(f"{name!r} {value.reason}")


def table_from_variables(contents: Contents, scenario: Scenario | None) -> tuple[Scenario, Table]:
    """Find the cell's columns among a file's variables, and check their values.

    Args:
        contents: all that the file holds.
        scenario: what the file must fit. If None, the variables' names tell the cell's size.

    Returns:
        The scenario, and the columns by name, each (blocks,).

    Raises:
        NetworkFileError: if `save_trace` wrote the file for a network, or if there is no scenario
            and the file has a square matrix in place of columns.
    """
    names = []
    values = []
    for path, value in flatten_structs(contents.variables):
        names.append(path[-1])
        values.append(value)
    if {VERSION_NAME, "gains", "axes"} <= set(names):
        raise NetworkFileError
    if not any(is_column(name) and name != EPISODE for name in names):
        if scenario is None and any(map(_has_two_equal_axes, values)):
            raise NetworkFileError
        for name, value in zip(names, values, strict=True):
            require_readable(name, value)  # The columns may be inside such a variable.
        raise InputError(
            "The file needs one variable a column, with names such as mbs_cue_db, distance_m and "
            f"orthogonal. It holds {', '.join(names[:8]) or 'none'}. {FOR_A_NETWORK}"
        )

    scenario, positions = find_columns(names, scenario)
    table = {name: as_column(name, values[position]) for name, position in positions.items()}
    require_table_size(row_count(table), len(table))
    if scenario.pairs > 1 and table[ORTHOGONAL].dtype == bool:
        raise InputError(f"The column {ORTHOGONAL} holds flags. With many pairs, write counts.")
    for name, column in table.items():
        if name == EPISODE:
            table[name] = checked_episodes(column)
        else:
            table[name] = column.astype(float, copy=False)
    check_table(table, scenario)
    # One number, such as shadowing_db = 8, is a note on the file and not a column.
    columns = [
        name if np.size(value) > 1 or name in table or isinstance(value, Deferred) else ""
        for name, value in zip(names, values, strict=True)
    ]
    warn_of_unused_columns(contents.path, columns, positions)
    return scenario, table


def _has_two_equal_axes(value: Any) -> bool:
    lengths = [length for length in getattr(value, "shape", ()) if length > 1]
    return len(set(lengths)) < len(lengths)


def variables_from(table: Table) -> dict[str, Any]:
    """Return the variables to save: the format's version, and the table's arrays."""
    return {VERSION_NAME: np.array(FORMAT_VERSION), **table}


def flatten_structs(
    variables: Mapping[str, Any], parent: tuple[str, ...] = ()
) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield each variable's path and value, with a struct's fields in place of the struct.

    A file that states another version of the format is refused.

    Args:
        variables: a file's variables, or the fields of one of its structs.
        parent: the path of that struct. The field `data.H` has the path ("data", "H").
    """
    for name, stored in variables.items():
        if name == VERSION_NAME and np.ravel(stored).tolist() != [FORMAT_VERSION]:
            raise InputError(
                f"{VERSION_NAME} is {np.squeeze(stored)}, but this d2d-gym reads channel files of "
                f"version {FORMAT_VERSION}. Upgrade d2d-gym."
            )
        path = (*parent, name)
        value = _unwrapped(stored)
        if isinstance(value, np.ndarray) and value.dtype.names:
            value = {key: value[key] for key in value.dtype.names}
        if isinstance(value, dict):
            yield from flatten_structs(value, path)
        else:
            yield path, value


def _unwrapped(value: Any) -> Any:
    """Undo the arrays of objects in which SciPy wraps MATLAB's cells and the fields of structs.

    A single cell becomes its contents. Cells of one number or string each become a plain array,
    with NaN for an empty cell. Anything else is returned as it is.
    """
    if not isinstance(value, np.ndarray) or value.dtype != object:
        return value
    if value.size == 1:
        return _unwrapped(value.item())
    cells = [np.ravel(cell) for cell in value.flat]
    if any(cell.size > 1 or cell.dtype.kind not in "biufU" for cell in cells):
        return value
    return np.array([cell[0] if cell.size else np.nan for cell in cells]).reshape(value.shape)


def as_column(name: str, value: Any) -> NDArray[Any]:
    """Return a variable as (rows,), if it is a vector of real numbers. Episodes may be text."""
    require_readable(name, value)
    array = np.asarray(value.read() if isinstance(value, Deferred) else value)
    if array.dtype.kind == "c":
        raise InputError(f"The column {name} is complex. A gain in dB is 20 log10(abs(h)).")
    is_numeric = array.dtype.kind in "biuf"
    is_text = array.dtype.kind in "US"
    if not (is_numeric or (is_text and name == EPISODE)):
        raise InputError(f"The column {name} must hold plain numbers, not {value!r:.60}.")
    if count_long_axes(array.shape) > 1:
        raise InputError(f"The column {name} must be a vector, but its shape is {array.shape}.")
    return array.ravel()


def count_long_axes(shape: tuple[int, ...]) -> int:
    """Return how many axes are longer than 1. In MATLAB, even scalars and vectors have two axes."""
    return sum(length > 1 for length in shape)


def is_matrix_shape(shape: tuple[int, ...]) -> bool:
    """Tell whether a shape is more than that of a scalar or a vector."""
    return len(shape) > 2 or count_long_axes(shape) > 1


def checked_episodes(column: NDArray[Any]) -> Ints:
    """Return the column "episode" as integers, and refuse it if a label is missing."""
    if column.dtype.kind == "f":
        finite = np.isfinite(column)
        if not finite.all():
            raise InputError(f"Row {finite.argmin() + 1}, column {EPISODE}: the label is missing.")
    return episode_numbers(column)
