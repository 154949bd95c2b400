"""Read the points of a CSV file of drops, and put them in order. `columns.py` shows its forms."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...errors import InputError, counted
from ..limits import MAX_DROP_ROWS
from ..tables.cells import BadCell, bare, decimal_mark, read_column
from ..tables.rows import HEADER_LINES, Chunk, CsvFile, Header
from .columns import KIND_OF_ROW, Columns, find_columns, header_score, node_kind

_PERHAPS_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


class _Labels:
    """The labels in a column of drops or of nodes' numbers. Each different one gets a code."""

    def __init__(self, position: int | None) -> None:
        self._position = position
        self._code_by_text: dict[str, int] = {}

    def codes(self, chunk: Chunk, header: Header) -> Ints:
        """Return the code of each row's label. Without such a column, all are 0."""
        if self._position is None:
            return np.zeros(len(chunk.row_numbers), dtype=np.int64)
        cells = chunk.columns[self._position]
        code_by_cell = {}
        for cell in dict.fromkeys(cells):
            text = bare(cell)
            if not text:
                where = _where(chunk, cells.index(cell), header.names[self._position])
                raise InputError(f"{where}: the cell is empty. Fill it in, or remove the row.")
            code_by_cell[cell] = self._code_by_text.setdefault(text, len(self._code_by_text))
        return np.array([code_by_cell[cell] for cell in cells])

    def texts(self) -> list[str]:
        """Return each code's label."""
        return list(self._code_by_text) or ["0"]

    def ranks(self) -> Ints:
        """Return each code's place: in rising order if all are numbers, and else as they came."""
        texts = self.texts()
        try:
            numbers = [float(text.replace(",", ".")) for text in texts]
        except ValueError:
            return np.arange(len(texts))
        return np.unique(numbers, return_inverse=True)[1]


class _Points(NamedTuple):
    """Some nodes of one kind. Each array has an entry for each: `xy` is (nodes, 2)."""

    row_numbers: Ints
    drop_codes: Ints
    number_codes: Ints
    xy: Floats


def read_table(path: Path) -> dict[str, Floats]:
    """Return the (x, y) points in metres, (drops, nodes, 2), of each kind of node in a CSV file."""
    file = CsvFile(path)
    if file.lines > MAX_DROP_ROWS + HEADER_LINES:
        raise InputError(
            f"There are {file.lines:,} rows, and the limit is {MAX_DROP_ROWS:,}. Keep fewer drops, "
            "or save them as NPZ."
        )
    header = file.find_header(header_score)
    if header is None:
        raise file.no_header_error("drop, kind, x and y, or drop, dtx_x and dtx_y")
    columns = find_columns(header.names)
    drops = _Labels(columns.drop)
    numbers = _Labels(columns.number)

    first_x = next(iter(columns.coordinates.values()))[0]
    used_columns = 2 * len(columns.coordinates)
    chunks = file.chunks(
        header, used_columns=used_columns, gain_column=first_x, progress=False, indexed=True
    )
    parts: dict[str, list[_Points]] = defaultdict(list)
    mark = ""
    for chunk in chunks:
        mark = mark or _decimal_mark(chunk, columns, header.delimiter)
        labels = (
            np.array(chunk.row_numbers),
            drops.codes(chunk, header),
            numbers.codes(chunk, header),
        )
        for kind, rows, positions in _rows_by_kind(chunk, columns, header):
            xy = np.column_stack([_numbers(chunk, rows, at, header, mark) for at in positions])
            row_numbers, drop_codes, number_codes = (label[rows] for label in labels)
            parts[kind].append(_Points(row_numbers, drop_codes, number_codes, xy))
    if not parts:
        raise InputError("There are column names, but no points.")

    points = {}
    for kind, pieces in parts.items():
        joined = _Points(*(np.concatenate(arrays) for arrays in zip(*pieces, strict=True)))
        points[kind] = _arranged(kind, joined, drops, None if columns.number is None else numbers)
    return points


def _decimal_mark(chunk: Chunk, columns: Columns, delimiter: str) -> str:
    """Return the coordinates' decimal mark, or "" if they leave it open."""
    cells = []
    for positions in columns.coordinates.values():
        for position in positions:
            cells += [cell for cell in map(bare, chunk.columns[position]) if cell]
    # In "850" and "1,250", the comma may separate thousands. It does not if every cell has one.
    telling_cells = [cell for cell in cells if not _PERHAPS_THOUSANDS.fullmatch(cell)] or cells
    last_marks = [re.sub("[^.,]", "", cell)[-1:] for cell in telling_cells]
    return decimal_mark(last_marks, delimiter)


def _rows_by_kind(
    chunk: Chunk, columns: Columns, header: Header
) -> list[tuple[str, Ints, tuple[int, int]]]:
    """Return each kind of node in a chunk, with the rows that place one and its two columns."""
    if columns.kind is None:
        found = []
        for kind, (x, y) in columns.coordinates.items():
            # A kind with fewer nodes than another leaves both of its cells empty.
            cells = zip(chunk.columns[x], chunk.columns[y], strict=True)
            rows = np.flatnonzero(
                [bool(x_cell.strip() or y_cell.strip()) for x_cell, y_cell in cells]
            )
            if len(rows) > 0:
                found.append((kind, rows, (x, y)))
        return found

    names = chunk.columns[columns.kind]
    kind_by_cell = {}
    for cell in dict.fromkeys(names):
        try:
            kind_by_cell[cell] = node_kind(bare(cell))
        except InputError as error:
            where = _where(chunk, names.index(cell), header.names[columns.kind])
            raise InputError(f"{where}: {error}") from None
    kinds = np.array([kind_by_cell[cell] for cell in names])
    positions = columns.coordinates[KIND_OF_ROW]
    different_kinds = dict.fromkeys(kind_by_cell.values())
    return [(kind, np.flatnonzero(kinds == kind), positions) for kind in different_kinds]


def _numbers(chunk: Chunk, rows: Ints, position: int, header: Header, mark: str) -> Floats:
    """Return the coordinates in some rows of one column."""
    cells: Sequence[str] = [chunk.columns[position][row] for row in rows.tolist()]
    try:
        numbers = read_column("position_m", cells, mark)
        if not np.isfinite(numbers).all():
            index = int(np.argmin(np.isfinite(numbers)))
            raise BadCell(index, f"{cells[index]!r} is not a finite number.")
    except BadCell as error:
        where = _where(chunk, rows[error.index], header.names[position])
        raise InputError(f"{where}: {error}") from None
    return numbers


def _where(chunk: Chunk, index: int, column: str) -> str:
    return f"Row {chunk.row_numbers[index]}, column {column}"


def _arranged(kind: str, points: _Points, drops: _Labels, numbers: _Labels | None) -> Floats:
    """Sort one kind's points into (drops, nodes, 2), and refuse drops that differ in size."""
    drop_ranks = drops.ranks()
    drop_of_point = drop_ranks[points.drop_codes]
    counts = np.bincount(drop_of_point, minlength=drop_ranks.max() + 1)
    if counts.min() != counts.max():
        label_of = dict(zip(drop_ranks.tolist(), drops.texts(), strict=True))
        odd = int(np.argmax(counts != counts[0]))
        raise InputError(
            f"Drop {label_of[odd]} has {counted(counts[odd], 'point')} for {kind}, but drop "
            f"{label_of[0]} has {counts[0]}. Every drop must have the same number of nodes."
        )

    number_of_point = points.row_numbers
    if numbers is not None:
        number_of_point = numbers.ranks()[points.number_codes]
    order = np.lexsort((number_of_point, drop_of_point))
    is_repeat = (np.diff(drop_of_point[order]) == 0) & (np.diff(number_of_point[order]) == 0)
    if is_repeat.any():
        first, second = points.row_numbers[order[is_repeat.argmax() :][:2]]
        raise InputError(
            f"Rows {first} and {second} place the same {kind} in the same drop. Remove one, or "
            "tell the drops apart in a column named drop."
        )
    return points.xy[order].reshape(len(counts), -1, 2)
