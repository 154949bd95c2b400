"""Channel tables as named arrays: what NPZ and MATLAB files have in common."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...cell.scenario import Scenario
from ...errors import InputError
from ..limits import require_table_size
from .channel_columns import EPISODE, ORTHOGONAL, find_columns, is_column
from .channel_table import Table, check_table, episode_numbers, row_count
from .gain_names import FOR_A_NETWORK, NetworkFile

FORMAT_VERSION = 1
VERSION_NAME = "format_version"


@dataclass(frozen=True)
class Unread:
    """Stands for a variable that is never read. The reason follows its name in an error."""

    reason: str
    has_matrices: bool = False  # Whether it may well hold the gains.


MATLAB_OBJECT = Unread(
    "is a MATLAB object, which cannot be read. For a table T, save "
    "table2struct(T, 'ToScalar', true)."
)


def table_from_variables(
    variables: Mapping[str, Any], scenario: Scenario | None
) -> tuple[Scenario, Table]:
    """Return the scenario and the checked table. Rows are numbered from 1."""
    entries = [(path[-1], value) for path, value in opened(variables)]
    names = [name for name, _ in entries]
    if {VERSION_NAME, "gains", "axes"} <= {*names}:
        raise NetworkFile
    if not any(is_column(name) and name != EPISODE for name in names):
        for name, value in entries:
            if isinstance(value, Unread):
                raise InputError(f"{name!r} {value.reason}")
        raise InputError(
            "The file needs one variable a column, with names such as mbs_cue_db, distance_m and "
            f"orthogonal. It holds {', '.join(names[:8]) or 'none'}. {FOR_A_NETWORK}"
        )
    scenario, places = find_columns(names, scenario)
    table = {name: vector(name, entries[place][1]) for name, place in places.items()}
    require_table_size(row_count(table), len(table))
    if scenario.pairs > 1 and table[ORTHOGONAL].dtype == bool:
        raise InputError(f"The column {ORTHOGONAL} holds flags. With many pairs, write counts.")
    for name, column in table.items():
        table[name] = labels(column) if name == EPISODE else column.astype(float, copy=False)
    check_table(table, scenario, lambda index: index + 1)
    return scenario, table


def variables_from(table: Table) -> dict[str, Any]:
    """Return what a binary file holds."""
    return {VERSION_NAME: np.array(FORMAT_VERSION), **table}


def opened(variables: Mapping[str, Any], *within: str) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield the variables by their paths, with a struct's fields in its place."""
    for name, value in variables.items():
        if name == VERSION_NAME and np.ravel(value).tolist() != [FORMAT_VERSION]:
            raise InputError(
                f"{VERSION_NAME} is {np.squeeze(value)}, but this d2d-gym reads channel files of "
                f"version {FORMAT_VERSION}. Upgrade d2d-gym."
            )
        if isinstance(value := _unboxed(value), np.ndarray) and value.dtype.names:
            value = {key: value[key] for key in value.dtype.names}
        if isinstance(value, dict):
            yield from opened(value, *within, name)
        else:
            yield (*within, name), value


def _unboxed(value: Any) -> Any:
    """Return the contents of MATLAB's boxes: one array, or one value a row."""
    if not isinstance(value, np.ndarray) or value.dtype != object:
        return value
    if value.size == 1:
        return _unboxed(value.item())
    cells = [np.ravel(cell) for cell in value.flat]
    if any(cell.size > 1 or cell.dtype.kind not in "biufU" for cell in cells):
        return value
    return np.array([cell[0] if cell.size else np.nan for cell in cells]).reshape(value.shape)


def vector(name: str, value: Any) -> NDArray[Any]:
    """Return a variable that must be one column."""
    if isinstance(value, Unread):
        raise InputError(f"{name!r} {value.reason}")
    array = np.asarray(value)
    if array.dtype.kind == "c":
        raise InputError(f"The column {name} is complex. A gain in dB is 20 log10(abs(h)).")
    if array.dtype.kind not in ("biufUS" if name == EPISODE else "biuf"):
        raise InputError(f"The column {name} must hold plain numbers, not {value!r:.60}.")
    if sum(length > 1 for length in array.shape) > 1:
        raise InputError(f"The column {name} must be a vector, but its shape is {array.shape}.")
    return array.ravel()


def labels(column: NDArray[Any]) -> NDArray[Any]:
    """Return a column of episodes as whole numbers."""
    if column.dtype.kind == "f" and not (finite := np.isfinite(column)).all():
        raise InputError(f"Row {finite.argmin() + 1}, column {EPISODE}: the label is missing.")
    return episode_numbers(column)
