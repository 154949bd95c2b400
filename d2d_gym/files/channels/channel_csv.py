"""Read the two-tier cell's channels from a CSV file, which has a row for each fading block."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ...arrays import Ints
from ...cell.scenario import Scenario
from ...errors import InputError
from ..limits import require_table_size
from ..tables.cells import BadCell, bare, decimal_mark, read_column
from ..tables.rows import Cells, CsvFile, Header
from .channel_columns import EPISODE, count_columns, find_columns, warn_of_unused_columns
from .channel_table import Table, check_table
from .gain_names import FOR_A_NETWORK, NetworkFileError, has_tx_and_rx

# A whole number that fits in 64 bits, perhaps written as "3.0" or "3,00". Group 1 is the number.
_WHOLE_NUMBER = re.compile(r"([+-]?\d{1,18})(?:[.,]0+)?")


def read_csv(path: Path, scenario: Scenario | None, progress: bool) -> tuple[Scenario, Table]:
    """Read a file's columns, and check their values.

    Args:
        path: the file.
        scenario: what the file must fit. If None, the names of the columns tell the cell's size.
        progress: whether to show a progress bar.

    Returns:
        The scenario, and the columns by name, each (blocks,).

    Raises:
        NetworkFileError: if the file holds a network's gains instead.
    """
    file = CsvFile(path)
    header = _find_header(file)
    try:
        scenario, positions = find_columns(header.names, scenario)
    except InputError as error:
        raise InputError(f"Row {header.last_line}: {error}") from None
    table = _read_table(file, header, positions, scenario, progress)
    warn_of_unused_columns(path, header.names, positions)
    file.warn_of_rows_above(header)
    return scenario, table


def _find_header(file: CsvFile) -> Header:
    header = file.find_header(count_columns)
    # A name or two prove nothing: a network's file may have a column "episode" too.
    is_cell_file = header is not None and count_columns(header.names) >= 3
    if not is_cell_file and file.find_header(has_tx_and_rx):
        raise NetworkFileError
    if header is None:
        error = file.no_header_error("mbs_cue_db, distance_m and orthogonal")
        raise InputError(f"{error} {FOR_A_NETWORK}")
    return header


def _read_table(
    file: CsvFile, header: Header, positions: Mapping[str, int], scenario: Scenario, progress: bool
) -> Table:
    """Read and check the columns at `positions`, a chunk of rows at a time."""
    max_rows = file.lines - header.last_line
    require_table_size(max_rows, len(positions))
    table: Table = {
        name: np.empty(max_rows, dtype=np.int64 if name == EPISODE else np.float64)
        for name in positions
    }
    gain_positions = [position for name, position in positions.items() if name.endswith("_db")]
    chunks = file.chunks(
        header, used_columns=len(positions), gain_column=min(gain_positions), progress=progress
    )
    rows_read = 0
    mark = ""
    episode_codes: dict[str, int] = {}
    for row_numbers, columns in chunks:
        if not mark:
            gain_cells = (cell for position in gain_positions for cell in columns[position])
            mark = decimal_mark(gain_cells, header.delimiter)
        rows = slice(rows_read, rows_read + len(row_numbers))
        part = {name: column[rows] for name, column in table.items()}  # Views into `table`.
        for name, position in positions.items():
            try:
                if name == EPISODE:
                    part[name][:] = _encode_episodes(columns[position], episode_codes)
                else:
                    part[name][:] = read_column(name, columns[position], mark, scenario.pairs)
            except BadCell as error:
                where = f"Row {row_numbers[error.index]}, column {name}"
                raise InputError(f"{where}: {error}") from None
        check_table(part, scenario, row_numbers)
        rows_read += len(row_numbers)

    table = {name: column[:rows_read] for name, column in table.items()}
    if EPISODE in table:
        table[EPISODE] = _decode_episodes(table[EPISODE], list(episode_codes))
    return table


def _encode_episodes(cells: Cells, codes: dict[str, int]) -> Ints:
    """Return a code for each cell's label, which may be any text.

    Args:
        cells: a part of the column "episode".
        codes: the code of each label so far. A new label is added, with the next number from 0.
    """
    code_of_cell = {}
    for cell in dict.fromkeys(cells):
        label = bare(cell)
        if not label:
            raise BadCell(cells.index(cell), "the cell is empty. Give every row its episode.")
        code_of_cell[cell] = codes.setdefault(label, len(codes))
    return np.array([code_of_cell[cell] for cell in cells])


def _decode_episodes(codes: Ints, labels: list[str]) -> Ints:
    """Return each row's own label if all labels are whole numbers, and otherwise its code."""
    numbers = []
    for label in labels:
        match = _WHOLE_NUMBER.fullmatch(label)
        if not match:
            return codes
        numbers.append(int(match[1]))
    return np.array(numbers)[codes]
