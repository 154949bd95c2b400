"""Channel tables as delimited text."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, NamedTuple

import numpy as np
from tqdm import tqdm

from ..arrays import Ints
from ..cell.scenario import Scenario
from ..errors import InputError
from .channel_columns import EPISODE, find_columns, folded, is_column
from .channel_table import Table, check_table, row_count
from .csv_cells import BadCell, bare, decimal_mark, read_column
from .file_limits import require_table_size
from .text_files import open_text

if TYPE_CHECKING:
    from _csv import Reader

HEADER_LINES = 100
MAX_LINE = 2**20

_DELIMITERS = ",;\t| "
_CHUNK_CELLS = 30_000
_UNITS = {"", "db", "m", "flag", "bool", "count"}


class _Header(NamedTuple):
    names: list[str]
    delimiter: str
    last_line: int


def read_csv(path: Path, scenario: Scenario | None, progress: bool) -> tuple[Scenario, Table]:
    """Return the scenario and the checked table. A row's number is its line in the file."""
    lines = _count_lines(path)
    with open_text(path) as file:
        head = list(itertools.islice(file, HEADER_LINES))
        header = _find_header(head)
        try:
            scenario, places = find_columns(header.names, scenario)
        except InputError as error:
            raise InputError(f"Row {header.last_line}: {error}") from None
        room = lines - header.last_line
        require_table_size(room, len(places))
        table: Table = {
            name: np.empty(room, dtype=np.int64 if name == EPISODE else np.float64)
            for name in places
        }
        rows = _rows(itertools.chain(head[header.last_line :], file), header, len(places))
        size, filled, mark = max(1, _CHUNK_CELLS // len(header.names)), 0, ""
        labels: dict[str, int] = {}
        with tqdm(total=room, desc="reading", unit="row", disable=not progress) as meter:
            while chunk := list(itertools.islice(rows, size)):
                numbers, records = zip(*chunk, strict=True)
                columns = list(zip(*records, strict=True))
                gains = (
                    c for name in places if name.endswith("_db") for c in columns[places[name]]
                )
                mark = mark or decimal_mark(gains, header.delimiter)
                part = {
                    name: column[filled : filled + len(chunk)] for name, column in table.items()
                }
                for name, place in places.items():
                    try:
                        part[name][:] = (
                            _label_codes(columns[place], labels)
                            if name == EPISODE
                            else read_column(name, columns[place], mark, scenario.pairs)
                        )
                    except BadCell as error:
                        where = f"Row {numbers[error.index]}, column {name}"
                        raise InputError(f"{where}: {error}") from None
                check_table(part, scenario, numbers.__getitem__)
                filled += len(chunk)
                meter.update(len(chunk))
            meter.total = filled
    require_table_size(filled, len(places))
    table = {name: column[:filled] for name, column in table.items()}
    if EPISODE in table:
        table[EPISODE] = _episodes(table[EPISODE], list(labels))
    return scenario, table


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


def _find_header(head: list[str]) -> _Header:
    """Return the first row with the most column names, under the delimiter that gives it."""
    best, most = None, 0
    for line, delimiter in itertools.product(range(len(head)), _DELIMITERS):
        if best and not re.search("[bB]", head[line]):  # Rows of numbers have no "db".
            continue
        reader = _reader(head[line:], delimiter)
        try:
            names = next(reader)
        except csv.Error:
            continue
        if delimiter == " " and names[:1] == ["#"]:  # As numpy.savetxt writes it.
            del names[0]
        if (count := sum(map(is_column, names))) > most:
            best, most = _Header(names, delimiter, line + reader.line_num), count
    if best is None:
        if not bare("".join(head)):
            raise InputError("The file is empty.")
        raise InputError(
            f"None of the first {HEADER_LINES} rows is a header, with names such as mbs_cue_db, "
            f"distance_m and orthogonal. The file begins {head[0].strip()[:60]!r}."
        )
    return best


def _reader(lines: Iterable[str], delimiter: str) -> Reader:
    if delimiter == " ":
        lines = (line.strip() + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _rows(lines: Iterable[str], header: _Header, needed: int) -> Iterator[tuple[int, list[str]]]:
    """Yield each row of data with its number, cut or padded to the header's width."""
    reader, width = _reader(lines, header.delimiter), len(header.names)
    names = [folded(name) for name in header.names]
    probe = next(
        place for place, name in enumerate(names) if name.endswith("db") and is_column(name)
    )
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
                if number == header.last_line + 1 and _is_units(cells):
                    continue
                if is_column(cells[probe % len(cells)]) and [*map(folded, cells)] == names:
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


def _is_units(cells: list[str]) -> bool:
    units = {*map(folded, cells)}
    return units <= _UNITS and not units.isdisjoint({"db", "m"})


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


def _label_codes(cells: tuple[str, ...], labels: dict[str, int]) -> Ints:
    codes = {}
    for cell in dict.fromkeys(cells):
        if not (label := bare(cell)):
            raise BadCell(cells.index(cell), "the cell is empty. Give every row its episode.")
        codes[cell] = labels.setdefault(label, len(labels))
    return np.array([codes[cell] for cell in cells])


def _episodes(codes: Ints, labels: list[str]) -> Ints:
    """Return whole-number labels as they are. Others keep their codes, a count from 0."""
    whole = [re.fullmatch(r"([+-]?\d{1,18})(?:[.,]0+)?", label) for label in labels]
    if all(whole):
        return np.array([int(match[1]) for match in whole if match])[codes]
    return codes
