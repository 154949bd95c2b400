"""The cell's channel tables as delimited text."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from ...arrays import Ints
from ...cell.scenario import Scenario
from ...errors import InputError
from ..limits import require_table_size
from ..tables.cells import BadCell, bare, decimal_mark, read_column
from ..tables.rows import Sheet
from .channel_columns import EPISODE, find_columns, is_column
from .channel_table import Table, check_table
from .gain_names import NetworkFile, names_links


def read_csv(path: Path, scenario: Scenario | None, progress: bool) -> tuple[Scenario, Table]:
    """Return the scenario and the checked table."""
    sheet = Sheet(path)
    header = sheet.header(lambda names: sum(map(is_column, names)))
    if (not header or sum(map(is_column, header.names)) < 3) and sheet.header(names_links):
        raise NetworkFile
    if header is None:
        raise sheet.no_header("mbs_cue_db, distance_m and orthogonal")
    try:
        scenario, places = find_columns(header.names, scenario)
    except InputError as error:
        raise InputError(f"Row {header.last_line}: {error}") from None
    require_table_size(room := sheet.lines - header.last_line, len(places))
    table: Table = {
        name: np.empty(room, dtype=np.int64 if name == EPISODE else np.float64) for name in places
    }
    gains = [place for name, place in places.items() if name.endswith("_db")]
    filled, mark = 0, ""
    labels: dict[str, int] = {}
    for numbers, columns in sheet.chunks(header, len(places), min(gains), progress):
        mark = mark or decimal_mark(
            (c for place in gains for c in columns[place]), header.delimiter
        )
        part = {name: column[filled : filled + len(numbers)] for name, column in table.items()}
        for name, place in places.items():
            try:
                part[name][:] = (
                    _label_codes(columns[place], labels)
                    if name == EPISODE
                    else read_column(name, columns[place], mark, scenario.pairs)
                )
            except BadCell as error:
                raise InputError(f"Row {numbers[error.index]}, column {name}: {error}") from None
        check_table(part, scenario, numbers.__getitem__)
        filled += len(numbers)
    table = {name: column[:filled] for name, column in table.items()}
    if EPISODE in table:
        table[EPISODE] = _episodes(table[EPISODE], list(labels))
    return scenario, table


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
