"""Channel tables as named arrays: what NPZ and MATLAB files have in common."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..cell.scenario import Scenario
from ..errors import InputError
from .channel_columns import EPISODE, ORTHOGONAL, find_columns, is_column
from .channel_table import Table, check_table, episode_numbers, row_count
from .file_limits import require_table_size

FORMAT_VERSION = 1
VERSION_NAME = "format_version"


def table_from_variables(
    variables: Mapping[str, Any], scenario: Scenario | None
) -> tuple[Scenario, Table]:
    """Return the scenario and the checked table. Rows are numbered from 1."""
    entries = list(_with_fields(variables))
    for name, value in entries:
        if name == VERSION_NAME and np.ravel(value).tolist() != [FORMAT_VERSION]:
            raise InputError(
                f"{VERSION_NAME} is {np.squeeze(value)}, but this d2d-gym reads channel files of "
                f"version {FORMAT_VERSION}. Upgrade d2d-gym."
            )
    names = [name for name, _ in entries]
    if not any(map(is_column, names)):
        raise InputError(
            "The file needs one variable a column, with names such as mbs_cue_db, distance_m and "
            f"orthogonal. It holds {', '.join(names[:8]) or 'none'}."
        )
    scenario, places = find_columns(names, scenario)
    table = {name: _vector(name, entries[place][1]) for name, place in places.items()}
    require_table_size(row_count(table), len(table))
    if scenario.pairs > 1 and table[ORTHOGONAL].dtype == bool:
        raise InputError(f"The column {ORTHOGONAL} holds flags. With many pairs, write counts.")
    for name, column in table.items():
        table[name] = _labels(column) if name == EPISODE else column.astype(float, copy=False)
    check_table(table, scenario, lambda index: index + 1)
    return scenario, table


def variables_from(table: Table) -> dict[str, Any]:
    """Return what a binary file holds."""
    return {VERSION_NAME: np.array(FORMAT_VERSION), **table}


def _with_fields(variables: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Yield the variables, with a struct's fields in its place."""
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype.names:
            yield from _with_fields({key: _unboxed(value[key]) for key in value.dtype.names})
        else:
            yield name, value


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


def _vector(name: str, value: Any) -> NDArray[Any]:
    array = np.asarray(_unboxed(value))
    if array.dtype.kind == "c":
        raise InputError(f"The column {name} is complex. A gain in dB is 20 log10(abs(h)).")
    if array.dtype.kind not in ("biufUS" if name == EPISODE else "biuf"):
        raise InputError(f"The column {name} must hold plain numbers, not {value!r:.60}.")
    if sum(length > 1 for length in array.shape) > 1:
        raise InputError(f"The column {name} must be a vector, but its shape is {array.shape}.")
    return array.ravel()


def _labels(column: NDArray[Any]) -> NDArray[Any]:
    if column.dtype.kind == "f" and not (finite := np.isfinite(column)).all():
        raise InputError(f"Row {finite.argmin() + 1}, column {EPISODE}: the label is missing.")
    return episode_numbers(column)
