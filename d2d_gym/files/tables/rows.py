"""Delimited text as people and spreadsheets save it: its header, and its rows of data."""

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
from ..limits import require_table_size
from ..text import open_text
from .cells import bare

if TYPE_CHECKING:
    from _csv import Reader

HEADER_LINES = 100
MAX_LINE = 2**20

Cells: TypeAlias = tuple[str, ...]

_DELIMITERS = ",;\t| "
_CHUNK_CELLS = 30_000
_UNITS = {"", "db", "m", "flag", "bool", "count", "linear", "index", "id"}


class Header(NamedTuple):
    """The row of names. Lines count from 1."""

    names: list[str]
    delimiter: str
    last_line: int


class Sheet:
    """A CSV file whose lines have been counted. A row's number is its line."""

    def __init__(self, path: Path) -> None:
        self._path, self.lines = path, _count_lines(path)
        with open_text(path) as file:
            self._head = list(itertools.islice(file, HEADER_LINES))
        if not bare("".join(self._head)):
            raise InputError("The file is empty.")

    def header(self, rank: Callable[[list[str]], float]) -> Header | None:
        """Return the first row with the highest rank above 0, under the delimiter that gives it."""
        best, most = None, 0.0
        for line, text in enumerate(self._head):
            if best and sum(map(str.isdigit, text[:2000])) > sum(map(str.isalpha, text[:2000])):
                continue
            for delimiter in _DELIMITERS:
                reader = _reader(self._head[line:], delimiter)
                try:
                    names = next(reader)
                except csv.Error:
                    continue
                if delimiter == " " and names[:1] == ["#"]:  # As numpy.savetxt writes it.
                    del names[0]
                if (score := rank(names)) > most:
                    best, most = Header(names, delimiter, line + reader.line_num), score
        return best

    def no_header(self, names: str, advice: str = "") -> InputError:
        """Return the error for a file without a header."""
        return InputError(
            f"None of the first {HEADER_LINES} rows is a header, with names such as {names}. The "
            f"file begins {self._head[0].strip()[:60]!r}.{advice}"
        )

    def row_below(self, header: Header) -> list[str]:
        """Return the first filled row under the header, which may hold units."""
        lines = self._head[header.last_line :]
        try:
            return next((r for r in _reader(lines, header.delimiter) if any(map(bare, r))), [])
        except csv.Error:  # `chunks` names the place.
            return []

    def chunks(
        self, header: Header, used: int, probe: int, progress: bool, indexed: bool = False
    ) -> Iterator[tuple[tuple[int, ...], list[Cells]]]:
        """Yield some rows' numbers and their columns, of which `probe` holds gains.

        Where rows are `indexed`, a lost one would show, so a first row of dashes counts as units.
        """
        size, filled = max(1, _CHUNK_CELLS // len(header.names)), 0
        require_table_size(room := self.lines - header.last_line, used)
        with (
            open_text(self._path) as file,
            tqdm(total=room, desc="reading", unit="row", disable=not progress) as meter,
        ):
            lines = itertools.islice(file, header.last_line, None)
            rows = _rows(lines, header, max(used, 4), probe, indexed)
            while chunk := list(itertools.islice(rows, size)):
                numbers, records = zip(*chunk, strict=True)
                yield numbers, list(zip(*records, strict=True))
                filled += len(chunk)
                meter.update(len(chunk))
            meter.total = filled
        require_table_size(filled, used)


def write_csv(file: BinaryIO, table: Table) -> None:
    """Write a table with every digit that its numbers have."""
    file.write(f"{','.join(table)}\n".encode())
    size = max(1, _CHUNK_CELLS // len(table))
    for first in range(0, row_count(table), size):
        columns = (map(repr, column[first : first + size].tolist()) for column in table.values())
        file.write("".join(f"{','.join(row)}\n" for row in zip(*columns, strict=True)).encode())


def _count_lines(path: Path) -> int:
    count, unfinished = 0, 0
    with open_text(path) as file:
        while text := file.read(MAX_LINE):
            first, last = text.find("\n"), text.rfind("\n")
            if unfinished + (len(text) if first < 0 else first) > MAX_LINE:
                raise InputError(f"Row {count + 1} has more than {MAX_LINE:,} characters.")
            unfinished = len(text) - 1 - last + (unfinished if last < 0 else 0)
            count += text.count("\n")
    return count + (unfinished > 0)


def _reader(lines: Iterable[str], delimiter: str) -> Reader:
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _rows(
    lines: Iterable[str], header: Header, needed: int, probe: int, indexed: bool
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row of data with its number, cut or padded to the header's width."""
    reader, width = _reader(lines, header.delimiter), len(header.names)
    names = [folded(name) for name in header.names]
    end = header.last_line
    try:
        for cells in reader:
            number, end = end + 1, header.last_line + reader.line_num
            if end > number and any(_holds_rows(cell, header.delimiter, needed) for cell in cells):
                raise InputError(f"Row {number} opens a quote that swallows the rows below it.")
            # Nearly every row is whole and has a digit where a gain ends.
            if len(cells) != width or not cells[probe][-1:].isdigit():
                filled = [text for cell in cells if (text := bare(cell))]
                if not filled or _is_comment(filled, needed):
                    continue
                if number == header.last_line + 1 and _is_units(cells, indexed):
                    continue
                if folded(cells[probe % len(cells)]) == names[probe] and (
                    [*map(folded, cells)] == names
                ):
                    continue  # Files that were joined repeat their header.
                if any(map(bare, cells[width:])):
                    raise InputError(
                        f"Row {number} has {len(cells)} cells, but the header has {width}. Does a "
                        f"cell hold {header.delimiter!r}, as a decimal mark or in text? Quote it."
                    )
                cells = cells[:width] + [""] * (width - len(cells))
            yield number, cells
    except csv.Error as error:
        raise InputError(f"Row {end + 1} cannot be read: {error}. Is a quote left open?") from None


def _holds_rows(cell: str, delimiter: str, needed: int) -> bool:
    """Tell rows of data from a note that has several lines."""
    lines = (line.split(delimiter) for line in cell.split("\n")[1:])
    return any(_count_numbers(cells) >= needed // 2 for cells in lines)


def _is_units(cells: list[str], indexed: bool) -> bool:
    units = {*map(folded, cells)}
    return units <= _UNITS and (indexed or not units.isdisjoint({"db", "m"}))


def _is_comment(filled: list[str], needed: int) -> bool:
    """Tell a comment from a row that begins with a spreadsheet's #N/A, #DIV/0! or ####."""
    if filled == ["```"]:  # The end of a code block that was copied whole.
        return True
    if re.fullmatch(r"#[A-Z/0]+[!?]?", filled[0]):
        return False
    if len(filled) >= needed and all(cell.startswith("#") for cell in filled[:2]):
        return False
    return filled[0].startswith("#") and _count_numbers(filled) < needed // 2


def _count_numbers(cells: list[str]) -> int:
    return sum(re.match(r"[+-]?[.,]?\d", bare(cell)) is not None for cell in cells)
