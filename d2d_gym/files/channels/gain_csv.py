"""Read and write a network's gains as a long table: a CSV file with a row for each gain.

    block,subband,tx,rx,gain_db
    0,0,0,0,-61.5
    0,0,0,1,-98.2

Only tx, rx and the gain are required, and the rows may come in any order. gain_columns.py finds the
columns, gain_indices.py puts the rows in order, and gain_units.py converts the gains. A file
that is no such table may be a grid, which gain_grid.py reads.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...arrays import Floats, Ints
from ...core.sources import Trace
from ...errors import InputError
from ..limits import require_table_size
from ..tables.cells import BadCell, decimal_mark, read_column, read_gain_column
from ..tables.rows import CsvFile, Header
from .channel_columns import EPISODE, SEEN, count_columns
from .channel_table import Table, episode_numbers
from .gain_columns import (
    SEEN_IMAGINARY,
    find_gain_columns,
    find_index_columns,
    header_score,
    may_change_gain,
    names_with_units,
)
from .gain_grid import find_grid, read_grid
from .gain_indices import arrange_rows
from .gain_names import (
    AXES,
    BLOCK,
    GAIN,
    IMAGINARY,
    INDEX_ROLES,
    RELAY,
    Reading,
    cell_file_error,
    has_tx_and_rx,
)
from .gain_serving import relay_gains_of, require_links, trace_of_links
from .gain_units import is_in_db, power_gains, unit_of_seen
from .left_out import listed, warn_about, warn_of_unused_csi

_SAVED_GAIN = "power_gain_linear"  # The name says the unit, so gains above 1 load again too.
_WHOLE_GAINS = (GAIN, RELAY, SEEN + RELAY)  # The roles that share the true gains' unit.
_MAX_INDEX = 1e15  # A float holds every whole number below this exactly.


def read_gain_csv(path: Path, reading: Reading, progress: bool) -> Trace:
    """Return the trace in a CSV file, with linear gains of shape (blocks, subbands, links, links).

    Args:
        path: the file.
        reading: how to read it, as far as the user said.
        progress: whether to show a progress bar.
    """
    file = CsvFile(path)
    try:
        return _read_long_table(file, reading, progress)
    except InputError:
        # A grid's title or labels may look like a header, so only now is it clear what this is.
        grid = find_grid(file)
        if grid is None:
            raise
    return read_grid(file, grid, reading)


def _read_long_table(file: CsvFile, reading: Reading, progress: bool) -> Trace:
    header = _find_header(file, reading.variable)
    names = names_with_units(header.names, file.row_below(header))
    # From here on, a column goes by its role, such as TX or GAIN.
    positions = find_gain_columns(header.names, reading.variable)
    positions |= find_index_columns(header.names, set(positions.values()), reading.axes)
    used_names = {role: names[position] for role, position in positions.items()}
    unused_names = [
        name for position, name in enumerate(names) if name and position not in positions.values()
    ]

    in_db = is_in_db(used_names[GAIN], reading.unit)
    row_numbers, table = _read_columns(file, header, positions, used_names, in_db, progress)
    indices = {
        role: _whole_numbers(table.pop(role), used_names[role], row_numbers)
        for role in INDEX_ROLES
        if role in table
    }
    arrangement = arrange_rows(indices, row_numbers, unused_names, reading.serving is None)
    require_links(arrangement.shape, reading.serving, "The table has")
    for real, imaginary in ((GAIN, IMAGINARY), (SEEN, SEEN_IMAGINARY)):
        if imaginary in table:
            table[real] = table[real] + 1j * table.pop(imaginary)

    def gains(role: str, unit: str | None) -> Floats:
        name = used_names[role]
        linear = power_gains(
            table[role], name, unit, lambda row: f"Row {row_numbers[row]}, column {name}"
        )
        return linear[arrangement.order].reshape(arrangement.shape)

    true = gains(GAIN, reading.unit)
    seen = None
    if SEEN in table:
        unit = unit_of_seen(
            table[SEEN], used_names[SEEN], table[GAIN], used_names[GAIN], reading.unit
        )
        seen = gains(SEEN, unit)
    else:
        warn_of_unused_csi(file.path, unused_names, SEEN + used_names[GAIN])
    relays = [
        _same_for_each_tx(gains(role, reading.unit), used_names[role]) if role in table else None
        for role in (RELAY, SEEN + RELAY)
    ]
    if reading.variable is None:
        _warn_of_unused_levels(file.path, unused_names, used_names[GAIN])
    file.warn_of_rows_above(header)
    return trace_of_links(file.path, true, seen, arrangement.episodes, reading.serving, relays)


def _same_for_each_tx(gains: Floats, name: str) -> Floats:
    """Return the relay gains, (blocks, subbands, rx), from a column that repeats them."""
    if (gains != gains[:, :, :1]).any():
        raise InputError(
            f"The column {name} is from the base station to rx, so it must be the same for each tx."
        )
    return gains[:, :, 0].copy()


def _warn_of_unused_levels(path: Path, unused_names: list[str], gain_name: str) -> None:
    suspects = [name for name in unused_names if may_change_gain(name)]
    if suspects:
        warn_about(
            path,
            f"Left out: {listed(suspects)}. The gains are {gain_name!r} alone, and powers and "
            "noise come from the scenario. Add any other loss into that column. If it is the "
            "whole gain, give it as variable.",
        )


def long_table(trace: Trace) -> Table:
    """Return the columns in which a network's trace is saved, with a row for each gain."""
    gains = trace.channel.gains
    relays = relay_gains_of(trace)
    optional_columns = [part for part in (trace.episode, trace.seen) if part is not None]
    require_table_size(gains.size, len(AXES) + 1 + len(optional_columns) + len(relays))
    index_arrays = np.indices(gains.shape, np.int32).reshape(len(AXES), -1)
    indices = dict(zip(AXES, index_arrays, strict=True))

    table: Table = {}
    if trace.episode is not None:
        table[EPISODE] = episode_numbers(np.asarray(trace.episode))[indices[BLOCK]]
    table.update(indices)
    table[_SAVED_GAIN] = gains.ravel()
    if trace.seen is not None:
        table[SEEN + _SAVED_GAIN] = trace.seen.gains.ravel()
    for prefix, relay_gains in relays.items():
        table[prefix + _SAVED_GAIN] = np.broadcast_to(relay_gains[:, :, None], gains.shape).ravel()
    return table


def _find_header(file: CsvFile, variable: str | None) -> Header:
    header = file.find_header(lambda names: header_score(names, variable))
    is_long_table = header is not None and has_tx_and_rx(header.names)
    if not is_long_table and file.find_header(lambda names: count_columns(names) > 3):
        raise cell_file_error()
    if header is None:
        raise file.no_header_error("tx, rx and gain_db")
    return header


def _read_columns(
    file: CsvFile,
    header: Header,
    positions: Mapping[str, int],
    names: Mapping[str, str],
    in_db: bool,
    progress: bool,
) -> tuple[Ints, Table]:
    """Return each row's line in the file, and the numbers in each column by its role.

    `positions` and `names` are by role too. `in_db` says that the gains are known to be in dB.
    """
    chunks = file.chunks(
        header,
        used_columns=len(positions),
        gain_column=positions[GAIN],
        progress=progress,
        indexed=True,
    )
    row_number_parts = []
    column_parts: dict[str, list[NDArray[Any]]] = {role: [] for role in positions}
    mark = ""
    for row_numbers, columns in chunks:
        if not mark:
            mark = decimal_mark(columns[positions[GAIN]], header.delimiter)
        row_number_parts.append(np.array(row_numbers))
        for role, position in positions.items():
            try:
                if role in INDEX_ROLES:
                    numbers = read_column(role, columns[position], mark)
                elif role == SEEN:  # It may have a unit of its own.
                    seen_in_db = in_db or is_in_db(names[role], None)
                    numbers = read_gain_column(columns[position], mark, seen_in_db)
                else:
                    numbers = read_gain_column(
                        columns[position], mark, in_db and role in _WHOLE_GAINS
                    )
            except BadCell as error:
                where = f"Row {row_numbers[error.index]}, column {names[role]}"
                raise InputError(f"{where}: {error}") from None
            column_parts[role].append(numbers)
    # Each column's parts are let go as soon as they are joined, to save memory.
    table = {role: np.concatenate(column_parts.pop(role)) for role in positions}
    return np.concatenate(row_number_parts), table


def _whole_numbers(column: NDArray[Any], name: str, row_numbers: Ints) -> Ints:
    """Return a column of indices as integers, and refuse any other number in it."""
    is_whole = (abs(column) < _MAX_INDEX) & (column == column.round())
    if not is_whole.all():
        row = is_whole.argmin()
        raise InputError(
            f"Row {row_numbers[row]}, column {name}: {column[row]:g} is not a whole number. "
            "Count from 0 or 1."
        )
    return column.astype(np.int64)
