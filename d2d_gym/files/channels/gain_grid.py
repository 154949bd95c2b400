"""Read one matrix of a network's gains from a *grid*: a CSV file with a cell for each gain.

    ,rx1,rx2
    tx1,-61.5,-98.2
    tx2,-97.0,-58.4

The labels are optional, and a title may stand above. Without labels that say otherwise, and without
`axes`, the rows are transmitters.
"""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.sources import Trace
from ...errors import InputError
from ..tables.cells import BadCell, bare, is_number, read_gain_column
from ..tables.rows import DELIMITERS, CsvFile, Header
from .channel_columns import folded
from .gain_names import RX, TX, Reading, column_role
from .gain_serving import require_links, trace_of_links
from .gain_units import is_in_db, power_gains

# Up to this size, a first row of 1, 2, 3 in a square of numbers is taken for gains, not labels.
_SMALL = 3


class Grid(NamedTuple):
    """Where a file has its gains.

    Attributes:
        header: stands for the lines above them, with a name for each cell of a row.
        first_column: the position of the first gain in a row. A label may stand before it.
        column_labels: one for each column of gains, or none.
        corner: the cell before those labels, which may name the rows.
        name: what the gains are called. It ends in "(dB)" if their cells do.
    """

    header: Header
    first_column: int
    column_labels: list[str]
    corner: str
    name: str


def find_grid(file: CsvFile) -> Grid | None:
    """Return the grid that a file's first lines show, or None if they show something else."""
    start = _first_row_of_numbers(file)
    if start is None:
        return None
    first_line, delimiter = start
    all_rows = file.first_rows(delimiter)
    above = [cells for line, cells in all_rows.items() if line < first_line]
    rows = [cells for line, cells in all_rows.items() if line >= first_line]
    rows = [cells for cells in rows if not cells[0].startswith("#")] or rows
    width = len(rows[0])
    last_line_above = first_line - 1

    may_have_counts = len(rows) != width or width > _SMALL
    counts_after_corner = not is_number(rows[0][0]) and _counts(rows[0][1:])
    if len(rows) > 1 and (counts_after_corner or (may_have_counts and _counts(rows[0]))):
        above.append(rows.pop(0))
        last_line_above = first_line
        width = max(width, len(rows[0]))
        may_have_counts = True
    first_column = 0
    while not any(is_number(cell) for cells in rows for cell in cells[first_column:][:1]):
        first_column += 1
        if first_column >= width:
            return None
    if may_have_counts and _counts([cell for cells in rows for cell in cells[first_column:][:1]]):
        first_column += 1

    columns = width - first_column
    labels: list[str] = []
    corner = ""
    for cells in above:
        filled = [cell for cell in cells if cell and cell != "#"]
        if _are_labels(filled[-columns:], rows[0][:first_column]) and len(filled) >= columns:
            labels = filled[-columns:]
            corner = "".join(filled[:-columns])
        elif _is_table_header(filled, width, delimiter):
            return None
    in_db = rows[0][-1].lower().endswith("db") or folded(corner).endswith("db")
    header = Header([f"column {i + 1}" for i in range(width)], delimiter, last_line_above)
    return Grid(header, first_column, labels, corner, "grid (dB)" if in_db else "grid")


def read_grid(file: CsvFile, grid: Grid, reading: Reading) -> Trace:
    """Return a grid as a trace of one block on one sub-band."""
    values, row_numbers, row_labels = _read_cells(file, grid, is_in_db(grid.name, reading.unit))
    rows, columns = values.shape
    no_header = file.no_header_error("tx, rx and gain_db")
    if _has_index_columns(values) or reading.variable is not None:
        raise no_header
    _require_same_order(row_labels, grid.column_labels)
    rows_are_tx = _rows_are_transmitters(grid, row_labels, reading.axes)
    shape = (rows, columns) if rows_are_tx else (columns, rows)
    source = f"As a grid, its {rows:,} rows and {columns:,} columns are"
    if reading.axes is None and not grid.column_labels:
        source = f"{no_header} {source}"
    require_links((1, 1, *shape), reading.serving, source)

    def locate(index: int) -> str:
        row, column = divmod(index, columns)
        return f"Row {row_numbers[row]}, column {grid.first_column + column + 1}"

    gains = power_gains(values, grid.name, reading.unit, locate)
    if not rows_are_tx:
        gains = np.ascontiguousarray(gains.T)
    return trace_of_links(file.path, gains[None, None], None, None, reading.serving)


def _first_row_of_numbers(file: CsvFile) -> tuple[int, str] | None:
    """Return the first line with numbers in most of its cells, and the delimiter that gives most.

    It need not be all numbers. A first row with a faulty cell must not be skipped as a title.
    """
    found = []
    for delimiter in DELIMITERS:
        for line, cells in file.first_rows(delimiter).items():
            filled = [cell for cell in cells if cell]
            is_comment = cells[0].startswith("#") and not cells[0][1:2].isupper()  # Not #N/A.
            share = sum(map(is_number, filled)) / len(filled)
            if len(cells) > 1 and share > 0.5 and not is_comment:
                found.append((line, -share, DELIMITERS.index(delimiter)))
                break
    if not found:
        return None
    line, _, position = min(found)
    return line, DELIMITERS[position]


def _counts(cells: list[str]) -> bool:
    """Tell whether cells count from 0 or 1, as the labels of pandas and of spreadsheets do."""
    return len(cells) > 1 and any(
        cells == [str(first + i) for i in range(len(cells))] for first in (0, 1)
    )


def _are_labels(cells: list[str], first_row_label: list[str]) -> bool:
    """Tell whether cells name nodes: each has a number, or one is the label of the first row."""
    are_numbered = all(re.search(r"\d$", folded(cell)) for cell in cells)
    return are_numbered or any(label in cells for label in first_row_label)


def _is_table_header(filled: list[str], width: int, delimiter: str) -> bool:
    """Tell whether the filled cells above rows of `width` cells are a header, and not a title."""
    if delimiter == " ":  # Here a title has several cells too.
        return len(filled) == width and any(column_role(cell) in (TX, RX) for cell in filled)
    return len(filled) >= max(width - 1, min(width, 3))


def _read_cells(
    file: CsvFile, grid: Grid, in_db: bool
) -> tuple[NDArray[Any], list[int], list[str]]:
    """Return the numbers, (rows, columns), and each row's line in the file and its label if any."""
    width = len(grid.header.names) - grid.first_column
    parts = []
    row_numbers: list[int] = []
    row_labels: list[str] = []
    chunks = file.chunks(
        grid.header, used_columns=width, gain_column=grid.first_column, progress=False
    )
    for numbers, columns in chunks:
        cells = [cell for row in zip(*columns[grid.first_column :], strict=True) for cell in row]
        try:
            parts.append(read_gain_column(cells, "", in_db).reshape(-1, width))
        except BadCell as error:
            row, column = divmod(error.index, width)
            where = f"Row {numbers[row]}, column {grid.first_column + column + 1}"
            raise InputError(f"{where}: {error}") from None
        row_numbers += numbers
        if grid.first_column > 0:
            row_labels += map(bare, columns[grid.first_column - 1])
    return np.concatenate(parts), row_numbers, row_labels


def _has_index_columns(values: NDArray[Any]) -> bool:
    """Tell whether numbers are a long table without its header: indices, and then a gain."""
    if min(values.shape) < 3 or values.dtype.kind == "c":
        return False
    is_index = (values >= 0) & (values < len(values)) & (values == values.round())
    return bool(is_index[:, :2].all() and not is_index[:, -1].all())


def _require_same_order(row_labels: list[str], column_labels: list[str]) -> None:
    """Refuse rows and columns in different orders, since a link's own gain is on the diagonal."""
    rows, columns = (
        [re.sub(r"^\D+(?=\d+$)", "", folded(label)) for label in labels]
        for labels in (row_labels, column_labels)
    )
    if rows != columns and sorted(rows) == sorted(columns):
        raise InputError(
            "The labels of the rows are in another order than those of the columns. Sort both "
            "alike: link i sends from transmitter i to receiver i."
        )


def _rows_are_transmitters(grid: Grid, row_labels: list[str], axes: tuple[str, ...] | None) -> bool:
    """Tell what the rows are, from the labels or from the user's axes. The two must agree."""
    if axes is not None and len(axes) != 2:
        raise InputError(
            f"A grid is one matrix, so axes is 'tx,rx' or 'rx,tx', not {','.join(axes)!r}. For "
            "blocks or sub-bands, save an array or a table with a row for each gain."
        )

    def role(label: str) -> str | None:
        """Return what a label such as "Tx 1" names. Of a corner such as "tx/rx", the first word."""
        return column_role(re.split("[^A-Za-z]", label)[0])

    row_role = role("".join(row_labels[:1])) or role(grid.corner)
    top_role = role("".join(grid.column_labels[:1]))
    labelled = None
    if top_role == TX or (row_role == RX and top_role != RX):
        labelled = (RX, TX)
    elif top_role == RX or row_role == TX:
        labelled = (TX, RX)
    if labelled is not None and axes not in (None, labelled):
        raise InputError(f"The labels say that the rows are {labelled[0]}. Leave axes out.")
    return (axes or labelled) != (RX, TX)
