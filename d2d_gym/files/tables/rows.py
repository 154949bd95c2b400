"""Find the header and the rows of data in a CSV file, as people and spreadsheets save it.

The delimiter is not known beforehand, and a title may stand above the header. Blank rows, comments,
a row of units and repeats of the header are skipped. The cells stay text: cells.py reads the
numbers in them. A row's number is its line in the file, from 1.
"""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple, TypeAlias

from tqdm import tqdm

from ...errors import InputError
from ..channels.channel_columns import folded
from ..channels.channel_table import Table, row_count
from ..channels.left_out import warn_about
from ..limits import require_table_size
from ..text import open_text
from .cells import bare, is_number

if TYPE_CHECKING:
    from _csv import Reader

HEADER_LINES = 100  # The header is looked for in this many lines.
MAX_LINE = 2**20  # Characters.
DELIMITERS = ",;\t| "

Cells: TypeAlias = tuple[str, ...]

_CHUNK_CELLS = 30_000  # About this many cells are held as text at once.
_UNITS = {"", "db", "m", "flag", "bool", "count", "linear", "index", "id"}  # In a row of units.
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]?")  # Such as #N/A or #DIV/0!.


class Header(NamedTuple):
    """The row that names the columns.

    Attributes:
        names: its cells.
        delimiter: what separates the cells of the file.
        last_line: the line on which it ends, from 1. A name in quotes may span lines.
    """

    names: list[str]
    delimiter: str
    last_line: int


class Chunk(NamedTuple):
    """Some successive rows of data.

    Attributes:
        row_numbers: each row's line in the file.
        columns: the rows' cells, for each column of the header.
    """

    row_numbers: tuple[int, ...]
    columns: list[Cells]


class CsvFile:
    """A CSV file that is read in two steps: `find_header`, and then `chunks`.

    Attributes:
        path: the file.
        lines: how many lines the file has.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines = _count_lines(path)
        with open_text(path) as file:
            self._first_lines = list(itertools.islice(file, HEADER_LINES))
        if not bare("".join(self._first_lines)):
            raise InputError("The file is empty.")

    def find_header(self, score: Callable[[list[str]], float]) -> Header | None:
        """Try each of the first lines with each delimiter, and return the likeliest header.

        Args:
            score: tells how much a row's cells look like the header, with 0 for not at all.

        Returns:
            The first row with the highest score, or None if none is above 0.
        """
        best = None
        best_score = 0.0
        for line, text in enumerate(self._first_lines):
            if best and _has_more_digits_than_letters(text):  # Data, which is slow to score.
                continue
            for delimiter in DELIMITERS:
                reader = _csv_reader(self._first_lines[line:], delimiter)
                try:
                    names = next(reader)
                except csv.Error:
                    continue
                if delimiter == " " and names[:1] == ["#"]:  # As numpy.savetxt writes it.
                    del names[0]
                row_score = score(names)
                if row_score > best_score:
                    best = Header(names, delimiter, line + reader.line_num)
                    best_score = row_score
        return best

    def no_header_error(self, examples: str) -> InputError:
        """Return the error for a file without a header, with examples of the expected names."""
        return InputError(
            f"None of the first {HEADER_LINES} rows is a header, with names such as {examples}. "
            f"The file begins {self._first_lines[0].strip()[:60]!r}."
        )

    def first_rows(self, delimiter: str) -> dict[int, list[str]]:
        """Return those of the first lines that are not blank, by number, each as its bare cells.

        Empty cells at the end of a line are left out.
        """
        rows = {}
        for line, text in enumerate(self._first_lines, start=1):
            try:
                cells = [bare(cell) for cell in next(_csv_reader([text], delimiter))]
            except csv.Error:
                continue
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows[line] = cells
        return rows

    def warn_of_rows_above(self, header: Header) -> None:
        """Warn if what was skipped as a title holds a row of data, as where files were joined."""
        names = [name for name in header.names if bare(name)]
        if header.last_line == 1:
            return
        for line, cells in self.first_rows(header.delimiter).items():
            if line >= header.last_line:
                return
            if sum(map(is_number, cells)) > max(len(names) / 2, 2):
                warn_about(
                    self.path,
                    f"Row {line} looks like data, but only the rows below the header in row "
                    f"{header.last_line} are read. Put one header above all the rows.",
                )
                return

    def row_below(self, header: Header) -> list[str]:
        """Return the first row under the header that is not blank, or [] if there is none."""
        try:
            for cells in _csv_reader(self._first_lines[header.last_line :], header.delimiter):
                if any(map(bare, cells)):
                    return cells
        except csv.Error:  # `chunks` will meet the same fault, and name its row.
            pass
        return []

    def chunks(
        self,
        header: Header,
        *,
        used_columns: int,
        gain_column: int,
        progress: bool,
        indexed: bool = False,
    ) -> Iterator[Chunk]:
        """Yield the rows of data a few at a time, so that a large file is never in memory as text.

        Args:
            header: what `find_header` returned.
            used_columns: how many columns the caller will keep, for the limit on a table's size.
            gain_column: the position of a column of gains, which tells data from other rows.
            progress: whether to show a progress bar.
            indexed: whether columns of indices would reveal a lost row. Only then is it safe to
                skip a first row of nothing but dashes as a row of units.
        """
        rows_per_chunk = max(1, _CHUNK_CELLS // len(header.names))
        max_rows = self.lines - header.last_line
        require_table_size(max_rows, used_columns)
        rows_read = 0
        with (
            open_text(self.path) as file,
            tqdm(total=max_rows, desc="reading", unit="row", disable=not progress) as meter,
        ):
            lines = itertools.islice(file, header.last_line, None)
            rows = _data_rows(lines, header, max(used_columns, 4), gain_column, indexed)
            while True:
                chunk = list(itertools.islice(rows, rows_per_chunk))
                if not chunk:
                    break
                row_numbers, cells_by_row = zip(*chunk, strict=True)
                yield Chunk(row_numbers, list(zip(*cells_by_row, strict=True)))
                rows_read += len(chunk)
                meter.update(len(chunk))
            meter.total = rows_read
        require_table_size(rows_read, used_columns)


def write_csv(file: BinaryIO, table: Table) -> None:
    """Write a table of columns as CSV, with every digit that its numbers have."""
    file.write(f"{','.join(table)}\n".encode())
    rows_per_chunk = max(1, _CHUNK_CELLS // len(table))
    for first in range(0, row_count(table), rows_per_chunk):
        rows = slice(first, first + rows_per_chunk)
        columns = [map(repr, column[rows].tolist()) for column in table.values()]
        text = "".join(f"{','.join(cells)}\n" for cells in zip(*columns, strict=True))
        file.write(text.encode())


def _count_lines(path: Path) -> int:
    """Return the number of lines in a file, and refuse one that is longer than `MAX_LINE`."""
    lines = 0
    line_length = 0  # Of the line that the last piece of text ended in.
    with open_text(path) as file:
        # Only a line that spans pieces can be too long, since a piece has MAX_LINE characters.
        for piece in iter(lambda: file.read(MAX_LINE), ""):
            first_end = piece.find("\n")
            line_length += len(piece) if first_end < 0 else first_end
            if line_length > MAX_LINE:
                raise InputError(f"Row {lines + 1} has more than {MAX_LINE:,} characters.")
            if first_end >= 0:
                lines += piece.count("\n")
                line_length = len(piece) - 1 - piece.rfind("\n")
    if line_length > 0:  # The last line has no line end.
        lines += 1
    return lines


def _has_more_digits_than_letters(line: str) -> bool:
    start = line[:2000]
    return sum(map(str.isdigit, start)) > sum(map(str.isalpha, start))


def _csv_reader(lines: Iterable[str], delimiter: str) -> Reader:
    if delimiter == " ":  # Spaces at the ends of a line would count as empty cells.
        lines = (line.strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _data_rows(
    lines: Iterable[str], header: Header, used_columns: int, gain_column: int, indexed: bool
) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the cells of each row of data in the lines below the header.

    Every row is cut or padded to the header's width. `CsvFile.chunks` explains the arguments.
    """
    reader = _csv_reader(lines, header.delimiter)
    width = len(header.names)
    folded_names = [folded(name) for name in header.names]
    last_line = header.last_line
    try:
        for cells in reader:
            number = last_line + 1
            last_line = header.last_line + reader.line_num
            if last_line > number and _swallows_rows(cells, header.delimiter, used_columns):
                raise InputError(f"Row {number} opens a quote that swallows the rows below it.")
            # Nearly every row is whole and has a gain that ends in a digit. It needs no more tests.
            if len(cells) != width or not cells[gain_column][-1:].isdigit():
                if _is_blank_or_comment(cells, used_columns):
                    continue
                if number == header.last_line + 1 and _is_row_of_units(cells, indexed):
                    continue
                if _repeats_header(cells, folded_names, gain_column):
                    continue
                cells = _at_header_width(cells, header, number)
            yield number, cells
    except csv.Error as error:
        raise InputError(
            f"Row {last_line + 1} cannot be read: {error}. Is a quote left open?"
        ) from None


def _swallows_rows(cells: list[str], delimiter: str, used_columns: int) -> bool:
    """Tell whether a quoted cell of several lines holds rows of data, and not just a long note."""
    for cell in cells:
        for line in cell.split("\n")[1:]:
            if _looks_like_data(line.split(delimiter), used_columns):
                return True
    return False


def _is_blank_or_comment(cells: list[str], used_columns: int) -> bool:
    """Tell whether a row is empty or a comment.

    A comment begins with "#". But so does a row of data where a spreadsheet has written #N/A or
    ####, and that must lead to an error rather than be skipped.
    """
    filled = [text for text in map(bare, cells) if text]
    if not filled or filled == ["```"]:  # The second ends a code block that was copied whole.
        return True
    if not filled[0].startswith("#") or _SPREADSHEET_ERROR.fullmatch(filled[0]):
        return False
    if len(filled) >= used_columns and filled[1].startswith("#"):
        return False
    return not _looks_like_data(filled, used_columns)


def _is_row_of_units(cells: list[str], indexed: bool) -> bool:
    units = set(map(folded, cells))
    if not units <= _UNITS:
        return False
    return indexed or "db" in units or "m" in units


def _repeats_header(cells: list[str], folded_names: list[str], gain_column: int) -> bool:
    """Tell whether a row is the header again, as it is where files were joined."""
    if len(cells) != len(folded_names):
        return False
    if folded(cells[gain_column]) != folded_names[gain_column]:  # One cell is quicker to test.
        return False
    return [folded(cell) for cell in cells] == folded_names


def _at_header_width(cells: list[str], header: Header, row_number: int) -> list[str]:
    """Pad a short row with empty cells, or drop the empty cells at the end of a long one."""
    width = len(header.names)
    if any(map(bare, cells[width:])):
        raise InputError(
            f"Row {row_number} has {len(cells)} cells, but the header has {width}. Does a "
            f"cell hold {header.delimiter!r}, as a decimal mark or in text? Quote it."
        )
    return cells[:width] + [""] * (width - len(cells))


def _looks_like_data(cells: list[str], used_columns: int) -> bool:
    """Tell whether there are numbers for at least half of the columns that are used."""
    numbers = [cell for cell in cells if re.match(r"[+-]?[.,]?\d", bare(cell))]
    return len(numbers) >= used_columns // 2
